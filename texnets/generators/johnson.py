"""The residual transformation network (Johnson et al. 2016; Schreiber, table C.3)."""

from typing import Annotated

import pydantic
import torch
from torch import Tensor, nn

from texnets.generators.layers import Doubling, Palette, trim
from texnets.generators.network import Generator
from texnets.generators.plane import Field, Plane, Window
from texnets.pictures import mirrored_window
from texnets.settings.schema import Whole, Width


def _rectified(layer: nn.Module, channels: int) -> nn.Sequential:
    return nn.Sequential(layer, nn.BatchNorm2d(channels), nn.ReLU(True))


class Johnson(Generator):
    """Two halvings, residual blocks and two doublings. With `restyles`, a picture joins the noise."""

    stride = 4

    def __init__(
        self,
        channels: Width = 3,
        restyles: bool = False,
        *,
        width: Annotated[Whole, pydantic.Field(ge=1, le=128)] = 16,
        blocks: Annotated[Whole, pydantic.Field(ge=1, le=16)] = 5,
        transposed: bool = False,
    ) -> None:
        super().__init__()
        self.channels, self.takes_content = channels, restyles
        self.fields = [Field(3, 1, 18 + 8 * blocks)]
        wide = 4 * width
        self.first = _rectified(nn.Conv2d(6 if restyles else 3, width, 9), width)
        self.halvings = nn.ModuleList(_rectified(nn.Conv2d(n, 2 * n, 3, 2, 1), 2 * n) for n in (width, 2 * width))
        self.blocks = nn.ModuleList(
            nn.Sequential(_rectified(nn.Conv2d(wide, wide, 3), wide), nn.Conv2d(wide, wide, 3), nn.BatchNorm2d(wide))
            for _ in range(blocks)
        )
        self.doublings = nn.Sequential(*(_rectified(Doubling(2 * n, n, 3, transposed), n) for n in (2 * width, width)))
        self.last = nn.Conv2d(width, channels, 9)
        self.palette = Palette(channels)

    def inputs(self, plane: Plane, window: Window) -> list[Tensor]:
        inputs, margin = super().inputs(plane, window), self.fields[0].margin
        if plane.content is not None:
            corner = int(window.x) - margin, int(window.y) - margin
            content = mirrored_window(plane.content, *corner, inputs[0].shape[3], inputs[0].shape[2])
            inputs.append(content[None].to(self.device))
        return inputs

    def forward(self, noise: Tensor, content: Tensor | None = None) -> Tensor:
        x = self.first(noise if content is None else torch.cat([noise / 4, content * 4 - 2], 1))
        for halving in self.halvings:
            x = trim(halving(x), 1)
        for block in self.blocks:
            x = trim(x, 2) + block(x)
        return self.palette(self.last(trim(self.doublings(x), 1)))
