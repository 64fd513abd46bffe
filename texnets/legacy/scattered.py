"""Format 1's `endless`: noise, a lattice's waves and, with a guide, a collage of pieces that are chosen by chance."""

import math
from typing import Annotated

import pydantic
import torch
import torch.nn.functional as F
from torch import Tensor, nn

from texnets.generators.layers import Palette, double, halve, trim
from texnets.generators.network import Generator
from texnets.generators.waves import Harmonics, Waves
from texnets.legacy.collage import Collage, Lines
from texnets.plane import Field, Plane, Window
from texnets.settings.schema import Whole, Width, Widths

Side = Annotated[int, pydantic.Field(ge=1, le=65536)]
GUIDED_SCALES = 3  # the finest ones, of stride 2, 4 and 8
NOISE = 4
SLOPE = 0.2
SEAM_GAIN = 4  # brings the seams to the range of the noise


class Scale(nn.Module):
    """Joins this scale's inputs to the coarser features, then one convolution and one residual one."""

    def __init__(self, coarse: int, inputs: int, width: int, outputs: int, finest: bool) -> None:
        super().__init__()
        self.first = nn.Conv2d(coarse + inputs, width, 3)
        # The finest scale has the most cells, so it goes straight to pixels.
        self.residual = None if finest else nn.Conv2d(width, width, 3)
        self.last = nn.Conv2d(width, outputs, 3 if finest else 1)

    def forward(self, x: Tensor) -> Tensor:
        x = F.leaky_relu(self.first(x), SLOPE, True)
        if self.residual is not None:
            x = F.leaky_relu(self.residual(x) + trim(x, 1), SLOPE, True)
        return self.last(x)


class Scattered(Generator):
    """Scales run coarse to fine, `widths` channels each; the finest has stride 2 and draws 2x2 pixels.

    `harmonics[s]` lists the whole multiples of the `rank` wave vectors that enter scale s. With
    `guide`, the output is a correction to the collage, whose pieces lie `cell` px apart.
    """

    exports_its_hash = True

    def __init__(
        self,
        channels: Width = 3,
        exemplar_size: tuple[Side, Side] = (256, 256),
        rank: Annotated[int, pydantic.Field(ge=0, le=2)] = 0,
        harmonics: tuple[Harmonics, ...] = (),
        *,
        guide: bool = True,
        cell: Annotated[Whole, pydantic.Field(ge=16, le=1024)] | None = None,
        widths: Widths | None = None,
        lines: Lines | None = None,
    ) -> None:
        super().__init__()
        widths = widths or (64, 64, 48, 32)
        count = len(widths)
        self.channels, self.stride = channels, 2**count
        self.harmonics = [harmonics[n] if n < len(harmonics) else () for n in range(count)]
        self.fields = [Field(NOISE, 2 ** (level + 1), min(2 + 2 * level, 5)) for level in reversed(range(count))]
        self.guided = min(GUIDED_SCALES, count) if guide else 0
        self.guide_margin = -(-max(f.stride * f.margin for f in self.fields[-GUIDED_SCALES:]) // 4) * 4
        self.waves, self.palette = Waves(rank), Palette(channels)
        self.collage = Collage(channels, exemplar_size, cell or 56, self.waves, lines or "none") if guide else None
        handed = [0, *(max(width // 2, 1) for width in widths[1:]), 4 * channels]
        self.scales = nn.ModuleList()
        for n, width in enumerate(widths):
            inputs = NOISE + 2 * len(self.harmonics[n]) + (4 * channels if n >= count - self.guided else 0)
            self.scales.append(Scale(handed[n], inputs, width, handed[n + 1], n == count - 1))
        for conv in self.modules():
            if isinstance(conv, nn.Conv2d):
                nn.init.kaiming_normal_(conv.weight, SLOPE if conv.kernel_size[0] == 3 else 1)
        for parameter in self.scales[-1].get_submodule("last").parameters():
            parameter.data.mul_(0.01 if guide else 0.3)

    def _waves(self, plane: Plane, window: Window, field: Field, multiples: Harmonics) -> Tensor:
        columns, rows = (cells * field.stride for cells in field.cells(window, self.device))
        phases = self.waves.phases(columns, rows, plane.period).permute(1, 2, 0)
        angles = (phases[..., None] * (2 * math.pi * phases.new_tensor(multiples).T)).sum(2)
        return torch.cat([angles.sin(), angles.cos()], 2)[None].permute(0, 3, 1, 2)

    def inputs(self, plane: Plane, window: Window) -> list[Tensor]:
        """For each scale its noise and waves; then, with a guide, the collage and its seams."""
        inputs = super().inputs(plane, window)
        for n, multiples in enumerate(self.harmonics):
            if multiples:
                inputs[n] = torch.cat([inputs[n], self._waves(plane, window, self.fields[n], multiples)], 1)
        return inputs if self.collage is None else [*inputs, *self.collage(plane, window, self.guide_margin)]

    def spread(self) -> Tensor:
        return self.palette.basis.norm(dim=1).mean() + 0.01

    def forward(self, *inputs: Tensor) -> Tensor:
        sides = [[side] for side in inputs[: len(self.scales)]]
        mean = self.palette.mean[:, None, None]
        if self.collage is not None:
            collage, seams = inputs[-2:]
            guide = (collage - mean) / self.spread()
            for level in range(1, self.guided + 1):
                field, side = self.fields[-level], sides[-level][0]
                excess = self.guide_margin // field.stride - field.margin
                # The seams take the place of one channel of noise.
                sides[-level] = [
                    trim(SEAM_GAIN * seams, excess),
                    side[:, 1:],
                    F.pixel_unshuffle(trim(guide, 2 * excess), 2),
                ]
                if level < self.guided:
                    guide, seams = halve(guide), halve(seams)
        x = self.scales[0](_join(sides[0]))
        for n in range(1, len(self.scales)):
            excess = 2 * (self.fields[n - 1].margin - 2) - 1 - self.fields[n].margin
            x = self.scales[n](_join([trim(double(x), excess), *sides[n]]))
        return self.palette.unpack(x) + (mean if self.collage is None else trim(collage, self.guide_margin))

    def tile_distortion(self, period: tuple[int, int]) -> Tensor:
        return self.waves.to_exemplar(period)

    def describe(self) -> dict[str, str]:
        return {"guide": "none" if self.collage is None else "this file holds a copy of the exemplar"}


def _join(parts: list[Tensor]) -> Tensor:
    """Concatenate channels straight into the channels-last layout."""
    return torch.cat([part.permute(0, 2, 3, 1).to(parts[0].dtype) for part in parts], 3).permute(0, 3, 1, 2)
