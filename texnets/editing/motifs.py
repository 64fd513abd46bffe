"""Dividing a texture into its stones, bricks or tufts."""

import numpy as np
import torch
import torch.nn.functional as F
from scipy.ndimage import minimum_filter
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra
from torch import Tensor

from texnets.analysis.descriptors import principal_colours
from texnets.editing.filters import edge_strength, smoothed

GRAINS = (2, 3, 4, 6, 8, 12, 16, 24, 32)  # px; a motif is about four grains wide
COARSE_LEAD = 0.15  # the power of the grain that favours stones over their own speckle
CLOUDY, LEAST_CLEARNESS = 0.2, 0.005  # clouds, which have no outlines, are this clear by chance
EDGE_BLUR, MIDDLE_BLUR = 0.2, 0.75  # grains
VALLEY_WEIGHT = 1.0  # of a height map's hollows, beside the edges of all maps
OPEN_GROUND = 0.05  # what a step costs where there is no outline at all
MERGES = 3  # rounds in which two regions may become one
FAINT = 1.15  # of the mean outline: a border that is weaker runs through a motif


def _relative(values: Tensor) -> Tensor:
    return values / (values.mean() + 1e-6)


def grain_of(picture: Tensor) -> tuple[int, float]:
    """The scale in px at which the edges of (C, H, W) gather most clearly into outlines, and their prominence.

    Large, clear motifs have the most: a cut through them would be seen first.
    """
    colours = principal_colours(picture)

    def clearness(grain: int) -> float:
        edges = _relative(edge_strength(smoothed(colours, grain / 4)))[None]
        return float((smoothed(edges, grain / 2) - smoothed(edges, 1.5 * grain)).std())

    found = {grain: clearness(grain) for grain in GRAINS}
    grain = max(found, key=lambda each: found[each] * each**COARSE_LEAD)
    return grain, grain * max(found[grain] - CLOUDY, LEAST_CLEARNESS)


def outlines_of(picture: Tensor, height: Tensor | None, grain: float) -> Tensor:
    """(h, w) with a mean of 1: how much each px of (C, h, w) lies between motifs. `height` is (1, h, w)."""
    if picture[0].numel() == 1:
        return torch.ones(1, 1)
    outlines = _relative(edge_strength(smoothed(principal_colours(picture), EDGE_BLUR * grain)))
    if height is not None:
        hollows = (smoothed(height, grain) - smoothed(height, EDGE_BLUR * grain)).clamp(min=0)
        outlines = outlines + VALLEY_WEIGHT * _relative(hollows[0])
    return _relative(outlines)


def _neighbours(shape: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    """The flat indices of each two px that share a side."""
    index = np.arange(shape[0] * shape[1], dtype=np.int32).reshape(shape)
    return np.concatenate([index[:, :-1], index[:-1]], None), np.concatenate([index[:, 1:], index[1:]], None)


def _merged(labels: np.ndarray, ends: tuple[np.ndarray, np.ndarray], strengths: np.ndarray) -> np.ndarray:
    """Labels in which two regions are one if each has its faintest border with the other, and it is faint."""
    first, second, count = labels[ends[0]], labels[ends[1]], int(labels.max()) + 1
    apart = first != second
    if not apart.any():
        return labels
    first, second = first[apart], second[apart]
    pairs, border = np.unique(np.concatenate([first * count + second, second * count + first]), return_inverse=True)
    means = np.bincount(border, np.tile(strengths[apart], 2)) / np.bincount(border)
    regions, others = np.divmod(pairs, count)
    order = np.lexsort((means, regions))
    faintest = order[np.unique(regions[order], return_index=True)[1]]
    faintest = faintest[means[faintest] < FAINT]
    own, partner = np.arange(count), np.arange(count)
    partner[regions[faintest]] = others[faintest]
    return np.where(partner[partner] == own, np.minimum(partner, own), own)[labels]


def motifs_of(outlines: Tensor, grain: float) -> Tensor:
    """(h, w) labels from 0. Each px goes to the motif whose middle it reaches across the fewest outlines."""
    coarse = smoothed(outlines[None], MIDDLE_BLUR * grain)[0].numpy()
    lowest = torch.from_numpy(coarse == minimum_filter(coarse, 2 * round(grain) + 1))
    # On plain ground every px is as low as the next, and one in each block is enough.
    found, places = F.max_pool2d(lowest[None].float(), max(round(grain), 1), ceil_mode=True, return_indices=True)
    ends, flat = _neighbours(coarse.shape), outlines.flatten().numpy()
    strengths = (flat[ends[0]] + flat[ends[1]]) / 2
    graph = coo_array((strengths**2 + OPEN_GROUND, ends), (coarse.size, coarse.size))
    nearest = dijkstra(graph, False, places[found > 0].numpy(), return_predecessors=True, min_only=True)[2]
    labels = np.unique(nearest, return_inverse=True)[1].astype(np.int64)
    for _ in range(MERGES):
        labels = _merged(labels, ends, strengths)
    return torch.from_numpy(np.unique(labels, return_inverse=True)[1].reshape(coarse.shape))
