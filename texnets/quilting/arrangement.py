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
from texnets.quilting.survey import Survey
from texnets.quilting.tiling import Closing, agreements, closing

REPEATED_CHOICES = 2  # for a tile so long that its sites repeat; a shorter one shows each site once
FITTING = threading.RLock()  # Threads that share a generator wait for one fit, and do not each make their own.


@dataclass(frozen=True)
class Arrangement:
    """A layout, ready to draw with. A tile's is stretched from `closings` to its `period`."""

    layout: Layout
    outlines: Tensor
    widths: Tensor
    closings: tuple[Closing, Closing] | None = None
    period: Pair = (0, 0)

    def collage(self, seeds: Tensor, window: Window, step: int) -> Collage:
        """The pieces under the middle of every square of `step` px in `window`."""
        axes, lines = [], []
        for axis, (start, length) in enumerate(((window.x, window.width), (window.y, window.height))):
            places = torch.arange(step // 2, length, step, device=seeds.device) + start
            if self.closings:
                closed, period = self.closings[axis], self.period[axis]
                places = places // period * closed.length + places % period * closed.length // period
                axes.append(Axis.of(places, length * closed.length // period + 1, closed.pitch))
                lines.append(axes[-1].grid % (closed.sites * closed.repeats))
            else:
                axes.append(Axis.of(places, length, self.layout.pitch[axis]))
                lines.append(axes[-1].grid)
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
        across, down = map(closing, period, self.survey.plan.pitch, self._agreements)
        return across, down

    def arrangement(self, period: Pair, seed: int, device: torch.device) -> Arrangement:
        key = period, seed, device
        with FITTING:
            if key not in self._latest:
                self._latest = {key: self._fit(*key)}
            return self._latest[key]

    def _fit(self, period: Pair, seed: int, device: torch.device) -> Arrangement:
        across, down = self.closings(period)
        choices = 1 if across.repeats == down.repeats == 1 else REPEATED_CHOICES
        layout = Layout((across.pitch, down.pitch), (across.sites, down.sites), choices)
        fit_layout(layout, self.survey, seed)
        widths = blend_widths(layout.pitch, self.survey.step)
        outlines = outline_table(layout.cuts, widths).to(device)
        return Arrangement(layout.to(device), outlines, torch.tensor(widths).to(device), (across, down), period)
