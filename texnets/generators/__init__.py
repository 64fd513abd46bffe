"""Generators as plain `nn.Module`s, one file an architecture."""

from collections.abc import Mapping
from typing import Any

from texnets.errors import unknown
from texnets.generators.draw import DRAW
from texnets.generators.endless.network import MatchedEndless
from texnets.generators.endless.scattered.network import Endless
from texnets.generators.johnson import Johnson
from texnets.generators.multiclass import Multiclass
from texnets.generators.network import Generator
from texnets.generators.plane import Plane, Window
from texnets.generators.psgan import PSGAN
from texnets.generators.sgan import SGAN
from texnets.generators.ulyanov import Ulyanov

__all__ = [
    "DRAW",
    "PSGAN",
    "SGAN",
    "Endless",
    "Generator",
    "Johnson",
    "Multiclass",
    "Plane",
    "Ulyanov",
    "Window",
]

Endless.register(MatchedEndless)  # `isinstance(network, Endless)` holds for every generator of that model.

GENERATORS: dict[str, type[Generator]] = {
    "endless": Endless,
    "ulyanov": Ulyanov,
    "johnson": Johnson,
    "sgan": SGAN,
    "psgan": PSGAN,
    "multiclass": Multiclass,
    "draw": DRAW,
}


def network_class(model: str, options: Mapping[str, Any]) -> type[Generator]:
    """The class that draws `model` with these options."""
    if model not in GENERATORS:
        raise unknown("model", model, GENERATORS)
    return MatchedEndless if model == "endless" and has_matched_pieces(options) else GENERATORS[model]


def has_matched_pieces(options: Mapping[str, Any]) -> bool:
    """Whether `endless` with these options, checked or not, is the default kind."""
    without_guide = str(options.get("guide")).lower() in ("false", "0", "no", "off", "n", "f")
    return options.get("pieces") != "scattered" and not without_guide
