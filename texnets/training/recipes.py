"""How each generator is trained: its Lightning module, and its defaults over `TrainConfig`'s."""

from dataclasses import dataclass
from typing import Any

from texnets.training.feedforward import FeedForwardModule
from texnets.training.module import GeneratorModule


@dataclass(frozen=True)
class Recipe:
    module: type[GeneratorModule]
    defaults: dict[str, Any]


# A generator that has no line below is trained this way.
FEED_FORWARD = Recipe(FeedForwardModule, {"loss": {"gram": {"weight": 1, "root": True}, "diversity": 0.1}})

RECIPES: dict[str, Recipe] = {}
