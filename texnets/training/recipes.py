"""How each generator is trained: its Lightning module, and its defaults over `TrainConfig`'s."""

from collections.abc import Mapping
from typing import Any

from texnets.errors import unknown
from texnets.generators import GENERATORS
from texnets.training.methods.draw import DRAWModule
from texnets.training.methods.endless import endless_recipe
from texnets.training.methods.feedforward import FeedForwardModule, UlyanovModule
from texnets.training.methods.multiclass import MulticlassModule
from texnets.training.methods.spatial_gan import PeriodicGANModule, SpatialGANModule
from texnets.training.module import Recipe

# A generator that has no line below is trained this way.
FEED_FORWARD = Recipe(
    FeedForwardModule, {"loss": {"gram": {"weight": 1, "root": True}, "diversity": 0.1, "grid": 0.005}}
)

SPATIAL_GAN = {"loss": {}, "lr": 0.02, "method": {"lr": 0.003}, "beta1": 0.5, "batch": 2, "crop": 96, "clip": None}

RECIPES: dict[str, Recipe] = {
    "ulyanov": Recipe(UlyanovModule, FEED_FORWARD.defaults),
    "sgan": Recipe(SpatialGANModule, SPATIAL_GAN),
    "psgan": Recipe(PeriodicGANModule, SPATIAL_GAN | {"batch": 3}),
    "multiclass": Recipe(
        MulticlassModule,
        {
            "loss": {"gram": {"weight": 1, "root": True, "paired": True}, "amplitude": {"weight": 0.4, "paired": True}},
            "generator": {
                "conditioning": "features",
                "modulated": True,
                "widths": (96, 96, 64, 40, 24),
                "secondary": 96,
            },
            "batch": 4,
            "decay": 0.4,
        },
        earlier={
            "loss": {"amplitude": 0},
            "generator": {"modulated": False},
            "method": {"critic": "pixels", "colour": False},
        },
    ),
    "draw": Recipe(
        DRAWModule,
        {
            "loss": {},
            "optimizer": "adam",
            "lr": 0.002,
            "batch": 32,
            "clip": 5,
        },
    ),
}


def recipe_for(model: str, options: Mapping[str, Any]) -> Recipe:
    """The recipe of `model`, whose `generator` section is `options`."""
    if model not in GENERATORS:
        raise unknown("model", model, GENERATORS)
    return endless_recipe(options) if model == "endless" else RECIPES.get(model, FEED_FORWARD)
