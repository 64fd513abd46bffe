"""Stored configs, generators and checkpoints, brought to today's format before anything else reads them.

`to_format_N` takes format N - 1 to N, in pure functions of plain data: `config`, `metadata` and `state`, which is a
checkpoint's tensors. A step states every value that it needs, so that no later default can change an old run.
"""

from collections.abc import Mapping
from typing import Any

from texnets.errors import TexnetsError
from texnets.migrations import to_format_2, to_format_3, to_format_4

FORMAT_VERSION = 4
STEPS: dict[int, Any] = {2: to_format_2, 3: to_format_3, 4: to_format_4}
DAMAGE = (LookupError, TypeError, AttributeError, ValueError)  # what a step raises on data that no release wrote
Values = dict[str, Any]


def _steps_from(version: int, label: object) -> list[Any]:
    if version > FORMAT_VERSION:
        raise TexnetsError(f"{label} has format {version}, from a newer texnets. Upgrade texnets to open it.")
    return [step for target, step in STEPS.items() if target > version]


def is_written_by_a_run(settings: Mapping[str, Any]) -> bool:
    """Whether these are all of a run's settings, as any release wrote them, and not a user's few."""
    sections = {"model", "loss", "generator", "method", "num_nodes"}
    return sections <= settings.keys() and bool(settings.get("save_seconds"))


def _format_of(settings: Values) -> int:
    """Before format 4 a config did not say, but each format brought a key that every run wrote."""
    if "format_version" in settings:
        return int(settings["format_version"])
    if not is_written_by_a_run(settings):
        return FORMAT_VERSION
    return 3 if "average" in settings else 2 if "chunk" in settings else 1


def config(settings: Values, label: object = "the config") -> Values:
    """A config that a run wrote, in today's format. A user's own few settings come back as they are."""
    for step in _steps_from(_format_of(settings), label):
        settings = step.config(settings) | {"format_version": FORMAT_VERSION}
    return settings


def metadata(values: Values, label: object) -> Values:
    """A generator's metadata. Its provenance then records what it was `migrated_from`."""
    origin = {"format": values["format_version"], "architecture": values["architecture"]}
    for step in _steps_from(values["format_version"], label):
        provenance = {"migrated_from": origin} | values.get("provenance", {})
        values = step.metadata(values) | {"format_version": FORMAT_VERSION, "provenance": provenance}
    return values


def checkpoint(stored: Values, label: object) -> Values:
    ours, state = stored["texnets"], stored["state_dict"]
    settings = config(dict(stored.get("hyper_parameters", {})), label)
    for step in _steps_from(ours["metadata"]["format_version"], label):
        state = step.state(state, settings)
    ours = ours | {"metadata": metadata(ours["metadata"], label)}
    return stored | {"texnets": ours, "state_dict": state, "hyper_parameters": settings}


def command(given: Values, model: str, origin: Mapping[str, Any]) -> Values:
    """The settings of the command that began a migrated run of `model`, under today's names."""
    return to_format_4.command(given, model, origin["architecture"])
