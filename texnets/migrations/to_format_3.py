"""Format 3 made every critic one adversarial term, kept a quilt's sizes in a plan, and added corrections."""

import re
from typing import Any

Values = dict[str, Any]
PIXEL_CRITIC = {"reads": "pixels", "objective": "logistic", "optimizer": None, "beta1": None}
GROWING_CRITIC = {"taps": list(range(1, 16)), "heads": [64], "strides": [2], "optimizer": "rmsprop"}
QUILT_OPTIONS = ("pieces", "guide", "cell", "choices", "mirror", "widths", "lines")


def config(settings: Values) -> Values:
    """The critic's options that stood under `method` could stay there until format 4."""
    model = settings["model"]
    changes: Values = {"trim": False, "average": 0, "weight_decay": 0}
    if model in ("sgan", "psgan"):
        critic = PIXEL_CRITIC | {"kernel": settings["generator"]["kernel"]}
        changes["loss"] = {"adversarial": critic} | settings["loss"]
    elif model == "multiclass":
        changes["loss"] = {"adversarial": GROWING_CRITIC} | settings["loss"]
    elif model == "endless" and str(settings["flatten"]).lower() == "false":
        changes["flatten"] = None  # It left `endless` to judge for itself.
    return settings | changes


def metadata(values: Values) -> Values:
    arguments = values["arguments"]
    if values["architecture"] != "endless" or "pitch" not in arguments:
        return values
    options = {key: value for key, value in arguments.items() if key in QUILT_OPTIONS}
    sizes = arguments.keys() - options.keys() | {"choices"}
    plan = {key: value for key, value in arguments.items() if key in sizes and value is not None}
    return values | {"arguments": options | {"plan": plan}}


def state(tensors: Values, settings: Values) -> Values:
    """A critic had another name in each method, had bare lists of layers as heads, and was built even at weight 0."""
    critic = settings.get("loss", {}).get("adversarial")
    migrated = {}
    for key, value in tensors.items():
        key = re.sub(r"^(critic|discriminator)\.", "adversary.critic.", key)
        key = re.sub(r"^(adversary\.critic\.heads\.\d+)\.(\d+)\.", r"\1.layers.\2.", key)
        if not (key.startswith("adversary.") and critic and not critic["weight"]):
            migrated[key] = value
    return migrated
