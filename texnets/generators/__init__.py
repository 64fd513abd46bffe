"""Generators as plain `nn.Module`s, one file an architecture."""

from texnets.generators.draw import DRAW
from texnets.generators.endless.network import MatchedEndless
from texnets.generators.endless.scattered.network import Endless
from texnets.generators.johnson import Johnson
from texnets.generators.multiclass import Multiclass
from texnets.generators.network import Generator
from texnets.generators.plane import Field, Plane, Window
from texnets.generators.psgan import PSGAN
from texnets.generators.registry import GENERATORS as GENERATORS
from texnets.generators.registry import network_class as network_class
from texnets.generators.sgan import SGAN
from texnets.generators.ulyanov import Ulyanov

__all__ = [
    "DRAW",
    "PSGAN",
    "SGAN",
    "Endless",
    "Field",
    "Generator",
    "Johnson",
    "Multiclass",
    "Plane",
    "Ulyanov",
    "Window",
]

Endless.register(MatchedEndless)  # `isinstance(network, Endless)` holds for every generator of that model.
