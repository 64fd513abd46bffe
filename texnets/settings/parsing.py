"""Sizes, seeds, origins, scales, corners and blends, from the command line or from Python."""

import math
import operator
import re
from collections.abc import Mapping, Sequence
from typing import Any

from texnets.errors import TexnetsError, unknown

MAX_SIDE = 65536
MAX_SEED = 2**63 - 1
MAX_SEEDS = 10000
MAX_ORIGIN = 10**12
MAX_ZOOM = 16

Size = int | str | tuple[int, int]
Blend = str | Mapping[str, float]


def _integers(value: Any, separator: str) -> list[int]:
    """The whole numbers in a string, a number or a sequence; empty if it holds anything else."""
    try:
        if isinstance(value, str):
            return [int(part) for part in re.split(separator, value)]
        return [operator.index(part) for part in (value if isinstance(value, Sequence) else [value])]
    except (TypeError, ValueError):
        return []


def parse_size(size: Size) -> tuple[int, int]:
    """(width, height) from 512, "512", "1024x768" or a pair."""
    sides = _integers(size, "[xX×]")
    if len(sides) not in (1, 2):
        raise TexnetsError(f"cannot read the size {size!r}. Write 512 or 1024x768 (width x height).")
    if not all(1 <= side <= MAX_SIDE for side in sides):
        raise TexnetsError(f"the size {size!r} is out of range: each side must be 1 to {MAX_SIDE} px.")
    return sides[0], sides[-1]


def parse_origin(origin: str | tuple[int, int]) -> tuple[int, int]:
    point = _integers(origin, ",")
    if len(point) != 2 or max(map(abs, point)) > MAX_ORIGIN:
        raise TexnetsError(f"cannot use the origin {origin!r}. Write X,Y in whole pixels, within ±10^12.")
    return point[0], point[1]


def parse_scale(scale: float | str) -> float:
    try:
        number = float(scale)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not 1 / MAX_ZOOM <= number <= MAX_ZOOM:
        raise TexnetsError(f"cannot use the scale {scale!r}. Write a number from {1 / MAX_ZOOM} to {MAX_ZOOM}.")
    return number


def parse_corners(text: str) -> list[tuple[float, float]]:
    """Four points from "X,Y,X,Y,X,Y,X,Y". Spaces and brackets may part them too."""
    try:
        numbers = [float(part) for part in re.findall(r"[^\s,;()\[\]]+", text)]
    except ValueError:
        numbers = []
    if len(numbers) != 8 or not all(map(math.isfinite, numbers)):
        raise TexnetsError(
            f"cannot read the corners {text!r}. Write X,Y,X,Y,X,Y,X,Y in the photograph's pixels, from the top left."
        )
    return list(zip(numbers[::2], numbers[1::2]))


def parse_seed(seed: int | str) -> int:
    found = _integers(seed, ",")
    if len(found) != 1 or not 0 <= found[0] <= MAX_SEED:
        raise TexnetsError(f"cannot use the seed {seed!r}. A seed is a whole number from 0 to 2^63-1.")
    return found[0]


def parse_seeds(text: str) -> list[int]:
    """The seeds of "7" or "0-3,9", in order and without repeats."""
    seeds: dict[int, None] = {}
    for part in text.split(","):
        ends = _integers(part, "-")
        if len(ends) not in (1, 2) or ends[0] > ends[-1]:
            raise TexnetsError(f"cannot read the seeds {text!r}. Write 7 or 0-3,9.")
        if len(seeds) + ends[-1] - ends[0] >= MAX_SEEDS:
            raise TexnetsError(f"too many seeds in {text!r}: the limit is {MAX_SEEDS} a command.")
        seeds.update(dict.fromkeys(range(ends[0], parse_seed(ends[-1]) + 1)))
    return list(seeds)


def parse_blend(blend: Blend, names: Sequence[str]) -> list[float]:
    """One weight for each of `names`, summing to 1, from "a", "a:0.3,b:0.7" or a mapping."""
    parts: list[tuple[str, Any]]
    if isinstance(blend, Mapping):
        parts = list(blend.items())
    elif blend in names:
        parts = [(blend, 1)]
    else:
        pieces = [piece.strip().rsplit(":", 1) for piece in str(blend).split(",")]
        parts = [(piece[0].strip(), piece[1] if len(piece) == 2 else 1) for piece in pieces]
    weights = [0.0] * len(names)
    for name, given in parts:
        if name not in names:
            raise unknown("texture", name, names)
        try:
            weight = float(given)
        except (TypeError, ValueError):
            weight = math.nan
        if not 0 <= weight <= 1e9:
            raise TexnetsError(f"cannot use {given!r} as the weight of '{name}'. Write a:0.3,b:0.7.")
        weights[names.index(name)] += weight
    if not sum(weights):
        raise TexnetsError(f"the blend {blend!r} is all zeros. Give one texture a positive weight.")
    return [weight / sum(weights) for weight in weights]


def parse_transition(texture: Blend, names: Sequence[str]) -> list[list[float]]:
    """The blends that "a..b..c" passes through from left to right; one for a plain blend."""
    if isinstance(texture, str) and texture not in names:
        return [parse_blend(stop, names) for stop in texture.split("..")]
    return [parse_blend(texture, names)]
