"""The multiscale texture network (Ulyanov et al. 2016; Schreiber, figure 4.13 and table C.3)."""

import math
from typing import Annotated, Any

import pydantic
import torch
import torch.nn.functional as F
from torch import Tensor, nn

from texnets.generators.layers import Palette, trim
from texnets.generators.network import Generator
from texnets.generators.registry import register_generator
from texnets.generators.waves import Harmonics, WaveCount, Waves
from texnets.plane import Field, Plane, Window
from texnets.runtime import constant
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


@register_generator("ulyanov")
class Ulyanov(Generator):
    """Ulyanov's texture network, which joins noise at several resolutions from coarse to fine.

    See Ulyanov et al. 2016, https://arxiv.org/abs/1603.03417

    Args:
        channels: Of the picture: 3, or more for a material.
        rank: The number of wave vectors of the exemplar's lattice, if it has one.
        harmonics: For each scale, the waves that join its noise, as whole multiples of those vectors.
        scales: The number of resolutions at which noise enters.
        width: The channels that each join layer adds.
        noise: The channels of noise at each scale.
        waves: How many harmonics of the exemplar's lattice to take as a positional encoding. The paper has none.

    Example:
        >>> Ulyanov().draw([Plane(seed=0)], Window(0, 0, 64, 64)).shape
        torch.Size([1, 3, 64, 64])
    """

    batched = True

    def __init__(
        self,
        channels: Width = 3,
        rank: Annotated[int, pydantic.Field(ge=0, le=2)] = 0,
        harmonics: tuple[Harmonics, ...] = (),
        *,
        scales: Annotated[Whole, pydantic.Field(ge=2, le=8)] = 5,
        width: Annotated[Whole, pydantic.Field(ge=1, le=128)] = 8,
        noise: Width = 3,
        waves: WaveCount = 0,
    ) -> None:
        super().__init__()
        self.channels, self.palette = channels, Palette(channels)
        self.lattice = Waves(rank) if rank else None
        self.harmonics = harmonics or ((),) * scales
        self.stride = 2 ** (scales - 1)
        self.chunk = 256  # Its 40 channels at full resolution overflow the cache at 512.
        margins = [min(level, 2) for level in reversed(range(scales))]  # of each scale's output
        self.fields = [Field(noise, self.stride >> n, margin + (4 if n else 2)) for n, margin in enumerate(margins)]
        inputs = [noise + 2 * len(multiples) for _, multiples in zip(range(scales), self.harmonics, strict=True)]
        self.first = Block(inputs[0], width)
        self.joins = nn.ModuleList(
            Join(n * width, inputs[n], width, 2 * margins[n - 1] - margins[n] - 2) for n in range(1, scales)
        )
        self.last = nn.Conv2d(scales * width, channels, 1)

    def inputs(self, plane: Plane, window: Window) -> list[Tensor]:
        inputs = super().inputs(plane, window)
        for scale, (field, multiples) in enumerate(zip(self.fields, self.harmonics)):
            if self.lattice is not None and multiples:
                columns, rows = (cells * field.stride for cells in field.cells(window, self.device))
                phases = self.lattice.phases(columns, rows, plane.period)
                turns = 2 * math.pi * constant(tuple(map(tuple, multiples)), torch.int64, self.device)
                angles = (turns[..., None, None] * phases).sum(1)
                waves = torch.cat([angles.sin(), angles.cos()]).expand(len(inputs[scale]), -1, -1, -1)
                inputs[scale] = torch.cat([inputs[scale], waves], 1)
        return inputs

    def tile_distortion(self, period: tuple[int, int]) -> Tensor:
        return super().tile_distortion(period) if self.lattice is None else self.lattice.to_exemplar(period)

    def export_facts(self) -> dict[str, Any]:
        """For each input, the waves whose sines and then cosines follow its noise, in cycles a pixel."""
        if self.lattice is None:
            return super().export_facts()
        vectors = self.lattice.vectors()
        return {
            "wave_vectors": [(vectors.new_tensor(each) @ vectors).tolist() if each else [] for each in self.harmonics]
        }

    def forward(self, *noises: Tensor) -> Tensor:
        x = self.first(noises[0])
        for join, noise in zip(self.joins, noises[1:]):
            x = join(x, noise)
        return self.palette(self.last(x))
