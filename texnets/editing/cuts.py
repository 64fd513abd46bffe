"""The line along which two overlapping pictures are least seen to meet (after Efros and Freeman 2001)."""

import numpy as np
import torch
from torch import Tensor

from texnets.editing.filters import edge_strength

EDGE_COVER = 0.5  # how far an edge that both pictures have hides a difference
LENGTH_COST = 0.05  # for each px, so that a cut does not wander where the pictures agree


def cut_costs(over: Tensor, under: Tensor) -> Tensor:
    """(..., H, W): how much a cut would show between (..., C, H, W) pictures of about unit variance."""
    edges = edge_strength(over), edge_strength(under)
    difference = (over - under).square().sum(-3).sqrt() + (edges[0] - edges[1]).abs() / 2
    return difference / (1 + EDGE_COVER * torch.minimum(*edges) / (edges[1].mean() + 1e-6)) + LENGTH_COST


def _totals(costs: np.ndarray) -> np.ndarray:
    """The cost of the cheapest path from the top of (H, ..., W) to each px. It may run along a row, as joints do."""
    totals, along = costs.copy(), costs.cumsum(-1)
    for row in range(1, len(costs)):
        above, after = totals[row - 1], along[row]
        before = after - costs[row]
        from_left = after + np.minimum.accumulate(above - before, -1)
        from_right = np.minimum.accumulate((above + after)[..., ::-1], -1)[..., ::-1] - before
        totals[row] = np.minimum(from_left, from_right)
    return totals


def cheapest_cost(costs: Tensor) -> Tensor:
    """(B,): what the best cut from the top of (B, H, W) to its foot costs."""
    return torch.from_numpy(_totals(costs.transpose(0, 1).numpy())[-1].min(-1))


def right_of_cut(costs: Tensor) -> Tensor:
    """(H, W): 1 on and to the right of the best cut from top to foot, and 0 to its left."""
    values = costs.double().numpy()
    totals, along, columns = _totals(values), values.cumsum(1), np.arange(values.shape[1])
    path = [int(totals[-1].argmin())]
    for row in range(len(values) - 1, 0, -1):
        first, last = np.minimum(columns, path[-1]), np.maximum(columns, path[-1])
        path.append(int((totals[row - 1] + along[row, last] - along[row, first] + values[row, first]).argmin()))
    return torch.from_numpy(columns >= np.array(path[::-1])[:, None]).float()
