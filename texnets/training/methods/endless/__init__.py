"""Training the default generator."""

from collections.abc import Mapping
from typing import Any

from texnets.training.methods.scattered.module import EndlessModule
from texnets.training.module import Recipe


def endless_recipe(options: Mapping[str, Any]) -> Recipe:
    return Recipe(EndlessModule, {"loss": {"gram": {"weight": 1, "root": True}}, "lr": 0.01})
