"""Choosing among the places that fit, so that all of the exemplar is used and no piece lies beside its twin."""

import numpy as np
import torch
from torch import Tensor

from texnets.plane import WORD, hash_grid
from texnets.quilting.layout import KNOTS, knot_spacing
from texnets.quilting.matching import UNIT, Candidates, Matcher

CROWDING = 0.25  # cost of a place that is used as much as the average one; it grows in proportion
REPEATING = 0.04  # the same for the very same place, which makes a whole twin
TWIN = 0.5  # cost of showing just what a neighbour shows
FULL_FREEDOM = 0.4  # of a `Survey`; with less, the exemplar is mostly lines, and those three count for less
LUCK = 0.04  # the most that chance adds to a cost, so that seeds differ
# Variety must not buy a piece that is out of step. Beyond `SLACK` of the way from a good place to a
# middling one, cost rises `MISFIT` times faster.
SLACK, MISFIT = 0.25, 6
LEAST_SLACK = 0.1  # a cost that the eye does not see
PIECE_WIDTH = 0.8  # pitches: about how much of a piece is seen
SAME_PLACE = 0.2  # pitches: pieces nearer than this look like the very same
EARLY_CROWDING, EARLY_REPEATING = 0.5, 0.1  # added to the average uses, which are near 0 for the first picks
LUCK_STREAM = 65


class Chooser:
    """Picks pieces one by one, and remembers what it picked. Places are counted in the matcher's blocks."""

    def __init__(self, matcher: Matcher, seed: int) -> None:
        self.matcher, self.seed = matcher, seed
        self._variety = min(matcher.survey.freedom / FULL_FREEDOM, 1)
        self._wide, self._narrow = (
            [self._overlaps(axis, share) for axis in (0, 1)] for share in (PIECE_WIDTH, SAME_PLACE)
        )
        blocks = len(self._wide[0]) * len(self._wide[1])
        self._use = np.zeros((2, blocks))  # how often each place was shown: in part, and whole
        free = torch.nn.functional.max_pool2d(-matcher.barred[None], matcher.block, ceil_mode=True).flatten()
        self._free = (free > free.max() - UNIT).numpy()

    def _overlaps(self, axis: int, share: float) -> np.ndarray:
        """(blocks, blocks): how much two pieces, `share` of a pitch wide, have in common along an axis."""
        survey, block = self.matcher.survey, self.matcher.block
        places = torch.arange(0, survey.cells[axis], block)
        return (1 - survey.apart(places[:, None], places, axis) / (share * self.matcher.pitch[axis])).relu().numpy()

    def overlap(self, block: int, narrow: bool = False) -> np.ndarray:
        """(blocks,): how much each place has in common with this one."""
        across, down = self._narrow if narrow else self._wide
        row, column = divmod(block, len(across))
        return np.outer(down[row], across[column]).ravel()

    def costs(self, candidates: Candidates, first: int) -> np.ndarray:
        """The candidates' costs, as shares of `UNIT`, each with a little luck. `first` numbers the first target."""
        targets, mirrors, blocks = candidates.costs.shape
        words = hash_grid(self.seed, LUCK_STREAM, 1, torch.arange(mirrors * blocks), first + torch.arange(targets))
        costs = candidates.costs.double() / UNIT
        allowed = costs[..., self._free].flatten(1)
        # The best place may be a fluke, so the second counts as the good one, unless it is far behind.
        good = allowed.kthvalue(min(2, allowed.shape[1])).values.minimum(allowed.amin(1) + LEAST_SLACK)
        # Where a good place fits almost exactly, the pattern is exact, and no more than that is given away.
        slack = (SLACK * (allowed.median(1).values - good)).minimum(good)
        limit = good + slack.clamp(min=LEAST_SLACK)
        misfit = (costs - limit[:, None, None]).relu()
        return (costs + MISFIT * misfit + LUCK * words.view(targets, mirrors, blocks).double() / WORD).numpy()

    def pick(self, costs: np.ndarray, beside: np.ndarray | float) -> tuple[int, int]:
        """The mirroring and the block for (mirrors, blocks) `costs`. `beside` is the overlap with neighbours."""
        average = self._use[:, self._free].mean(1, keepdims=True)
        crowding, repeating = self._use / (average + np.array([[EARLY_CROWDING], [EARLY_REPEATING]]))
        total = costs + self._variety * (CROWDING * crowding + REPEATING * repeating + TWIN * beside)
        mirror, block = divmod(int(np.round(total * UNIT).argmin()), costs.shape[1])
        self._use += (self.overlap(block), self.overlap(block, narrow=True))
        return mirror, block

    def knots(self, mirrors: Tensor, cells: Tensor) -> Tensor:
        """(pieces, 2, KNOTS) of unbent pieces at these flat `cells`."""
        survey = self.matcher.survey
        middles = torch.stack(
            [survey.to_pixels(cells % survey.cells[0], 0), survey.to_pixels(cells // survey.cells[0], 1)], 1
        )
        if survey.plan.across is not None:
            middles[:, survey.plan.across] = self.matcher.line
        steps = torch.tensor(survey.plan.mirrors)[mirrors] * torch.tensor(
            [knot_spacing(side) for side in self.matcher.pitch]
        )
        return middles[..., None] + steps[..., None] * (torch.arange(KNOTS) - KNOTS // 2)
