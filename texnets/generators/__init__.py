"""Generators as plain `nn.Module`s, one file an architecture."""

from texnets.generators.johnson import Johnson
from texnets.generators.network import Generator
from texnets.generators.plane import Plane, Window
from texnets.generators.ulyanov import Ulyanov

__all__ = ["Generator", "Johnson", "Plane", "Ulyanov", "Window"]

GENERATORS: dict[str, type[Generator]] = {
    "ulyanov": Ulyanov,
    "johnson": Johnson,
}
