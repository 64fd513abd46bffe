"""The spatial GAN's generator (Jetchev et al. 2016; Schreiber, section 4.3.3)."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Annotated

import pydantic
import torch
from torch import Tensor, nn

from texnets.generators.layers import Doubling, Palette, doubling_margin, trim
from texnets.generators.registry import register_generator
from texnets.generators.waves import LatticeGenerator, Lattices, WaveCount
from texnets.plane import Field
from texnets.settings.schema import Whole, Width, Widths

Kernel = Annotated[Whole, pydantic.Field(ge=3, le=7)]
Depth = Annotated[Whole, pydantic.Field(ge=0, le=4)]
DCGAN_SPREAD = 0.02


def initialise_as_dcgan(network: nn.Module) -> None:
    """Weights from N(0, 0.02), the norms' gains from N(1, 0.02), and no biases."""
    for layer in network.modules():
        if isinstance(layer, nn.Conv2d | nn.ConvTranspose2d | nn.BatchNorm2d):
            nn.init.normal_(layer.weight, 1 if isinstance(layer, nn.BatchNorm2d) else 0, DCGAN_SPREAD)
            if layer.bias is not None:
                nn.init.zeros_(layer.bias)


@dataclass(frozen=True)
class Layers:
    """The options of SGAN's and PSGAN's layers. The paper has `transposed` doublings, no `depth`, and tanh."""

    widths: Sequence[int]  # after each doubling but the last
    kernel: int  # of the doublings
    transposed: bool
    depth: int  # 3x3 convolutions that follow each of those doublings
    whitened: bool  # whether it ends linearly in the exemplar's whitened colours, and not in tanh

    def grids(self) -> list[Field]:
        """That of each doubling's input. All have the margin that a doubling and its convolutions use up."""
        margin = doubling_margin(self.kernel, self.transposed) + self.depth
        return [Field(0, 2**level, margin) for level in range(len(self.widths) + 1, 0, -1)]


class DoublingStack(nn.Module):
    """DCGAN's generator without its dense layer: doublings with batch norm and ReLU.

    `beside` more channels join the input of every doubling but the last.
    """

    def __init__(self, inputs: int, layers: Layers, beside: int = 0) -> None:
        super().__init__()
        doubling = partial(Doubling, kernel=layers.kernel, transposed=layers.transposed)
        self.margin, self.layers = layers.grids()[0].margin + layers.depth, nn.Sequential()
        for before, after in zip((inputs, *layers.widths), layers.widths):
            for layer in (doubling(before + beside, after), *(nn.Conv2d(after, after, 3) for _ in range(layers.depth))):
                self.layers.extend([layer, nn.BatchNorm2d(after), nn.ReLU(True)])
        self.layers.append(doubling(layers.widths[-1], 3))
        self.palette = Palette(3) if layers.whitened else None

    def forward(self, x: Tensor, beside: Sequence[Tensor] = ()) -> Tensor:
        waiting = list(beside)
        for layer in self.layers:
            x = layer(torch.cat([x, waiting.pop(0)], 1) if waiting and isinstance(layer, Doubling) else x)
        x = trim(x, self.margin)
        return self.palette(x) if self.palette else x.float().tanh() / 2 + 0.5


@register_generator("sgan")
class SGAN(LatticeGenerator):
    """The spatial GAN's generator, which turns a grid of noise vectors into a picture by `len(widths) + 1` doublings.

    See Jetchev et al. 2016, https://arxiv.org/abs/1611.08207

    Args:
        lattices: Each texture's wave vectors and harmonics, which training finds in the exemplar.
        waves: How many harmonics of the exemplar's lattice to take as a positional encoding. The paper has none.
        noise: The channels of the noise.
        widths: The channels of the hidden layers, coarsest first.
        kernel: The side of the upsampling kernels.
        transposed: Whether to upsample by transposed convolutions, as the paper does, or by repeating cells.
        depth: The plain convolutions after each doubling. The paper has none.
        whitened: Whether to end linearly in the exemplar's whitened colours, and not in tanh.

    Example:
        >>> SGAN().draw([Plane(seed=0)], Window(0, 0, 64, 64)).shape
        torch.Size([1, 3, 64, 64])
    """

    def __init__(
        self,
        lattices: Lattices = (),
        *,
        waves: WaveCount = 0,
        noise: Width = 16,
        widths: Widths = (96, 48, 24),
        kernel: Kernel = 4,
        transposed: bool = True,
        depth: Depth = 0,
        whitened: bool = False,
    ) -> None:
        layers = Layers(widths, kernel, transposed, depth, whitened)
        coarsest, *_ = grids = layers.grids()
        super().__init__(lattices, grids[:-1])
        self.stack = DoublingStack(noise, layers, self.waves.channels)
        self.stride, self.fields = coarsest.stride, [Field(noise, coarsest.stride, coarsest.margin)]

    def forward(self, noise: Tensor, *waves: Tensor) -> Tensor:
        return self.stack(noise, waves)
