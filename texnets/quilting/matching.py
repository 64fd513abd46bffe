"""How well every place in the exemplar agrees with what a piece must continue."""

from dataclasses import dataclass
from functools import cached_property

import torch
import torch.nn.functional as F
from torch import Tensor

from texnets.analysis.descriptors import pooled
from texnets.pictures import blur
from texnets.quilting.layout import Pair
from texnets.quilting.survey import Survey

UNIT = 4096  # the cost of a place that has nothing in common with its target
FLAT = 0.1  # descriptors' energy under which a difference counts for less
INSIDE = 0.9  # of a piece's half width must lie inside an exemplar that does not wrap
UNUSABLE_COST = 100  # for a piece that is all unusable
OWN_PLACES = 2  # a picture that was made seamless with a shifted copy of itself shows most things twice
OWN_REACH = 0.3  # pitches: places this near to where a target was taken from fit it for that reason alone
CLEARANCE, PIN_COST = 0.02, 2.0  # pitches around the middle of a side, and the cost of a shape there
NO_ROOM = 5  # times the cost of an unrelated place, which only a barred one reaches
BLOCKS = 28  # along the side; only the best place in each block of cells is a candidate


@dataclass(frozen=True)
class Candidates:
    """For each target, the best place in each block and each mirroring, as (targets, mirrors, blocks)."""

    costs: Tensor
    cells: Tensor


@dataclass(frozen=True)
class Matcher:
    """Compares squares of `pitch` px. A place is the cell under a piece's middle."""

    survey: Survey
    pitch: Pair
    line: int = 0  # in a strip, the px across it on which the middles lie
    varied: bool = False  # whether a target's own place loses its lead even where no other place fits well

    def offsets(self, axis: int) -> Tensor:
        """Px from a piece's middle to each of its cells."""
        half = min(int(self.pitch[axis] / self.survey.cell[axis] / 2), (self.survey.cells[axis] - 1) // 2)
        return (torch.arange(-half, half + 1, dtype=torch.float64) * self.survey.cell[axis]).round().long()

    def unit_square(self) -> tuple[Tensor, Tensor]:
        """x (1, n) and y (m, 1) of a piece's cells, from -1 to 1."""
        x, y = (2 * self.offsets(axis).double() / self.pitch[axis] for axis in (0, 1))
        return x[None], y[:, None]

    def _spectrum(self, square: Tensor) -> Tensor:
        """Of (..., m, n) centred on the origin of a map, conjugated for correlating."""
        (width, height), (rows, columns) = self.survey.cells, square.shape[-2:]
        padded = F.pad(square, (0, width - columns, 0, height - rows))
        return torch.fft.rfft2(padded.roll((-(rows // 2), -(columns // 2)), (-2, -1))).conj()

    def _inverse(self, spectrum: Tensor) -> Tensor:
        return torch.fft.irfft2(spectrum, self.survey.cells[::-1])

    def _mirrored(self, maps: Tensor, signs: Pair) -> Tensor:
        return maps.flip([dim for dim, sign in zip((-1, -2), signs) if sign < 0])

    @cached_property
    def _exemplar(self) -> Tensor:
        """(mirrors, C + 1, ...): the spectra of the descriptors and of their energy."""
        maps = self.survey.descriptors
        maps = torch.cat([maps, maps.square().sum(0, keepdim=True)])
        return torch.fft.rfft2(torch.stack([self._mirrored(maps, signs) for signs in self.survey.plan.mirrors]))

    def differences(self, targets: Tensor, weight: Tensor) -> Tensor:
        """(targets, mirrors, h, w): squared distance over energy, in `UNIT`s, to (targets, C, m, n) under `weight`."""
        weight = weight / weight.sum()
        theirs = self._inverse(self._exemplar[:, -1] * self._spectrum(weight))
        costs = []
        for target in targets:
            energy = theirs + (target.square() * weight).sum()
            shared = self._inverse((self._exemplar[:, :-1] * self._spectrum(target * weight)).sum(1))
            cost = (UNIT * (energy - 2 * shared) / (energy + FLAT)).round().float()
            costs.append(torch.stack([self._mirrored(*each) for each in zip(cost, self.survey.plan.mirrors)]))
        return torch.stack(costs)

    def without_lead(self, costs: Tensor, own_lead: float) -> Tensor:
        """A target's own place fits it perfectly, and if it always won the exemplar would come back whole.

        So it keeps only the share `own_lead` of its lead over the best place far from it.
        """
        return torch.stack([self._cut_lead(each, own_lead) for each in costs])

    def _cut_lead(self, costs: Tensor, own_lead: float) -> Tensor:
        lowest, owns = costs.amin(0) + self.barred, []
        for _ in range(OWN_PLACES):
            row, column = divmod(int(lowest.argmin()), lowest.shape[1])
            around = self._near(column, 0) & self._near(row, 1)[:, None]
            owns.append((around, lowest[row, column]))
            lowest = lowest.masked_fill(around, torch.inf)
        rival = lowest.min()
        if rival > UNIT * (NO_ROOM if self.varied else 1):  # The exemplar has no room for one.
            return costs
        raised = torch.stack([around * (rival - best) for around, best in owns]).amax(0)
        # A lead that is owed to lines is kept: in a plaid, only the own place continues them all.
        return costs + ((1 - own_lead) * raised.clamp(max=UNIT * self.survey.freedom)).round()

    def _near(self, cell: int, axis: int) -> Tensor:
        return self.survey.apart(torch.arange(self.survey.cells[axis]), cell, axis) < OWN_REACH * self.pitch[axis]

    @cached_property
    def barred(self) -> Tensor:
        """(h, w): the extra cost of places from which a piece would reach what must not be shown."""
        x, y = self.unit_square()
        square = torch.ones_like(x * y)
        shown = self._inverse(torch.fft.rfft2(self.survey.unusable.double()) * self._spectrum(square / square.sum()))
        outside = []
        for axis, count in enumerate(self.survey.cells):
            reach = 0 if self.survey.wraps[axis] else INSIDE * (len(self.offsets(axis)) // 2)
            cells = torch.arange(count)
            if axis == self.survey.plan.across:
                outside.append(cells != self.survey.to_cells(torch.tensor(self.line), axis))
            else:
                outside.append(torch.minimum(cells, count - 1 - cells) < reach)
        return (UNIT * UNUSABLE_COST * (shown + (outside[0] | outside[1][:, None]))).round().float()

    @cached_property
    def shapes_at_the_pins(self) -> Tensor | int:
        """(h, w) costs. Outlines run through the middles of a piece's sides, so a plain ground must show there."""
        survey = self.survey
        if not survey.plan.plain_ground:
            return 0
        near = blur(pooled(survey.shapes, *survey.cells)[0], CLEARANCE * min(self.pitch) / survey.cell[0])
        halves = [round(side / 2 / cell) for side, cell in zip(self.pitch, survey.cell)]
        pins = [near.roll(sign * half, 1 - axis) for axis, half in enumerate(halves) for sign in (-1, 1)]
        return (UNIT * PIN_COST * torch.stack(pins).sum(0)).round().float()

    @property
    def block(self) -> int:
        width, height = self.survey.cells
        return max(round((width * height) ** 0.5 / BLOCKS), 1)

    def shortlist(self, costs: Tensor) -> Candidates:
        best, cells = F.max_pool2d(-self.barred - costs, self.block, ceil_mode=True, return_indices=True)
        return Candidates(-best.flatten(2), cells.flatten(2))
