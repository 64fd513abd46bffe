"""The multiscale texture network (Ulyanov et al. 2016; Schreiber, figure 4.13 and table C.3)."""

from typing import Annotated, Any

import pydantic
import torch
import torch.nn.functional as F
from torch import Tensor, nn

from texnets.generators.layers import Palette, trim
from texnets.generators.network import Generator
from texnets.generators.plane import Field
from texnets.settings.schema import Whole, Width


class Block(nn.Sequential):
    """Three convolutions with batch norm. Sampling folds each norm into its convolution."""

    def __init__(self, inputs: int, outputs: int) -> None:
        super().__init__()
        for channels, kernel in ((inputs, 3), (outputs, 3), (outputs, 1)):
            self.append(nn.Conv2d(channels, outputs, kernel, bias=False))
            self.append(nn.BatchNorm2d(outputs))
            self.append(nn.LeakyReLU(0.01, True))

    def forward(self, x: Tensor) -> Tensor:
        if self.training:
            return super().forward(x)
        layers: list[Any] = list(self)
        for conv, norm, activation in zip(layers[::3], layers[1::3], layers[2::3]):
            gain = norm.weight * (norm.running_var + norm.eps).rsqrt()
            x = activation(F.conv2d(x, conv.weight * gain[:, None, None, None], norm.bias - gain * norm.running_mean))
        return x


class Join(nn.Module):
    """Upsample the coarse features, set the next scale's convolved noise beside them, and convolve."""

    def __init__(self, coarse: int, noise: int, width: int, excess: int) -> None:
        super().__init__()
        self.excess = excess
        self.coarse = nn.BatchNorm2d(coarse)
        self.fine = nn.Sequential(Block(noise, width), nn.BatchNorm2d(width))
        self.block = Block(coarse + width, coarse + width)

    def forward(self, x: Tensor, noise: Tensor) -> Tensor:
        x = trim(F.interpolate(self.coarse(x), scale_factor=2.0), self.excess)
        return self.block(torch.cat([x, self.fine(noise)], 1))


class Ulyanov(Generator):
    """Noise at `scales` resolutions, coarse to fine, to a picture; each scale adds `width` channels."""

    chunk = 256  # Its 40 channels at full resolution overflow the cache at 512.

    def __init__(
        self,
        channels: Width = 3,
        *,
        scales: Annotated[Whole, pydantic.Field(ge=2, le=8)] = 5,
        width: Annotated[Whole, pydantic.Field(ge=1, le=128)] = 8,
        noise: Width = 3,
    ) -> None:
        super().__init__()
        self.channels, self.stride = channels, 2 ** (scales - 1)
        margins = [min(level, 2) for level in reversed(range(scales))]  # of each scale's output
        self.fields = [Field(noise, self.stride >> n, margin + (4 if n else 2)) for n, margin in enumerate(margins)]
        self.first = Block(noise, width)
        self.joins = nn.ModuleList(
            Join(n * width, noise, width, 2 * margins[n - 1] - margins[n] - 2) for n in range(1, scales)
        )
        self.last = nn.Conv2d(scales * width, channels, 1)
        self.palette = Palette(channels)

    def forward(self, *noises: Tensor) -> Tensor:
        x = self.first(noises[0])
        for join, noise in zip(self.joins, noises[1:]):
            x = join(x, noise)
        return self.palette(self.last(x))
