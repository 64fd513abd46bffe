"""The residual transformation network (Johnson et al. 2016; Schreiber, table C.3)."""

import itertools
from collections.abc import Sequence
from typing import Annotated, Literal

import pydantic
import torch
import torch.nn.functional as F
from torch import Tensor, nn

from texnets.generators.layers import Doubling, Palette, trim
from texnets.generators.pyramid import FINE_NOISE, SLOPE, PaperOrPyramid, Pyramid
from texnets.generators.registry import register_generator
from texnets.generators.waves import Lattices, WaveCount
from texnets.pictures import mirrored_window
from texnets.plane import Field, Plane, Window
from texnets.runtime import send
from texnets.settings.schema import Whole, Width, Widths

NOISE = 3  # channels
PACKED_NOISE = 4  # the same for a pyramid, whose noise lies on cells of 2x2 px
OUTER_MARGIN, BLOCK_MARGIN = 18, 8  # px that the layers around the residual blocks use up, and that each block does
HALVING_GAIN = 2.4  # keeps the variance through a convolution as torch starts it, and a leaky ReLU
CONTENT_GAIN = 4  # the picture enters this much stronger, and the noise this much weaker


def _norm(kind: str, channels: int) -> nn.Module:
    """Either kind samples with the running statistics, so that a pixel does not depend on the whole canvas."""
    if kind == "instance":
        return nn.InstanceNorm2d(channels, affine=True, track_running_stats=True)
    return nn.BatchNorm2d(channels)


@register_generator("johnson")
class Johnson(PaperOrPyramid):
    """Two halvings, residual blocks and two doublings. With `restyles`, a picture joins the noise.

    With `residual`, a `Pyramid` of those widths does the doubling. The one field of noise is then halved down to its
    coarsest level, and what each halving makes enters the level of its size. It hears `waves` of any lattice.
    """

    stride = 4

    def __init__(
        self,
        channels: Width = 3,
        restyles: bool = False,
        lattices: Lattices = (),
        *,
        residual: Widths | None = None,
        waves: WaveCount = 0,
        width: Annotated[Whole, pydantic.Field(ge=1, le=128)] = 16,
        blocks: Annotated[Whole, pydantic.Field(ge=1, le=16)] = 5,
        transposed: bool = False,
        norm: Literal["batch", "instance"] = "batch",
    ) -> None:
        super().__init__()

        def rectified(layer: nn.Module, channels: int) -> nn.Sequential:
            return nn.Sequential(layer, _norm(norm, channels), nn.ReLU(True))

        self.channels, self.takes_content, self.palette = channels, restyles, Palette(channels)
        if residual:
            encoded = [PACKED_NOISE] + [2 * FINE_NOISE * level for level in range(1, len(residual))]
            self.halvings = nn.ModuleList(nn.Conv2d(a, b, 2, 2) for a, b in itertools.pairwise(encoded))
            self.use_pyramid(Pyramid(residual, encoded[::-1], channels, lattices), [PACKED_NOISE])
            self.fields = [Field(PACKED_NOISE, 2, self.fields[0].margin * self.stride // 2)]
            return
        self.fields = [Field(NOISE, 1, OUTER_MARGIN + BLOCK_MARGIN * blocks)]
        wide = 4 * width
        self.first = rectified(nn.Conv2d(NOISE + 3 if restyles else NOISE, width, 9), width)
        self.halvings = nn.ModuleList(rectified(nn.Conv2d(n, 2 * n, 3, 2, 1), 2 * n) for n in (width, 2 * width))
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

    def _through_pyramid(self, pyramid: Pyramid, noise: Tensor, waves: Sequence[Tensor]) -> Tensor:
        encoded, reach = [noise], pyramid.stride * pyramid.levels[0].margin
        for halving in self.halvings:
            encoded.insert(0, F.leaky_relu(HALVING_GAIN * halving(encoded[0]), SLOPE))
        entering = [trim(x, reach // at.stride - at.margin) for x, at in zip(encoded, pyramid.levels)]
        return self.palette.paint(pyramid(entering, waves))

    def forward(self, noise: Tensor, content: Tensor | None = None, *further: Tensor) -> Tensor:
        """After the noise come the picture to restyle or, for a pyramid, any waves."""
        if self.pyramid:
            return self._through_pyramid(self.pyramid, noise, [] if content is None else [content, *further])
        x = noise if content is None else torch.cat([noise / CONTENT_GAIN, (content - 0.5) * CONTENT_GAIN], 1)
        x = self.first(x)
        for halving in self.halvings:
            x = trim(halving(x), 1)
        for block in self.blocks:
            x = trim(x, 2) + block(x)
        return self.palette(self.last(trim(self.doublings(x), 1)))
