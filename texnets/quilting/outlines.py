"""A cover's outline, in a tile's own polar coordinates.

The radius is 0 in the tile's middle and 1 all along its edge. The angle runs clockwise from the
middle of the right edge, in steps that are equal along the edge.
"""

import torch
from torch import Tensor

from texnets.quilting.layout import ANGLES

INNERMOST = 0.5  # an outline's least radius
HALF_SIDE = ANGLES // 8  # steps of angle


def to_polar(x: Tensor, y: Tensor) -> tuple[Tensor, Tensor]:
    """(radius, angle in [0, ANGLES]) of points whose x and y run from -1 to 1 across the tile."""
    radius = torch.maximum(x.abs(), y.abs()).clamp(min=1e-3)
    x, y = x / radius, y / radius
    upright = torch.where(x > 0, torch.where(y < 0, 8 + y, y), 4 - y)
    level = torch.where(y > 0, 2 - x, 6 + x)
    return radius, torch.where(x.abs() >= y.abs(), upright, level) * HALF_SIDE


def edge_points(angles: Tensor) -> Tensor:
    """(n, 2): (x, y) on the tile's edge at (n,) angles."""
    halves = angles.double() / HALF_SIDE

    def trapezium(phase: Tensor) -> Tensor:
        return ((phase % 8 - 4).abs() - 2).clamp(-1, 1)

    return torch.stack([trapezium(halves), trapezium(halves - 2)], 1)


def smoothed(outlines: Tensor, width: float) -> Tensor:
    """(covers, ANGLES) radii, rounded off for a blend that reaches `width` to each side and stays in the tile."""
    steps = torch.arange(ANGLES, device=outlines.device)
    apart = (steps[:, None] - steps + ANGLES // 2) % ANGLES - ANGLES // 2
    weights = torch.softmax(-0.5 * (apart / (width * HALF_SIDE)) ** 2, 0)
    return (outlines @ weights).clamp(max=1 - width)
