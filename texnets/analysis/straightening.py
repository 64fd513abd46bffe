"""Warping an exemplar onto its exact lattice, so that pieces from any two cells line up."""

import math

import numpy as np
import torch
import torch.nn.functional as F
from torch import Tensor

from texnets.analysis.lattice import ANALYSIS_SIZE, Lattice, cell_bins, fine_structure, harmonics
from texnets.pictures import blur

NEIGHBOURHOOD = 7  # px of the analysis picture that move together
OVERHANG = 1  # px past a border in which a reflection cannot be told from the picture


def pixel_centres(rows: int, columns: int) -> Tensor:
    """(rows, columns, 2): pixel centres as (x, y) in [-1, 1]."""
    return F.affine_grid(torch.eye(2, 3)[None], [1, 1, rows, columns], False)[0]


def _warp(image: Tensor, places: Tensor) -> Tensor:
    return F.grid_sample(image[None], places[None], "bicubic", "reflection", False)[0]


def _monomials(points: Tensor) -> Tensor:
    x, y = points.unbind(-1)
    return torch.stack([x, y, x * y, x * x - 1 / 3, y * y - 1 / 3, x * x * y, x * y * y, x**3, y**3], -1)


def _perspective(exemplar: Tensor, lattice: Lattice) -> Tensor:
    """Where to read each pixel to undo the cubic bend under which the lattice's waves are strongest."""
    picture, scale = fine_structure(exemplar, ANALYSIS_SIZE // 2)
    waves = harmonics(exemplar, lattice, 16) @ lattice.waves
    waves = waves[np.abs(waves / scale).max(1) < 0.4] * exemplar.shape[:0:-1] * math.pi
    points, values = pixel_centres(*picture.shape).flatten(0, 1), torch.from_numpy(picture).flatten()
    terms, bend = _monomials(points), torch.zeros(9, 2, requires_grad=True)
    optimizer = torch.optim.Adam([bend], 0.002)
    with torch.enable_grad():
        for step in range(50):
            angles = (points + terms @ bend) @ torch.from_numpy(waves).float().T
            energy = (values @ angles.cos()).square().sum() + (values @ angles.sin()).square().sum()
            optimizer.zero_grad()
            (5 * bend.square().sum() - torch.log(energy + 1e-6)).backward()
            optimizer.param_groups[0]["lr"] *= 0.9 if step > 30 else 1
            optimizer.step()
    source = target = pixel_centres(*exemplar.shape[1:])
    for _ in range(4):  # Inverts the bend, which is close to the identity.
        source = target - _monomials(source) @ bend.detach()
    return source


def _local_shifts(exemplar: Tensor, lattice: Lattice) -> Tensor:
    """(2, H, W) small steps, in [-1, 1] units, that lay each part on the mean cell (Lucas-Kanade)."""
    picture, scale = fine_structure(exemplar)
    bins = cell_bins(picture.shape, lattice.waves / scale)
    flow, unit = torch.zeros(2, *picture.shape), 2 / torch.tensor(picture.shape[::-1])[:, None, None]
    for _ in range(6):
        moved = _warp(torch.from_numpy(picture)[None], pixel_centres(*picture.shape) + (flow * unit).permute(1, 2, 0))[
            0
        ]
        means = np.bincount(bins.ravel(), moved.numpy().ravel()) / np.maximum(np.bincount(bins.ravel()), 1)
        mean, moved = blur(torch.stack([torch.from_numpy(means[bins]).float(), moved]), 1)
        slopes = torch.stack(torch.gradient(mean)[::-1])
        # Where the mean cell explains little, the misfit pulls the shift back to zero, or rows would wobble.
        damping = 0.25 * blur((mean - moved).square(), NEIGHBOURHOOD) + 0.001
        pull = blur(slopes * (mean - moved), NEIGHBOURHOOD) - damping * flow
        step = pull / (blur(slopes.square(), NEIGHBOURHOOD) + damping)
        flow += step.clamp(-0.7, 0.7)
    return F.interpolate((flow * unit)[None], exemplar.shape[1:], mode="bilinear")[0]


def warped(picture: Tensor, unusable: Tensor, places: Tensor) -> Tensor:
    """(C, H, W) read at (H, W, 2) `places`, and then a channel for what was `unusable` or lies past the borders."""
    both = _warp(torch.cat([picture, unusable[None]]), places).clamp(0, 1)
    both[-1] += (places.abs() > 1 + 2 * OVERHANG / torch.tensor(picture.shape[:0:-1])).any(2)
    return both


def straighten(exemplar: Tensor, lattice: Lattice, unusable: Tensor) -> Tensor:
    """The exemplar `warped` onto its lattice."""
    places = _perspective(exemplar, lattice)
    return warped(exemplar, unusable, places + _local_shifts(_warp(exemplar, places), lattice).permute(1, 2, 0))
