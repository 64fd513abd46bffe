"""Residual blocks at doubling resolutions, which work at no more than half of the picture's size."""

from collections.abc import Sequence

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from texnets.generators.layers import mark_as_output, pixel_norm, trim
from texnets.plane import Field

SLOPE = 0.2  # of the leaky ReLU
DEEP_FROM = 8  # px; a level with cells this wide is cheap, and has two blocks for one
FAINT_ENTRY = 0.3  # gain with which noise starts to enter below the coarsest level


def _depth(stride: int) -> int:
    return 2 if stride >= DEEP_FROM else 1


def levels(count: int) -> list[Field]:
    """The grids of `count` levels, coarsest first, each with the margin that it and the finer ones use up."""
    fields, margin = [], 1  # for the last convolution
    for stride in (2 ** (level + 1) for level in range(count)):
        margin += 2 * _depth(stride)
        fields.append(Field(0, stride, margin))
        margin = margin // 2 + 1  # After a doubling, the outermost cell is not to be trusted.
    return fields[::-1]


def refined(cells: Tensor, coarse: Field, fine: Field) -> Tensor:
    """A map on the grid of `coarse`, on that of `fine`."""
    factor = coarse.stride // fine.stride
    needed = min(coarse.margin, fine.margin // factor + 2)
    enlarged = F.interpolate(trim(cells, coarse.margin - needed), scale_factor=float(factor), mode="bilinear")
    return trim(enlarged, needed * factor - fine.margin)


def is_one_cell(cells: Tensor) -> bool:
    """Whether a map stands for a constant one. An exported graph takes whole maps, whose sides are symbols."""
    return all(isinstance(side, int) and side == 1 for side in cells.shape[2:])


class Block(nn.Module):
    """Two convolutions added to their input, which loses two cells of margin. A style scales and shifts the first."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.first, self.second = nn.Conv2d(width, width, 3), nn.Conv2d(width, width, 3)

    def forward(self, x: Tensor, style: Tensor | None) -> Tensor:
        hidden = self.first(F.leaky_relu(pixel_norm(x), SLOPE))
        if style is not None:
            gain, shift = style.chunk(2, 1)
            hidden = torch.addcmul(shift, hidden, 1 + gain)
        return trim(x, 2) + self.second(F.leaky_relu(hidden, SLOPE))


class Levels(nn.Module):
    """Levels of `widths` channels, from coarse to half of the picture's size, then 2x2 px from each cell.

    Each level adds what enters it to the doubled level above, and applies one or two residual blocks. Nothing works
    at the picture's own size, where a channel costs most. `entering` counts the channels that enter the first levels,
    `waves` those of a lattice that enter every level, and `style` those of a code on the coarsest grid.
    """

    def __init__(self, widths: Sequence[int], entering: Sequence[int], channels: int, waves: int, style: int) -> None:
        super().__init__()
        self.levels = levels(len(widths))
        self.entries = nn.ModuleList(nn.Conv2d(count, width, 1) for count, width in zip(entering, widths))
        self.wave_entries = nn.ModuleList(nn.Conv2d(waves, width, 1) for width in widths if waves)
        self.styles = nn.ModuleList(nn.Conv2d(style, 2 * width, 1) for width in widths if style)
        self.narrows = nn.ModuleList(nn.Conv2d(above, width, 1) for above, width in zip(widths, widths[1:]))  # noqa: RUF007
        self.blocks = nn.ModuleList(
            nn.ModuleList(Block(width) for _ in range(_depth(at.stride))) for at, width in zip(self.levels, widths)
        )
        self.last = nn.Conv2d(widths[-1], 4 * channels, 3)
        mark_as_output(self.last)
        with torch.no_grad():
            for entry in self.entries[1:]:
                entry.get_parameter("weight").mul_(FAINT_ENTRY)
            # The four pixels of a cell start alike, so that there is no chequering to unlearn (Aitken et al. 2017).
            self.last.weight.copy_(self.last.weight[::4].repeat_interleave(4, 0))
            self.last.get_parameter("bias").zero_()

    def fields(self, channels: Sequence[int]) -> list[Field]:
        """Inputs of these many channels, on the grids of the first levels."""
        return [Field(count, at.stride, at.margin) for count, at in zip(channels, self.levels)]

    @torch.no_grad()
    def fold(self, code: Tensor) -> None:
        """Put one texture's styles into the blocks' weights, which then draw it without a code."""
        for style, blocks in zip(self.styles, self.blocks):
            gain, shift = style(code[None, :, None, None]).flatten().chunk(2)
            for block in blocks.children():
                block.get_parameter("first.weight").mul_(1 + gain[:, None, None, None])
                block.get_parameter("first.bias").mul_(1 + gain).add_(shift)

    def _styles(self, level: int, code: Tensor | None) -> list[Tensor | None]:
        """For each block of a level, its style where it applies. A code of one cell stands for a constant one."""
        count = _depth(self.levels[level].stride)
        if code is None:
            return [None] * count
        style = self.styles[level](code)
        if is_one_cell(code):
            return [style] * count
        style = refined(style, self.levels[0], self.levels[level])
        return [trim(style, 2 * block + 1) for block in range(count)]

    def forward(
        self,
        entering: Sequence[Tensor],
        waves: Sequence[Tensor] = (),
        code: Tensor | None = None,
        first: Tensor | None = None,
    ) -> Tensor:
        """(B, 4C, h, w): the picture's 2x2 blocks, at about unit variance. `first` is added to the coarsest level."""
        x = self.entries[0](entering[0])
        x = x if first is None else x + first
        for level, blocks in enumerate(self.blocks):
            if level:
                x = refined(self.narrows[level - 1](x), self._left_of(level - 1), self.levels[level])
                x = x + self.entries[level](entering[level]) if level < len(self.entries) else x
            x = x + self.wave_entries[level](waves[level]) if waves else x
            for block, style in zip(blocks.children(), self._styles(level, code)):
                x = block(x, style)
        return self.last(F.leaky_relu(x, SLOPE))

    def _left_of(self, level: int) -> Field:
        """A level's grid after its blocks."""
        at = self.levels[level]
        return Field(0, at.stride, at.margin - 2 * _depth(at.stride))
