"""Format 2 matched the pieces of `endless`, and gave the networks new options and terms."""

from typing import Any

Values = dict[str, Any]
ADDED_OPTIONS: dict[str, Values] = {  # with the values that format 1 had in effect
    "endless": {"pieces": "scattered"},
    "ulyanov": {"waves": 0},
    "johnson": {"norm": "batch"},
    "psgan": {"start": "random"},
    "multiclass": {"modulated": False},
}


def config(settings: Values) -> Values:
    generator = ADDED_OPTIONS.get(settings["model"], {}) | settings["generator"]
    method = {"critic": "pixels", "colour": False, "patch": 64} if settings["model"] == "multiclass" else {}
    return settings | {"generator": generator, "method": method | settings["method"]}


def metadata(values: Values) -> Values:
    return values | {"arguments": ADDED_OPTIONS.get(values["architecture"], {}) | values["arguments"]}


def state(tensors: Values, settings: Values) -> Values:
    return tensors
