"""`--sweep`: every combination of some settings' values."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import yaml

from texnets.errors import TexnetsError

MOST_POINTS = 256
Point = dict[str, Any]  # a value for each key


def shown(value: Any) -> str:
    return ",".join(map(str, value)) if isinstance(value, list) else "null" if value is None else str(value)


def _read(sweep: str) -> tuple[str, list[Any]]:
    key, _, text = sweep.partition("=")
    try:
        values = yaml.load(f"[{text}]", yaml.BaseLoader)  # Each stays text, as a flag's value does.
    except yaml.YAMLError:
        values = []
    if not key or len(values) < 2 or len(set(map(shown, values))) < len(values):
        raise TexnetsError(
            f"cannot read the sweep {sweep!r}. Give two or more different values: lr=0.01,0.02 or "
            "generator.widths=[32,16],[64,32]."
        )
    return key.replace("-", "_"), [None if value == "null" else value for value in values]


def read_sweeps(sweeps: Sequence[str]) -> list[Point]:
    """With no sweep, one empty point."""
    values = dict(map(_read, sweeps))
    if len(values) < len(sweeps):
        raise TexnetsError("a key is swept twice. Give all of its values in one --sweep.")
    if (count := math.prod(map(len, values.values()))) > MOST_POINTS:
        raise TexnetsError(f"these sweeps have {count} combinations, and the limit is {MOST_POINTS}. Sweep fewer.")
    return [dict(zip(values, each)) for each in itertools.product(*values.values())]
