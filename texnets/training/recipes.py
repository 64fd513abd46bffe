"""How each generator is trained: its Lightning module, and its defaults over `TrainConfig`'s."""

from dataclasses import dataclass
from typing import Any

from texnets.training.methods.draw import DRAWModule
from texnets.training.methods.feedforward import FeedForwardModule
from texnets.training.methods.multiclass import MulticlassModule
from texnets.training.methods.scattered.module import EndlessModule
from texnets.training.methods.spatial_gan import PeriodicGANModule, SpatialGANModule
from texnets.training.module import GeneratorModule


@dataclass(frozen=True)
class Recipe:
    module: type[GeneratorModule]
    defaults: dict[str, Any]


# A generator that has no line below is trained this way.
FEED_FORWARD = Recipe(
    FeedForwardModule, {"loss": {"gram": {"weight": 1, "root": True}, "diversity": 0.1, "grid": 0.005}}
)

SPATIAL_GAN = {"loss": {}, "lr": 0.02, "method": {"lr": 0.003}, "beta1": 0.5, "batch": 2, "crop": 96, "clip": None}

RECIPES: dict[str, Recipe] = {
    "endless": Recipe(EndlessModule, {"loss": {"gram": {"weight": 1, "root": True}}, "lr": 0.01}),
    "sgan": Recipe(SpatialGANModule, SPATIAL_GAN),
    "psgan": Recipe(PeriodicGANModule, SPATIAL_GAN | {"batch": 3}),
    "multiclass": Recipe(
        MulticlassModule,
        {
            "loss": {"gram": {"weight": 1, "root": True, "paired": True}},
            "batch": 2,
            "decay": 0.4,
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
