"""The cost of the best cut round a cover, for every place in the exemplar at once.

Comparing whole overlaps, as image quilting does, cannot tell that a cut could pass between two motifs. So the
dynamic programme of `cutting` runs here on whole maps: a cover's outline is four arcs, each over one corner piece.
"""

import numpy as np
import torch
from numpy.lib.stride_tricks import sliding_window_view
from torch import Tensor

from texnets.analysis.clusters import k_means
from texnets.analysis.descriptors import pooled
from texnets.quilting import cutting
from texnets.quilting.layout import ANGLES, Pair, fold
from texnets.quilting.outlines import INNERMOST, edge_points
from texnets.quilting.survey import Survey

USUAL, FINE = (24, 10), (32, 14)  # an arc's steps and radii; the gaps between shapes on a plain ground need more
PROTOTYPES = 48  # a corner's px are rounded to these, so that their costs are ready-made maps
PARTS = 64  # costs are whole numbers, with this many for an average pair of px
MOST = 4 * PARTS
NEVER = 2**14
SWEEPS = 2  # steps of radius in one of angle
QUARTERS = {(1, 1): 0, (0, 1): 1, (0, 0): 2, (1, 0): 3}  # of the outline, by the corner under each


class Arcs:
    """Holds, for each prototype, how much a seam between it and each cell of the exemplar would show."""

    def __init__(self, survey: Survey, pitch: Pair) -> None:
        self.survey, self.pitch = survey, pitch
        self.steps, self.radii = FINE if survey.plan.plain_ground else USUAL
        (width, height), small = survey.cells, survey.small.shape[1:]
        rows = pooled(cutting.cut_maps(survey).T.view(-1, *small), width, height).flatten(1).T
        rows = (rows * PARTS).round() / PARTS
        means = k_means(rows, PROTOTYPES)
        self.nearest = torch.cdist(rows, means).argmin(1).view(height, width)
        costs = torch.stack([cutting.seam_costs(rows, mean, survey.plan) for mean in means]).view(-1, height, width)
        usual = costs.mean((1, 2))[self.nearest].mean() + 1e-9
        costs = (PARTS * costs / usual).round().clamp(max=MOST).short()
        self.reach = [int(side / 2 / cell) + 1 for side, cell in zip(pitch, survey.cell)]
        x, y = (
            fold(torch.arange(-reach, count + reach), count, wraps)
            for reach, count, wraps in zip(self.reach, survey.cells, survey.wraps)
        )
        # (prototypes, offsets down, offsets across, h, w)
        self.shifted = sliding_window_view(costs[:, y[:, None], x].contiguous().numpy(), (height, width), (1, 2))

    def _points(self, corner: Pair) -> Tensor:
        """(steps + 1, radii, 2) px from the cover's middle."""
        angles = (QUARTERS[corner] + torch.arange(self.steps + 1) / self.steps) * (ANGLES // 4)
        radii = torch.linspace(INNERMOST, 1, self.radii, dtype=torch.float64)[:, None]
        return (edge_points(angles.double())[:, None] * radii * (torch.tensor(self.pitch) - 1) / 2).round().long()

    def costs(self, knots: Tensor, corner: Pair) -> Tensor:
        """(mirrors, h, w) for one corner piece at `corner` of the tile, in the cost of an arc through average px."""
        survey, points, pitch = self.survey, self._points(corner), torch.tensor(self.pitch)
        from_corner = (points + pitch // 2 - torch.tensor(corner) * pitch).flatten(0, 1)
        x, y = (survey.to_cells(survey.coordinates(knots[None], from_corner[:, n], self.pitch, n), n) for n in (0, 1))
        under, costs = self.nearest[y, x].view(self.steps + 1, self.radii).numpy(), []
        for signs in survey.plan.mirrors:
            offsets = (points * torch.tensor(signs) / torch.tensor(survey.cell)).round().long()
            cells = (offsets + torch.tensor(self.reach)).numpy()
            costs.append(_cheapest(self.shifted, under, cells))
        return torch.from_numpy(np.stack(costs)).float() / (PARTS * (self.steps + 1))


def _cheapest(shifted: np.ndarray, under: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """(h, w): the least sum along an arc that starts and ends at the outermost radius."""
    total = np.full((under.shape[1], *shifted.shape[3:]), NEVER, np.int16)
    total[-1] = 0
    for step, (kinds, at) in enumerate(zip(under, cells)):
        here = shifted[kinds, at[:, 1], at[:, 0]]
        total += here
        if step:
            here >>= 1  # A step of radius is about half as long as one of angle.
            for _ in range(SWEEPS):
                inwards = total[1:] + here[:-1]
                np.minimum(total[1:], total[:-1] + here[1:], out=total[1:])
                np.minimum(total[:-1], inwards, out=total[:-1])
    return total[-1]
