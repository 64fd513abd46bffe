"""Keeping pieces in phase with a pattern that repeats: a bond, a tartan, or the dashes of a road.

A piece that fits its neighbours can still be out of phase, where little of the pattern lies in their overlap. The whole
exemplar's autocorrelation knows better: it is high only at the shifts by which the pattern repeats.
"""

from collections.abc import Sequence
from typing import cast

import torch
import torch.nn.functional as F
from torch import Tensor

from texnets.analysis.periods import CHANCE, exact_repeat, self_correlation
from texnets.analysis.strips import regular_lanes
from texnets.plane import hash_grid
from texnets.quilting.layout import KNOTS, Layout, Pair, knot_spacing
from texnets.quilting.matching import UNIT
from texnets.quilting.survey import Survey

OWN_PEAK = 0.12  # of the side: shifts shorter than this find a part alike only because it is the same
LEAST_PEAKS = 3  # A picture that was made seamless with a shifted copy of itself has one or two, and no pattern.
# The correlations at the best repeat over which a pattern comes to count. Bark and pebbles reach the first by chance.
REGULAR = 0.25, 0.35
IN_PHASE = 0.8  # of that correlation, from which a shift is as good as the best
WEIGHT, EXACT = 1.5, 1.05  # A place with no correlation costs the first, over the second less the best correlation.
REPEAT_STREAM = 70  # of the hash
STEPS = 64  # Correlations are rounded to these, so that every machine makes the same choices.


def _nth_peak(correlation: Tensor, sides: Sequence[int], count: int) -> float:
    """The height of that peak, without the one at no shift, in the correlation of maps with these (h, w) `sides`."""
    row = column = 0
    for _ in range(count):
        down, across = (
            torch.fft.fftfreq(length, side / length).abs().roll(at) < OWN_PEAK
            for length, side, at in zip(correlation.shape, sides, (row, column))
        )
        correlation = correlation.masked_fill(down[:, None] & across, -1)
        row, column = divmod(int((correlation * UNIT).round().argmax()), correlation.shape[1])
    return float(correlation[row, column])


def exact_pieces(layout: Layout, survey: Survey, seed: int) -> tuple[Tensor, Tensor] | None:
    """The knots of the corners and the covers, if the exemplar repeats exactly both ways.

    Then nothing needs matching: each piece is the base's own, from any of the repeats.
    """
    plan = survey.plan
    if plan.fitter < 3 or not all(plan.wraps) or plan.along is not None:
        return None
    repeats = exact_repeat(survey.picture), exact_repeat(survey.picture.mT)
    if survey.unusable.any() or not all(each and side % each == 0 for each, side in zip(repeats, survey.size)):
        return None
    steps, found = torch.tensor(list(map(knot_spacing, layout.pitch)))[:, None] * (torch.arange(KNOTS) - KNOTS // 2), []
    for halves, count in ((1, layout.choices), (2, layout.choices**4)):
        sites = range(layout.sites[0] * layout.sites[1])
        middles = torch.tensor([layout.middle(site, halves) for site in sites]).repeat_interleave(count, 0)
        words = hash_grid(seed, REPEAT_STREAM, 2, torch.arange(len(middles)), torch.tensor([halves]))[:, 0]
        places = [plan.on_base(middles[:, axis] + words[axis] * (repeats[axis] or 0), axis) for axis in (0, 1)]
        found.append(torch.stack(places, 1)[..., None] + steps)
    return found[0], found[1]


class Phase:
    """The cost of each shift from where the base has a piece."""

    def __init__(self, survey: Survey) -> None:
        self.survey, plan = survey, survey.plan
        self.costs: Tensor | None = None
        if plan.fitter < 3 or plan.joints or len(plan.mirrors) > 1:
            return
        lanes = None if plan.along is None else regular_lanes(survey.picture.double(), plan.along)
        maps = lanes.maps if lanes else survey.descriptors
        correlation, overlap = self_correlation(maps, survey.wraps)
        if plan.along is not None:  # A strip's pieces move one way alone.
            correlation, overlap = (each.narrow(plan.along, 0, 1) for each in (correlation, overlap))
        certain = correlation - (0 if lanes else CHANCE) / overlap.sqrt()
        best = round(STEPS * _nth_peak(certain, maps.shape[1:], 1 if plan.plain_ground else LEAST_PEAKS)) / STEPS
        if best > REGULAR[0]:
            # Shifts are rounded to cells here, so the last cell is left to the matching of the piece itself.
            correlation = F.max_pool2d(F.pad(correlation[None], (1, 1, 1, 1), "circular"), 3, 1)[0]
            say = min((best - REGULAR[0]) / (REGULAR[1] - REGULAR[0]), 1)
            enough = best * (IN_PHASE + (1 - IN_PHASE) * best**4)  # An exact pattern leaves no slack.
            shortfall = (STEPS * (1 - correlation / enough).clamp(0, 1)).round() / STEPS
            self.costs = (UNIT * WEIGHT / (EXACT - best) * say * shortfall).round().float()

    def between(self, middles: Tensor, places: Tensor) -> Tensor | int:
        """(n, m) costs, for pieces with their middles at (n, 2) px of the plane, from (m, 2) px of the exemplar."""
        if self.costs is None:
            return 0
        survey = self.survey
        x, y = (
            survey.to_cells(places[:, axis], axis)
            - survey.to_cells(survey.plan.on_base(middles[:, axis, None], axis), axis)
            for axis in (0, 1)
        )
        return self.costs[y * (survey.plan.across != 1), x * (survey.plan.across != 0)]

    def at(self, middle: Pair) -> Tensor | int:
        """(h, w) costs of the exemplar's places, for a piece whose middle lies at these px of the plane."""
        if self.costs is None:
            return 0
        x, y = (self.survey.to_pixels(torch.arange(count), axis) for axis, count in enumerate(self.survey.cells))
        costs = self.between(torch.tensor([middle]), torch.cartesian_prod(y, x).flip(1))
        return cast(Tensor, costs).view(len(y), len(x))
