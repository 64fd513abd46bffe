"""The settings of a resumed run."""

import os
from collections.abc import Mapping
from typing import Any

from texnets.errors import TexnetsError
from texnets.settings.config_files import layer
from texnets.settings.schema import TrainConfig, validate
from texnets.training.planning import resolve
from texnets.training.recipes import recipe_for

BUDGET = {"minutes", "steps", "save_seconds", "validate_every"}
HARDWARE = {"device", "precision", "devices", "num_nodes", "chunk"}
PATHS = {"exemplars", "content", "ignore"}  # Files may move; the pictures themselves are compared.
FREE_ON_RESUME = BUDGET | HARDWARE | PATHS


def continue_settings(stored: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """The settings `stored` in a run's config.yaml, under those `given` now. Most may not change."""
    written = validate(TrainConfig, stored)
    recipe = recipe_for(written.model, written.generator)
    stored = resolve(layer(stored, {"chunk": None})).model_dump()
    given = recipe.renamed(given)
    # A setting left to be chosen was chosen when the run began.
    stated = {key: value for key, value in given.items() if value not in (None, "auto") or key in FREE_ON_RESUME}
    if stated.get("labels"):  # A run stores the whole path of its label map.
        stated["labels"] = os.path.abspath(os.path.expanduser(stated["labels"]))
    before, after = resolve(stored).model_dump(), resolve(layer(stored, stated)).model_dump()
    # Set-up alone leaves the loss network to be chosen by the run that trains.
    free = FREE_ON_RESUME | (
        {"features", "layers", "weights"} if written.steps == 0 and written.features == "auto" else set()
    )
    for key in before.keys() - free:
        if before[key] != after[key]:
            raise TexnetsError(f"cannot change '{key}' on --resume. Leave it out, or start a new run.")
    return layer(stored, stated)
