"""The trained part of `endless`: a small U-Net that says what to add to a collage's colour."""

import itertools

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from texnets.generators.layers import Palette, double, halve, trim

SLOPE = 0.2  # of the leaky ReLUs
COLOURS = 3
LEAST_SPREAD = 0.01  # so that a flat exemplar is not divided by 0
UNDERSIDE = COLOURS + 1  # channels that tell what a seam hides
SPARE = 2  # px that the output has on each side of the window
FAINT = 0.08  # of the exemplar's spread: a change of this size is damped to half
SMOOTHING = 0.4  # share of a damped change that is its mean over 3x3 px


def _leaky(x: Tensor) -> Tensor:
    return F.leaky_relu(x, SLOPE, True)


def _mean_around(x: Tensor) -> Tensor:
    """Of each 3x3 px, with no padding. `avg_pool2d` is slower for few channels."""
    x = x[..., :-2, :] + x[..., 1:-1, :] + x[..., 2:, :]
    return (x[..., :-2] + x[..., 1:-1] + x[..., 2:]) / 9


class Healer(nn.Module):
    """Levels of stride 2, 4, 8... with `widths` channels, coarsest first. No convolution is padded.

    Going down, each level takes the one above by a 2x2 convolution and applies a 3x3 one. Going up, it
    adds the level below, narrowed by a 1x1 convolution and doubled, and applies another 3x3 one.

    One that `sees_under` the seams is also told how each piece would go on, so it can finish a motif that is cut.
    """

    def __init__(self, widths: tuple[int, ...], sees_under: bool) -> None:
        super().__init__()
        fine_first, inputs = widths[::-1], 4 * (COLOURS + (UNDERSIDE if sees_under else 0)) + 1
        self.sees_under = sees_under
        self.stride, self.palette = 2 ** len(widths), Palette(COLOURS)
        # Each level has at most 3 cells to spare when it is handed up.
        margin = 3
        for _ in widths[1:]:
            margin = 2 * (margin + 1)
        self.margin = 2 * (margin + 1)  # px of input around the window
        self.shrinks = nn.ModuleList(nn.Conv2d(a, b, 2, 2) for a, b in itertools.pairwise(fine_first))
        self.downs = nn.ModuleList(nn.Conv2d(a, b, 3) for a, b in zip((inputs, *fine_first[1:]), fine_first))
        self.narrows = nn.ModuleList(nn.Conv2d(b, a, 1) for a, b in itertools.pairwise(fine_first))
        self.ups = nn.ModuleList(nn.Conv2d(a, b, 3) for a, b in zip(fine_first, (4 * COLOURS, *fine_first[1:])))
        for conv in self.modules():
            if isinstance(conv, nn.Conv2d):
                nn.init.kaiming_normal_(conv.weight, SLOPE if conv.kernel_size[0] == 3 else 1)
        for parameter in self.ups[0].parameters():  # Untrained, it leaves the collage as it is.
            nn.init.zeros_(parameter)

    def spread(self) -> Tensor:
        return self.palette.basis.norm(dim=1).mean() + LEAST_SPREAD

    def damp(self, change: Tensor) -> Tensor:
        """A change without its faint and its finest parts. Its outermost px become 0, and enlarging does not read them.

        Beside the joints that it repairs, a critic's pull leaves a faint noise all over. Training must go without
        this, which would pass no gradient to a change that starts at 0.
        """
        energy = (_mean_around(change.abs().mean(1, keepdim=True)) / (FAINT * self.spread())).square()
        smoothed = torch.lerp(trim(change, 1), _mean_around(change), SMOOTHING)
        return F.pad(smoothed * (energy / (energy + 1)), (1, 1, 1, 1))

    def forward(self, colour: Tensor, seams: Tensor, gap: Tensor, side: Tensor) -> Tensor:
        """From `SmallCollage.healer_inputs` with `margin`, to a change of colour with `SPARE`."""
        spread = self.spread()
        seen = (colour - self.palette.mean[:, None, None]) / spread
        if self.sees_under:
            seen = torch.cat([seen, gap * (side / spread), side], 1)
        x = torch.cat([F.pixel_unshuffle(seen, 2), halve(seams)], 1)
        if x.device.type == "cpu" and not torch.compiler.is_exporting():
            x = x.contiguous(memory_format=torch.channels_last)
        skips = [_leaky(self.downs[0](x))]
        for shrink, down in zip(self.shrinks, self.downs[1:]):
            skips.append(_leaky(down(shrink(skips[-1]))))
        x = skips.pop()
        for level in reversed(range(len(skips))):
            x = trim(double(self.narrows[level](_leaky(self.ups[level + 1](x)))), 0 if level else 1)
            x = _leaky(x + trim(skips[level], (skips[level].shape[2] - x.shape[2]) // 2))
        return self.palette.unpack(self.ups[0](x if skips else trim(x, 1)))
