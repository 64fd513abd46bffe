"""Measuring an exemplar's motifs: how large they are, where each one's middle is, and which way they run."""

import numpy as np
import torch
from scipy import ndimage, sparse
from scipy.sparse.linalg import splu
from torch import Tensor

from texnets.analysis.lattice import Lattice, cell_bins
from texnets.pictures import blur, resize

CLEAR_LINES = 0.35  # share of the variance that is constant along an axis; wood grain has about 0.2


def motif_size(exemplar: Tensor) -> float:
    """A typical motif's diameter in px, from the scale at which blobs of colour are strongest."""
    height, width = exemplar.shape[1:]
    shrink = min(512 / max(height, width), 1)
    picture = resize(exemplar[:3], max(round(width * shrink), 8), max(round(height * shrink), 8))
    sigmas = [2 ** (n / 2) for n in range(14) if 2 ** (n / 2) <= max(min(picture.shape[1:]) / 10, 1.5)]
    blurred = [blur(picture, sigma) for sigma in sigmas]
    energy = torch.stack([(a - b).square().mean() for a, b in zip(blurred, blurred[1:])]) + 1e-12  # noqa: RUF007
    weights = (energy / energy.max()) ** 2
    return 6 * float(((weights * torch.tensor(sigmas[:-1]).log()).sum() / weights.sum()).exp()) / shrink


def anchors(exemplar: Tensor, cell: int, size: tuple[int, int], aligned: bool) -> Tensor:
    """(3, h, w) at `size`: from each pixel to its motif's middle, as (x, y) in cells, and a head start.

    The pixels' own coordinates are smoothed by weighted least squares, which stops at edges, so
    all the pixels of one pebble come to agree on one point. Pixels that belong to no motif, or to
    one that the border cuts, start behind.

    Pieces that are `aligned` on a lattice share their edges, and there the rule is reversed:
    an edge and its surroundings hold together, so that seams cross flat ground.
    """
    width, height = size
    picture = blur(resize(exemplar, width, height), 0.6).double().numpy()
    pitch = exemplar.shape[2] / width
    index = np.arange(width * height).reshape(height, width)
    first = np.concatenate([index[:, :-1].ravel(), index[:-1].ravel()])
    second = np.concatenate([index[:, 1:].ravel(), index[1:].ravel()])
    colours = picture.reshape(len(picture), -1)
    steps = np.linalg.norm(colours[:, first] - colours[:, second], axis=0)
    steps = steps / (steps.mean() + 1e-4)
    if aligned:
        edges = np.bincount(first, steps, index.size) + np.bincount(second, steps, index.size)
        near = ndimage.maximum_filter(edges.reshape(height, width) / 4, 3).ravel()
        ease = 0.02 * np.minimum((near[first] + near[second]) / (2 * near.mean() + 1e-4), 2) ** 3
    else:
        ease = 16 * np.exp(-5 * np.minimum(steps, 5))
    links = sparse.coo_array((ease * (cell / pitch) ** 2, (first, second)), (index.size,) * 2)
    system = sparse.identity(index.size) + sparse.csgraph.laplacian(links + links.T)
    places = np.stack([index % width, index // width], -1).reshape(-1, 2).astype(float)
    solve = splu(system.tocsc(), "MMD_AT_PLUS_A").solve
    middles = solve(places)
    border = np.pad(np.zeros((height - 2, width - 2)), 1, constant_values=1)
    cut = torch.from_numpy(solve(border.ravel()) * cell / pitch / 3).float().clamp(max=1).view(height, width)
    moved = torch.from_numpy((middles - places) * pitch / cell).float().T.reshape(2, height, width)
    slopes = np.gradient(middles.reshape(height, width, 2), axis=(0, 1))
    loose = torch.from_numpy(np.linalg.norm(np.concatenate(slopes, 2), axis=2)).float().clamp(max=1)
    return torch.cat([moved, (0 if aligned else -0.1) * (loose + 2 * cut)[None]])


def find_lines(exemplar: Tensor, lattice: Lattice) -> str:
    """Whether "horizontal" or "vertical" lines cross the whole of an evenly lit picture, or "both" or "none".

    A lattice already continues whatever repeats, so only the differences between repeats count.
    """
    bins = cell_bins(exemplar.shape[1:], lattice.waves)
    counts = np.maximum(np.bincount(bins.ravel()), 1)
    rest = np.stack([each - (np.bincount(bins.ravel(), each.ravel()) / counts)[bins] for each in exemplar[:3].numpy()])
    across, down = (np.square(rest.mean(axis)).mean() / (np.square(rest).mean() + 1e-6) for axis in (2, 1))
    if min(across, down) > CLEAR_LINES / 3 and across + down > 2 * CLEAR_LINES:
        return "both"
    # Cells that merely differ make rows differ too, when there are few to a row.
    enough = 2 * CLEAR_LINES if lattice.rank == 2 else CLEAR_LINES
    return "none" if max(across, down) < enough else "horizontal" if across > down else "vertical"


def grain(exemplar: Tensor) -> complex:
    """The structure tensor as one number: its size is 0 with no direction and 1 for parallel lines,
    and it is real when they run along an axis."""
    dy, dx = torch.gradient(blur(exemplar[:3].mean(0), 1))
    return complex((torch.complex(dx, dy) ** 2).sum() / (dx.square().sum() + dy.square().sum() + 1e-6))
