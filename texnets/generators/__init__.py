"""Generators as plain `nn.Module`s, one file an architecture."""

from texnets.generators.draw import DRAW
from texnets.generators.johnson import Johnson
from texnets.generators.multiclass import Multiclass
from texnets.generators.network import Generator
from texnets.generators.psgan import PSGAN
from texnets.generators.pyramid import Pyramid
from texnets.generators.quilt import Quilt
from texnets.generators.registry import GENERATORS as GENERATORS
from texnets.generators.sgan import SGAN
from texnets.generators.ulyanov import Ulyanov
from texnets.plane import Field, Plane, Window

__all__ = [
    "DRAW",
    "PSGAN",
    "SGAN",
    "Field",
    "Generator",
    "Johnson",
    "Multiclass",
    "Plane",
    "Pyramid",
    "Quilt",
    "Ulyanov",
    "Window",
]
