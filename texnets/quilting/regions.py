"""The parts of a piece that must agree with its neighbours. x and y run from -1 to 1 across the piece."""

from collections.abc import Callable

import torch
from torch import Tensor

from texnets.plane import WORD, hash_grid
from texnets.quilting.layout import Pair

RING_RADIUS, RING_SPREAD = 0.75, 0.17  # where a cover's outline is likely to run
BARE = 1 - RING_RADIUS + RING_SPREAD  # how far from a grid line a corner is likely to lie uncovered
FADE_END = 0.8  # in `BARE`s from the piece's edge: where a corner's weight begins to rise
POINTS = 1024  # at which a piece is compared while it is bent
TRIES = 8 * POINTS  # enough to keep that many in either region


def ring(x: Tensor, y: Tensor) -> Tensor:
    """Where a cover meets its corners."""
    radius = torch.maximum(x.abs(), y.abs())
    return (-0.5 * ((radius - RING_RADIUS) / RING_SPREAD) ** 2).exp()


def cross(x: Tensor, y: Tensor) -> Tensor:
    """Where a corner piece is seen or meets a cover: along the grid lines through its middle."""
    from_lines = torch.minimum(x.abs(), y.abs())
    return ((1 - from_lines) / BARE - FADE_END).clamp(0, 1)


def scatter(pitch: Pair, region: Callable[[Tensor, Tensor], Tensor]) -> Tensor:
    """(POINTS, 2) px from a piece's middle, as dense as the `region`'s weight."""
    across, down, chance = hash_grid(0, 0, 3, torch.arange(TRIES), torch.arange(1))[:, 0].double() / WORD
    x, y = 2 * across - 1, 2 * down - 1
    kept = torch.stack([x, y], 1)[chance < region(x, y)][:POINTS]
    return (kept * torch.tensor(pitch) / 2).floor().long()
