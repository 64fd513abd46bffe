"""Keeping pieces in phase with a pattern that repeats: a bond, a tartan, or the dashes of a road.

A piece that fits its neighbours can still be out of phase, where little of the pattern lies in their overlap. The whole
exemplar's autocorrelation knows better: it is high only at the shifts by which the pattern repeats.
"""

from typing import cast

import torch
from torch import Tensor

from texnets.analysis.periods import CHANCE, self_correlation
from texnets.analysis.strips import regular_lanes
from texnets.quilting.layout import Pair
from texnets.quilting.matching import UNIT
from texnets.quilting.survey import Survey

OWN_PEAK = 0.12  # of the side: shifts shorter than this find a part alike only because it is the same
REGULAR = 0.15, 0.3  # the correlation at the best repeat, over which a pattern comes to count
IN_PHASE = 0.8  # of that correlation, from which a shift is as good as the best
WEIGHT, EXACT = 1.5, 1.05  # A place with no correlation costs the first, over the second less the best correlation.
STEPS = 64  # Correlations are rounded to these, so that every machine makes the same choices.


class Phase:
    """The cost of each shift from where the base has a piece."""

    def __init__(self, survey: Survey) -> None:
        self.survey, plan = survey, survey.plan
        self.costs: Tensor | None = None
        if plan.fitter < 3 or plan.joints or len(plan.mirrors) > 1:
            return
        lanes = None if plan.along is None else regular_lanes(survey.picture.double(), plan.along)
        maps = lanes[0] if lanes else survey.descriptors
        correlation, overlap = self_correlation(maps, survey.wraps)
        y, x = (torch.fft.fftfreq(count, side / count).abs() for count, side in zip(correlation.shape, maps.shape[1:]))
        is_far = torch.maximum(y[:, None], x) >= OWN_PEAK
        if plan.along is not None:  # A strip's pieces move one way alone.
            is_far &= (y[:, None] if plan.across else x) == 0
        best = round(STEPS * float((correlation - (0 if lanes else CHANCE) / overlap.sqrt())[is_far].max())) / STEPS
        if best > REGULAR[0]:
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
