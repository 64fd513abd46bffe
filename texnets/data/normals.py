"""Tangent-space normal maps, held as (3, H, W) in [0, 1]."""

import math

import torch
import torch.nn.functional as F
from torch import Tensor

from texnets.files.encoding import DIRECTX, OPENGL

FLAT = 0.01  # a channel that varies less than this holds nothing
CLEAR_CORRELATION = 0.1
MEASURED_SIDE = 512


def unit_length(normals: Tensor) -> Tensor:
    """(..., 3, H, W) with each vector brought to length 1."""
    vectors = normals - 0.5
    x, y, z = vectors.unbind(-3)
    length = (x * x + y * y + z * z).sqrt().clamp(min=1e-12).unsqueeze(-3)
    return vectors / (2 * length) + 0.5


def lacks_z(normals: Tensor) -> bool:
    """Whether blue is only padding, as compression to two channels leaves it."""
    low, high = map(float, normals[2].aminmax())
    return (high - low < FLAT and high > 1 - FLAT) or float(normals[2].mean()) < 5 * FLAT


def with_z(x: Tensor, y: Tensor) -> Tensor:
    z = (1 - (2 * x - 1).square() - (2 * y - 1).square()).clamp(min=0).sqrt()
    return torch.stack([x, y, z / 2 + 0.5])


def are_directions(normals: Tensor) -> bool:
    """False for a map that is only called a normal map: grey bumps, or other data packed into blue."""
    some = 2 * normals[:, ::4, ::4] - 1
    return float((some[2] < 0).float().mean()) < 0.1 or float((some.norm(dim=0) - 1).abs().median()) < 0.1


def convention(normals: Tensor) -> tuple[str, ...] | None:
    """Which way green points, or None if the map does not show it.

    Slopes come from one surface, so red changes down the picture as green changes across it, up to that sign.
    """
    step = max(min(normals.shape[1:]) // MEASURED_SIDE, 1)
    x, y = F.avg_pool2d(normals[:2], step)
    down, across = x[2:, 1:-1] - x[:-2, 1:-1], y[1:-1, 2:] - y[1:-1, :-2]
    correlation = float(F.cosine_similarity(down.flatten(), across.flatten(), 0))
    return None if abs(correlation) < CLEAR_CORRELATION else DIRECTX if correlation > 0 else OPENGL


def turned(normals: Tensor, angle: float, layout: tuple[str, ...]) -> Tensor:
    """The directions of a map whose picture was turned anticlockwise by `angle`."""
    cos, sin = math.cos(angle), math.sin(-angle if layout == DIRECTX else angle)
    x, y = normals[:2] - 0.5
    return torch.stack([cos * x - sin * y + 0.5, sin * x + cos * y + 0.5, normals[2]])
