"""An exemplar at the scales at which pieces are matched, aligned and cut."""

import math
from dataclasses import dataclass
from functools import cached_property

import torch
import torch.nn.functional as F
from torch import Tensor

from texnets.analysis.courses import with_courses_stressed
from texnets.analysis.descriptors import describe, map_size, principal_axes, principal_colours, with_pattern_stressed
from texnets.analysis.strips import without_lines
from texnets.pictures import blur
from texnets.quilting.layout import Pair, fold, follow_knots
from texnets.quilting.plan import Plan

LARGEST_WEIGHT = 4  # of a channel in the grey picture; few steps, so that no machine rounds them otherwise
BOXES, FINEST_BOXES = (3, 17), (1, 9)  # detail is the difference of the means over two squares of these sides
FREEDOM_STEPS = 64
THREAD_BLUR = 2  # cells; a weave would show in them as moiré
SHAPE = 0.5  # distance from a plain ground's colour, in the exemplar's spread
MOST_GRAINS = 3  # each costs one pass of bending


def shrunk(picture: Tensor, step: int) -> Tensor:
    """(C, H, W) of whole numbers, as float64 means of squares of `step` px. Their sums are exact."""
    channels = [F.avg_pool2d(channel[None].double(), step, ceil_mode=True) for channel in picture]
    return torch.cat(channels)


@dataclass(frozen=True)
class Survey:
    picture: Tensor  # (C, H, W): each channel's highest byte
    small: Tensor  # (C, h, w): every channel at the working size
    unusable: Tensor  # the share of each cell that must not be shown
    plan: Plan

    @property
    def wraps(self) -> tuple[bool, bool]:
        return self.plan.wraps

    @property
    def step(self) -> int:
        return self.plan.step

    @property
    def weave(self) -> list[tuple[float, float]]:
        """The two waves of an exact, fine weave, in cycles a px; or none."""
        return [(x / self.plan.period[0], y / self.plan.period[1]) for x, y in self.plan.weave or ()]

    @property
    def size(self) -> Pair:
        return self.picture.shape[2], self.picture.shape[1]

    @property
    def cells(self) -> Pair:
        return map_size(self.size)

    @property
    def cell(self) -> tuple[float, float]:
        return self.size[0] / self.cells[0], self.size[1] / self.cells[1]

    @cached_property
    def colours(self) -> Tensor:
        """(3, h, w) at the working size."""
        return principal_colours(self.small)

    @cached_property
    def shapes(self) -> Tensor:
        """(1, h, w): 1 on what lies on a plain ground."""
        if self.plan.crisp is not None:
            return self.small[self.plan.crisp, None]
        ground = self.colours.flatten(1).median(1).values[:, None, None]
        return ((self.colours - ground).norm(dim=0, keepdim=True) > SHAPE).double()

    @cached_property
    def descriptors(self) -> Tensor:
        colours = blur(self.colours, THREAD_BLUR * self.cell[0] / self.step) if self.weave else self.colours
        maps = with_pattern_stressed(describe(colours, *self.cells))
        if self.plan.along is not None:
            return without_lines(maps, self.plan.along)
        return maps if self.plan.courses is None else with_courses_stressed(maps, self.plan.courses)

    @cached_property
    def lines(self) -> Tensor:
        """The part of the descriptors that runs the whole way across or down: joints, stripes, a plaid."""
        return self.descriptors.mean(1, keepdim=True) + self.descriptors.mean(2, keepdim=True)

    @cached_property
    def freedom(self) -> float:
        """The share of the descriptors' variance that is not `lines`, in steps that no machine rounds otherwise."""
        return round(FREEDOM_STEPS * float((self.descriptors - self.lines).square().sum(0).mean())) / FREEDOM_STEPS

    def _grains(self) -> list[int]:
        """From a cell's size towards a px, each a quarter of the one before."""
        coarsest = max(math.ceil(math.log2(self.cell[0])), 0)
        return [2 ** max(power, 0) for power in range(coarsest, -2, -2)][:MOST_GRAINS]

    def _grey_weights(self) -> list[int]:
        """Of the channels in the one mixture that shows most. They are whole, so that its sums are exact."""
        if len(self.picture) == 3:
            return [1, 1, 1]
        axis = principal_axes(self.small)[:, -1]
        return (LARGEST_WEIGHT * axis / axis[axis.abs().argmax()]).round().int().tolist()

    @cached_property
    def details(self) -> dict[int, Tensor]:
        """By their grain in px, coarsest first: grey pictures that hold only detail of about that size."""
        grey = torch.zeros(self.picture.shape[1:], dtype=torch.int32)
        for channel, weight in zip(self.picture, self._grey_weights()):
            grey.add_(channel, alpha=weight)
        details = {}
        for grain in self._grains():
            coarse = shrunk(grey[None], max(grain // 2, 1))
            near, far = BOXES if grain > 1 else FINEST_BOXES
            details[grain] = (_box(coarse, near) - _box(coarse, far))[0].round().int()
        return details

    def coordinates(self, knots: Tensor, offsets: Tensor, pitch: Pair, axis: int) -> Tensor:
        """(pieces, n) px of the exemplar along `axis`, for (pieces, 2, KNOTS) and (n,) offsets."""
        return fold(follow_knots(knots[:, axis], offsets, pitch[axis]), self.size[axis], self.wraps[axis])

    def squares(self, maps: Tensor, x: Tensor, y: Tensor) -> Tensor:
        """(squares, C, m, n) of `maps` in cells, at (squares, n) columns and (squares, m) rows of px."""
        return maps[:, self.to_cells(y, 1)[:, :, None], self.to_cells(x, 0)[:, None]].transpose(0, 1)

    def to_cells(self, coordinates: Tensor, axis: int) -> Tensor:
        return (2 * coordinates + 1) * self.cells[axis] // (2 * self.size[axis])

    def apart(self, cells: Tensor, others: Tensor | int, axis: int) -> Tensor:
        """The px between cells along an axis, the shorter way round if the exemplar wraps."""
        count = (cells - others).abs()
        return (torch.minimum(count, self.cells[axis] - count) if self.wraps[axis] else count).double() * self.cell[
            axis
        ]

    def to_pixels(self, cells: Tensor, axis: int) -> Tensor:
        """The px in the middle of each cell."""
        return (2 * cells + 1) * self.size[axis] // (2 * self.cells[axis])


def _box(picture: Tensor, side: int) -> Tensor:
    """The mean of the `side` x `side` values around each one."""
    padded = F.pad(picture[None], (side // 2 + 1, side // 2) * 2, "replicate")[0].cumsum(1).cumsum(2)
    rows = padded[:, side:] - padded[:, :-side]
    return (rows[..., side:] - rows[..., :-side]) / side**2
