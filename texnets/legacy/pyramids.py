"""Format 3's `johnson` and `multiclass`, which were residual pyramids with those papers' inputs."""

import itertools
from collections.abc import Sequence

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from texnets.generators.layers import Palette, trim
from texnets.generators.levels import SLOPE, Levels, is_one_cell, levels, refined
from texnets.generators.looks import LINES, ROOT, TRAITS, Conditioning, LookGenerator, coloured
from texnets.generators.multiclass import activate, mapping_network
from texnets.generators.waves import LatticeGenerator, Lattices, WaveCount
from texnets.plane import Field
from texnets.settings.schema import Width, Widths

HALVING_GAIN = 2.4  # keeps the variance through a convolution as torch starts it, and a leaky ReLU


class JohnsonPyramid(LatticeGenerator):
    """One field of noise is halved down to the coarsest level, and each halving enters the level of its size."""

    def __init__(self, channels: Width = 3, lattices: Lattices = (), *, widths: Widths, waves: WaveCount) -> None:
        super().__init__(lattices, levels(len(widths)))
        self.channels, self.stride, self.palette = channels, 2 ** len(widths), Palette(channels)
        encoded = [4, *range(16, 16 * len(widths), 16)]
        self.halvings = nn.ModuleList(nn.Conv2d(a, b, 2, 2) for a, b in itertools.pairwise(encoded))
        self.pyramid = Levels(widths, encoded[::-1], channels, self.waves.channels, 0)
        self.fields = [Field(encoded[0], 2, self.pyramid.levels[0].margin * self.stride // 2)]

    def forward(self, noise: Tensor, *waves: Tensor) -> Tensor:
        encoded, reach = [noise], 2 * self.fields[0].margin
        for halving in self.halvings:
            encoded.insert(0, F.leaky_relu(HALVING_GAIN * halving(encoded[0]), SLOPE))
        entering = [trim(x, reach // at.stride - at.margin) for x, at in zip(encoded, self.pyramid.levels)]
        return self.palette.paint(self.pyramid(entering, waves))


class MulticlassPyramid(LookGenerator):
    """A pyramid whose channels the secondary stream of a modulated `Multiclass` scales and shifts."""

    def __init__(
        self,
        textures: Sequence[str],
        looks: Sequence[Sequence[str]],
        lattices: Lattices = (),
        *,
        widths: Widths,
        waves: WaveCount,
        conditioning: Conditioning,
        secondary: Width,
        lines: bool,
    ) -> None:
        super().__init__(textures, looks, lattices, levels(len(widths)), conditioning, modulated=True, lines=lines)
        noise = [32] + [8] * (len(widths) - 1)
        self.pyramid = Levels(widths, noise, 3, self.waves.channels, secondary)
        self.stride, self.fields = 2 ** len(widths), self.pyramid.fields(noise)
        self.mapping = mapping_network(self.code_length, secondary)

    def forward(self, *inputs: Tensor) -> Tensor:
        count = len(self.fields)
        (coarse, *details), code, waves = inputs[:count], inputs[count], inputs[count + 1 :]

        def traits(part: slice, at: Field) -> Tensor:
            cells = code[:, -TRAITS:][:, part]
            return cells if is_one_cell(cells) else refined(cells, self.fields[0], at)

        if self.lines:
            gates = (traits(LINES, field) for field in self.fields[1:])
            details = [torch.cat([each[:, :2] * gate, each[:, 2:]], 1) for each, gate in zip(details, gates)]
        blocks = self.pyramid([coarse, *details], waves, activate(self.mapping(code)))
        return coloured(F.pixel_shuffle(blocks.float(), 2), traits(slice(ROOT.stop), Field(0, 1, 0)))
