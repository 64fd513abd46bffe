"""The spatial GAN's generator (Jetchev et al. 2016; Schreiber, section 4.3.3)."""

from typing import Annotated

import pydantic
from torch import Tensor, nn

from texnets.generators.layers import Doubling, Palette, trim
from texnets.generators.pyramid import COARSE_NOISE, PaperOrPyramid, Pyramid
from texnets.generators.registry import register_generator
from texnets.generators.waves import Lattices, WaveCount
from texnets.plane import Field
from texnets.settings.schema import Whole, Width, Widths

Kernel = Annotated[Whole, pydantic.Field(ge=3, le=7)]
DCGAN_SPREAD = 0.02
ONLY_NOISE = 2 * COARSE_NOISE  # channels for a pyramid, which must draw its finest grain from them too


def initialise_as_dcgan(network: nn.Module) -> None:
    """Weights from N(0, 0.02), the norms' gains from N(1, 0.02), and no biases."""
    for layer in network.modules():
        if isinstance(layer, nn.Conv2d | nn.ConvTranspose2d | nn.BatchNorm2d):
            nn.init.normal_(layer.weight, 1 if isinstance(layer, nn.BatchNorm2d) else 0, DCGAN_SPREAD)
            if layer.bias is not None:
                nn.init.zeros_(layer.bias)


class DoublingStack(nn.Module):
    """DCGAN's generator without its dense layer: doublings with batch norm and ReLU, then tanh."""

    def __init__(self, inputs: int, widths: tuple[int, ...], kernel: int, transposed: bool) -> None:
        super().__init__()
        if not transposed and kernel % 2 == 0:
            kernel += 1  # A plain convolution needs a middle.
        layers: list[nn.Module] = []
        for before, after in zip((inputs, *widths), widths):
            layers += [Doubling(before, after, kernel, transposed), nn.BatchNorm2d(after), nn.ReLU(True)]
        self.layers = nn.Sequential(*layers, Doubling(widths[-1], 3, kernel, transposed))
        self.stride = 2 ** (len(widths) + 1)
        self.margin = (kernel - 1) // 2  # Each doubling keeps this margin.

    def forward(self, x: Tensor) -> Tensor:
        return trim(self.layers(x), self.margin).float().tanh() / 2 + 0.5


@register_generator("sgan")
class SGAN(PaperOrPyramid):
    """A grid of `noise`-channel vectors to a picture, through `len(widths) + 1` doublings.

    With `residual`, a `Pyramid` of those widths does the doubling, and hears `waves` of any lattice.
    """

    def __init__(
        self,
        lattices: Lattices = (),
        *,
        residual: Widths | None = None,
        waves: WaveCount = 0,
        noise: Width = 16,
        widths: Widths = (96, 48, 24),
        kernel: Kernel = 4,
        transposed: bool = True,
    ) -> None:
        super().__init__()
        if residual:
            self.use_pyramid(Pyramid(residual, [ONLY_NOISE], 3, lattices), [ONLY_NOISE])
            self.palette = Palette(3)
            return
        self.stack = DoublingStack(noise, widths, kernel, transposed)
        self.stride = self.stack.stride
        self.fields = [Field(noise, self.stride, self.stack.margin)]

    def forward(self, noise: Tensor, *waves: Tensor) -> Tensor:
        return self.palette.paint(self.pyramid([noise], waves)) if self.pyramid else self.stack(noise)
