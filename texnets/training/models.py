"""Each model's training method, and its default settings."""

from typing import Any

from texnets.generators import GENERATORS
from texnets.sampling.generator_file import network_class
from texnets.settings.config_files import layer, read_defaults
from texnets.training.methods.draw import DRAWMethod
from texnets.training.methods.endless import Endless
from texnets.training.methods.feedforward import FeedForward, UlyanovMethod
from texnets.training.methods.method import Method
from texnets.training.methods.multiclass import MulticlassMethod
from texnets.training.methods.pyramid import PyramidMethod
from texnets.training.methods.scattered import ScatteredMethod
from texnets.training.methods.spatial_gan import PeriodicGAN, SpatialGAN

METHODS: dict[str, type[Method]] = {
    "pyramid": PyramidMethod,
    "ulyanov": UlyanovMethod,
    "johnson": FeedForward,
    "sgan": SpatialGAN,
    "psgan": PeriodicGAN,
    "multiclass": MulticlassMethod,
    "draw": DRAWMethod,
    "endless": Endless,
    "scattered": ScatteredMethod,
    "multiclass_pyramid": MulticlassMethod,
}


def method_of(model: str) -> type[Method]:
    return METHODS.get(model, FeedForward)


def defaults_of(model: str) -> dict[str, Any]:
    """Those in `configs/defaults/`. A plug-in has every network's, under its class's own."""
    if model in METHODS and model in GENERATORS:
        return read_defaults(model)
    return layer(read_defaults("network"), network_class(model).defaults)
