"""Generators as plain `nn.Module`s, one file an architecture."""

from typing import Any

from texnets.generators.draw import DRAW
from texnets.generators.johnson import Johnson
from texnets.generators.multiclass import Multiclass
from texnets.generators.network import Generator
from texnets.generators.psgan import PSGAN
from texnets.generators.quilt import Quilt
from texnets.generators.registry import GENERATORS as GENERATORS
from texnets.generators.registry import network_class as network_class
from texnets.generators.sgan import SGAN
from texnets.generators.ulyanov import Ulyanov
from texnets.plane import Field, Plane, Window
from texnets.plugins import legacy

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
    "Quilt",
    "Ulyanov",
    "Window",
]


def __getattr__(name: str) -> Any:
    if name != "Endless":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return legacy("network").Endless
