"""Setting up and training the default generator."""

from collections.abc import Mapping
from typing import Any

from texnets.generators import has_matched_pieces
from texnets.training.methods.endless.module import EndlessModule
from texnets.training.methods.scattered.module import ScatteredModule
from texnets.training.module import Recipe

ROOT_GRAM = {"gram": {"weight": 1, "root": True}}
EARLIER = {"generator": {"pieces": "scattered"}}
MATCHED = Recipe(EndlessModule, {"loss": ROOT_GRAM, "lr": 0.02, "beta1": 0.5}, EARLIER)
SCATTERED = Recipe(ScatteredModule, {"loss": ROOT_GRAM, "lr": 0.01}, EARLIER)


def endless_recipe(options: Mapping[str, Any]) -> Recipe:
    return MATCHED if has_matched_pieces(options) else SCATTERED
