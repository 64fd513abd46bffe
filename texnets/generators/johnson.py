"""The residual transformation network (Johnson et al. 2016; Schreiber, table C.3)."""

from typing import Annotated, Literal

import pydantic
import torch
from torch import Tensor, nn

from texnets.generators.layers import Doubling, Palette, trim
from texnets.generators.registry import register_generator
from texnets.generators.waves import LatticeGenerator, Lattices, WaveCount
from texnets.pictures import mirrored_window
from texnets.plane import Field, Plane, Window
from texnets.runtime import send
from texnets.settings.schema import Whole, Width

NOISE = 3  # channels
OUTER_MARGIN, BLOCK_MARGIN = 18, 8  # px that the layers around the residual blocks use up, and that each block does
CONTENT_GAIN = 4  # the picture enters this much stronger, and the noise this much weaker


def _norm(kind: str, channels: int) -> nn.Module:
    """Either kind samples with the running statistics, so that a pixel does not depend on the whole canvas."""
    if kind == "instance":
        return nn.InstanceNorm2d(channels, affine=True, track_running_stats=True)
    return nn.BatchNorm2d(channels)


@register_generator("johnson")
class Johnson(LatticeGenerator):
    """Johnson's residual network: two halvings, residual blocks and two doublings.

    See Johnson et al. 2016, https://arxiv.org/abs/1603.08155

    Args:
        channels: Of the picture: 3, or more for a material.
        restyles: Whether a content picture joins the noise.
        lattices: Each texture's wave vectors and harmonics, which training finds in the exemplar.
        waves: How many harmonics of the exemplar's lattice to take as a positional encoding. The paper has none.
        width: The channels at full size. Each halving doubles them.
        blocks: The number of residual blocks.
        transposed: Whether to upsample by transposed convolutions, as the paper does, or by repeating cells.
        norm: The kind of normalisation.

    Example:
        >>> Johnson().draw([Plane(seed=0)], Window(0, 0, 64, 64)).shape
        torch.Size([1, 3, 64, 64])
    """

    stride = 4

    def __init__(
        self,
        channels: Width = 3,
        restyles: bool = False,
        lattices: Lattices = (),
        *,
        waves: WaveCount = 0,
        width: Annotated[Whole, pydantic.Field(ge=1, le=128)] = 16,
        blocks: Annotated[Whole, pydantic.Field(ge=1, le=16)] = 5,
        transposed: bool = False,
        norm: Literal["batch", "instance"] = "batch",
    ) -> None:
        super().__init__(lattices, [Field(0, self.stride, BLOCK_MARGIN * blocks // self.stride + 2)])

        def rectified(layer: nn.Module, channels: int) -> nn.Sequential:
            return nn.Sequential(layer, _norm(norm, channels), nn.ReLU(True))

        self.channels, self.takes_content, self.palette = channels, restyles, Palette(channels)
        self.fields = [Field(NOISE, 1, OUTER_MARGIN + BLOCK_MARGIN * blocks)]
        wide = 4 * width
        self.first = rectified(nn.Conv2d(NOISE + 3 if restyles else NOISE, width, 9), width)
        self.halvings = nn.ModuleList(rectified(nn.Conv2d(n, 2 * n, 3, 2, 1), 2 * n) for n in (width, 2 * width))
        self.wave_entry = nn.Conv2d(self.waves.channels, wide, 1) if self.wave_fields else None
        self.blocks = nn.ModuleList(
            nn.Sequential(rectified(nn.Conv2d(wide, wide, 3), wide), nn.Conv2d(wide, wide, 3), _norm(norm, wide))
            for _ in range(blocks)
        )
        self.doublings = nn.Sequential(*(rectified(Doubling(2 * n, n, 3, transposed), n) for n in (2 * width, width)))
        self.last = nn.Conv2d(width, channels, 9)

    def inputs(self, plane: Plane, window: Window) -> list[Tensor]:
        inputs, margin = super().inputs(plane, window), self.fields[0].margin
        if plane.content is not None:
            corner = int(window.x) - margin, int(window.y) - margin
            content = mirrored_window(plane.content, *corner, inputs[0].shape[3], inputs[0].shape[2])
            inputs.append(send(content if content.ndim == 4 else content[None], self.device))
        return inputs

    def further_inputs(self) -> dict[str, Field]:
        return {"content": self.fields[0]} if self.takes_content else super().further_inputs()

    def forward(self, noise: Tensor, *further: Tensor) -> Tensor:
        """After the noise comes the picture to restyle, or else any waves."""
        x = torch.cat([noise / CONTENT_GAIN, (further[0] - 0.5) * CONTENT_GAIN], 1) if self.takes_content else noise
        x = self.first(x)
        for halving in self.halvings:
            x = trim(halving(x), 1)
        if self.wave_entry:
            x = x + self.wave_entry(further[0])
        for block in self.blocks:
            x = trim(x, 2) + block(x)
        return self.palette(self.last(trim(self.doublings(x), 1)))
