"""The detail network, which enlarges a coarse picture and adds the grain that it lacks."""

from collections.abc import Sequence

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from texnets.generators.layers import Palette, trim
from texnets.generators.levels import Levels
from texnets.runtime import full_precision

MARGIN = 8  # px of the coarse picture that it reads on each side
NOISE = 8  # channels, at each of its two levels
GAIN = 0.25  # of what it adds, against the spread of the exemplar's colours
# Catmull and Rom's cubic, a quarter of a pixel to each side. torch's own bicubic puts a ripple on a slope.
CUBIC = ((-3, 29, 111, -9, 0), (0, -9, 111, 29, -3))


class Detail(nn.Module):
    """Two levels of these `widths`, at a quarter and a half of the size that an `enlargement` of 2, 4 or 8 gives."""

    cubic: Tensor

    def __init__(self, channels: int, widths: Sequence[int], enlargement: int) -> None:
        super().__init__()
        self.enlargement = enlargement
        self.levels = Levels(widths, (NOISE + 4 * channels, NOISE + channels), channels, 0, 0)
        self.fields = self.levels.fields((NOISE, NOISE))
        taps = torch.tensor(CUBIC) / 128
        kernels = torch.einsum("ay,bx->abyx", taps, taps).reshape(4, 1, 5, 5)
        self.register_buffer("cubic", kernels.repeat(channels, 1, 1, 1), persistent=False)

    def _doubled(self, picture: Tensor) -> Tensor:
        """A margin of m px becomes 2m − 4."""
        with full_precision(picture.device):
            return F.pixel_shuffle(F.conv2d(picture, self.cubic, groups=picture.shape[1]), 2)

    def forward(self, coarse: Tensor, noises: Sequence[Tensor], palette: Palette) -> Tensor:
        """`coarse` has a margin of `MARGIN`."""
        half = coarse
        for _ in range(self.enlargement.bit_length() - 2):
            half = self._doubled(trim(half, MARGIN // 2 - 2))
        scaled = (half - palette.mean[:, None, None]) / palette.spread()
        seen = F.pixel_unshuffle(scaled, 2), trim(scaled, MARGIN - self.fields[1].margin)
        grain = self.levels([torch.cat(pair, 1) for pair in zip(noises, seen)])
        return torch.add(self._doubled(trim(half, MARGIN - 2)), palette.unpack(grain), alpha=GAIN)
