"""A layout made ready to draw with: the stored one, or one that is fitted to a tile."""

import threading
from dataclasses import dataclass
from functools import cached_property

import torch
from torch import Tensor

from texnets.plane import Window
from texnets.quilting.collage import Collage, blend_widths, outline_table
from texnets.quilting.fitting import fit_layout
from texnets.quilting.layout import Axis, Layout, Pair
from texnets.quilting.planks import Planks, tile_edges, tile_planks
from texnets.quilting.survey import Survey
from texnets.quilting.tiling import Closing, agreements, closing
from texnets.settings.parsing import MAX_SIDE

REPEATED_CHOICES = 2  # for a tile so long that its sites repeat; a shorter one shows each site once
LARGEST_STRIDE = 256  # px
FITTING = threading.RLock()  # Threads that share a generator wait for one fit, and do not each make their own.


@dataclass(frozen=True)
class Arrangement:
    """A layout, ready to draw with. A tile's is stretched from `closings` to its `period`."""

    layout: Layout
    outlines: Tensor
    widths: Tensor
    closings: tuple[Closing, Closing] | None = None
    period: Pair = (0, 0)
    planks: Planks | None = None

    def collage(self, seeds: Tensor, window: Window, step: int) -> Collage:
        """The pieces under the middle of every square of `step` px in `window`."""
        axes, lines = [], []
        for axis, (start, length) in enumerate(((window.x, window.width), (window.y, window.height))):
            places = torch.arange(step // 2, length, step, device=seeds.device) + start
            closed, span = self.closings[axis] if self.closings else None, length
            if closed:
                period = self.period[axis]
                places = places // period * closed.length + places % period * closed.length // period
                span = length * closed.length // period + 1
            if self.planks and axis == self.planks.axis:
                axes.append(self.planks.across(places, span, seeds[0]))
                lines.append(axes[-1].grid)
            else:
                axes.append(Axis.of(places, span, self.layout.pitch[axis]))
                lines.append(axes[-1].grid % (closed.sites * closed.repeats) if closed else axes[-1].grid)
        return Collage.of(self.layout, axes[0], axes[1], self.layout.choose(seeds, lines[0], lines[1]))


class Tiler:
    """Fits layouts that close on themselves, with pieces of about the usual pitch. It keeps the latest."""

    def __init__(self, survey: Survey) -> None:
        self.survey = survey
        self._latest: dict[tuple[Pair, int, torch.device], Arrangement] = {}

    @cached_property
    def _agreements(self) -> tuple[Tensor, Tensor]:
        return agreements(self.survey)

    def closings(self, period: Pair) -> tuple[Closing, Closing]:
        return self._closing(period[0], 0), self._closing(period[1], 1)

    def _closing(self, length: int, axis: int) -> Closing:
        plan = self.survey.plan
        if axis != plan.across:
            may_break_step = plan.fitter > 1 and plan.courses is None and plan.weave is None
            return closing(length, plan.pitch[axis], self._agreements[axis], may_break_step)
        if plan.joints and length <= MAX_SIDE:
            edges = tile_edges(plan, length)
            return Closing(int(edges[-1] - edges[0]), 1, 1)
        together = LARGEST_STRIDE if length > MAX_SIDE else 1  # An axis that need not wrap is not stretched at all.
        return Closing(plan.pitch[axis], 1, max(round(length / plan.pitch[axis] / together), 1) * together)

    def arrangement(self, period: Pair, seed: int, device: torch.device) -> Arrangement:
        key = period, seed, device
        with FITTING:
            if key not in self._latest:
                self._latest = {key: self._fit(*key)}
            return self._latest[key]

    def _fit(self, period: Pair, seed: int, device: torch.device) -> Arrangement:
        plan, closings = self.survey.plan, self.closings(period)
        pitch, planks = [each.pitch for each in closings], None
        if plan.joints and plan.across is not None:
            pitch[plan.across] = plan.pitch[plan.across]
            planks = tile_planks(plan, closings[plan.across], seed, device)
        repeats = any(each.repeats > 1 for each in closings) or planks is not None
        layout = Layout(
            (pitch[0], pitch[1]), (closings[0].sites, closings[1].sites), REPEATED_CHOICES if repeats else 1
        )
        fit_layout(layout, self.survey, seed)
        widths = blend_widths(layout.pitch, self.survey.plan)
        outlines = outline_table(layout.cuts, widths).to(device)
        return Arrangement(layout.to(device), outlines, torch.tensor(widths).to(device), closings, period, planks)
