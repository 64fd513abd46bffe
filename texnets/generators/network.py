"""What every generator offers to sampling and training."""

from collections.abc import Sequence
from typing import Any, ClassVar

import torch
from torch import Tensor, nn

from texnets.plane import Field, Plane, Window, noises, stack_planes
from texnets.runtime import send


class Generator(nn.Module):
    """A network that draws windows of a plane.

    Convolutions have no padding and normalisation has fixed statistics, so a pixel depends only on
    the noise near it. That one rule gives any size, no frame, chunks that agree, and tiles.
    """

    stride: int = 1  # `forward` draws windows whose corners and sides are multiples of this
    fields: Sequence[Field]
    channels = 3
    textures: Sequence[str] = ()
    takes_content = False
    kinds: tuple[tuple[int, int, int], ...] = ()  # the colours with which a guide can be painted
    strip: tuple[int, int] | None = None  # the axis along which a strip runs, and its width in px
    # Whether a subclass's own `inputs` takes a plane that stands for a batch. If not, it gets one at a time.
    batched: ClassVar[bool] = False
    defaults: ClassVar[dict[str, Any]] = {}  # the settings that train a generator from outside best
    chunk = 512  # side of the pieces that sampling draws
    exports_its_hash: ClassVar[bool] = False  # whether an exported graph takes a seed, and not noise
    one_piece: ClassVar[bool] = False  # whether a picture grows from its middle, so that it has no other windows

    @property
    def device(self) -> torch.device:
        return next(self.parameters()).device

    @property
    def takes_batches(self) -> bool:
        return self.batched or type(self).inputs is Generator.inputs

    def texture_shares(self, plane: Plane) -> Tensor:
        """(B, stops, textures): the plane's blends. With none, consecutive seeds go through the textures."""
        seeds, count = plane.seeds(self.device), len(self.textures)
        if plane.blends is None:
            return (seeds[:, None, None] % count == torch.arange(count, device=self.device)).float()
        return send(plane.blends, self.device).expand(len(seeds), -1, -1)

    def inputs(self, plane: Plane, window: Window) -> list[Tensor]:
        """The arguments of `forward` for an aligned window, with a batch of as many as `plane` stands for."""
        return noises(plane, window, self.fields, self.device)

    def further_inputs(self) -> dict[str, Field]:
        """The names and grids of the `inputs` that follow the noise, for an exported graph."""
        return {}

    def batch(self, planes: Sequence[Plane], window: Window) -> list[Tensor]:
        """The planes' `inputs` together, for the smallest aligned window that covers `window`."""
        left, top = window.past_grid(self.stride)
        width, height = (-(-side // self.stride) * self.stride for side in (left + window.width, top + window.height))
        aligned = Window(window.x - left, window.y - top, width, height)
        if self.takes_batches and (stacked := stack_planes(planes, self.device)):
            return self.inputs(stacked, aligned)
        inputs = zip(*(self.inputs(plane, aligned) for plane in planes))
        return [each[0] if len(each) == 1 else torch.cat(each) for each in inputs]

    def draw(self, planes: Sequence[Plane], window: Window) -> Tensor:
        """(planes, C, height, width) of any window, in about [0, 1]."""
        left, top = window.past_grid(self.stride)
        image = self(*self.batch(planes, window))
        return image[..., top : top + window.height, left : left + window.width]

    def sketch(self, plane: Plane, window: Window) -> Tensor:
        """(C, h, w): a large window, which may come smaller and rougher if that is quicker."""
        return self.draw([plane], window)[0]

    def native_period(self, size: tuple[int, int]) -> tuple[int, int]:
        """The period nearest to `size` with which the network can repeat."""
        width, height = (max(round(side / self.stride), 1) * self.stride for side in size)
        return width, height

    def tile_distortion(self, period: tuple[int, int]) -> Tensor:
        """The 2x2 map that the pattern undergoes to repeat with this period."""
        return torch.eye(2)

    def check(self, plane: Plane, size: tuple[int, int], origin: tuple[int, int]) -> None:
        """Refuse a request that this architecture cannot draw."""

    def describe(self) -> dict[str, str]:
        """What `texnets info` should say beyond the metadata."""
        return {}

    def export_facts(self) -> dict[str, Any]:
        """What the user of an exported graph needs, beyond shapes, to make its inputs."""
        return {}
