"""Our own network: a residual pyramid, and for a large photograph a detail network after it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Any, Literal, NamedTuple

import pydantic
import torch
from torch import Tensor, nn

from texnets.generators import detail as fine
from texnets.generators.layers import Palette, trim
from texnets.generators.levels import Levels, is_one_cell, levels
from texnets.generators.patches import Patches, Sigmas
from texnets.generators.registry import register_generator
from texnets.generators.waves import LatticeGenerator, Lattices, WaveCount
from texnets.plane import Field, Plane, Window
from texnets.settings.schema import Width, Widths


class Coarse(NamedTuple):
    """What the pyramid draws before the detail network, with what training needs to judge it."""

    image: Tensor
    patches: Tensor | None  # the part of `image` that the broad patches added
    noise: Tensor  # the cells of the coarsest noise that lie under `image`


@register_generator("pyramid")
class Pyramid(LatticeGenerator):
    """Noise at several scales to a picture, through residual blocks that double its size level by level.

    Args:
        enlargement: The pyramid draws this many times smaller than the picture, and the detail network enlarges that.
        patches: The breadths of the smooth fields that are added to the picture, and that the pyramid sees.
        widths: The channels of each level, coarsest first. The last level has half of the picture's size.
        noise: The channels of noise that enter each level, coarsest first. Further levels get none.
        code: The length of each texture's code, which scales and shifts the blocks' channels. One texture needs none.
        waves: How many harmonics of a texture's lattice are an input, if it has a lattice.
        detail: The channels of the detail network's two levels.

    Example:
        >>> Pyramid().draw([Plane(seed=0)], Window(0, 0, 128, 128)).shape
        torch.Size([1, 3, 128, 128])
    """

    codes: Tensor

    def __init__(
        self,
        channels: Width = 3,
        textures: Sequence[str] = (),
        lattices: Lattices = (),
        enlargement: Literal[1, 2, 4, 8] = 1,
        patches: Sigmas = (),
        *,
        widths: Widths = (96, 96, 64, 32),
        noise: Widths = (32, 8, 8, 8, 8, 8, 8, 8),
        code: Width = 8,
        waves: WaveCount = 16,
        detail: Annotated[Widths, pydantic.Field(min_length=2, max_length=2)] = (48, 32),
    ) -> None:
        cell = 2 ** len(widths)
        self.enlargement, self.border = enlargement, max(cell, fine.MARGIN) if enlargement > 1 else 0
        super().__init__(lattices, list(map(self._enlarged, levels(len(widths)))))
        self.channels, self.textures, self.is_coded = channels, list(textures), len(textures) > 1
        self.palette = Palette(channels)
        self.pyramid = Levels(widths, noise, channels, self.waves.channels, code if self.is_coded else 0)
        self.stride, self.coarse_fields = cell * enlargement, list(map(self._enlarged, self.pyramid.fields(noise)))
        if textures:
            self.register_buffer("codes", torch.rand(len(textures), code) * 2 - 1)
        self.detail = fine.Detail(channels, detail, enlargement) if enlargement > 1 else None
        self.fields = self.coarse_fields + (self.detail.fields if self.detail else [])
        self.patches = Patches(channels, patches, self.pyramid.levels[0]) if patches else None
        if self.patches:
            self.patch_entry = nn.Conv2d(len(patches), widths[0], 1, bias=False)
            self.fields = [*self.fields, self._enlarged(self.patches.field)]

    def _enlarged(self, field: Field) -> Field:
        """A grid of the pyramid's in the picture's px, with the `border` that the detail network will read."""
        return replace(field, stride=field.stride * self.enlargement, margin=field.margin + self.border // field.stride)

    def inputs(self, plane: Plane, window: Window) -> list[Tensor]:
        if not self.is_coded:
            return super().inputs(plane, window)
        return self.coded_inputs(plane, window, self.texture_shares(plane), self.codes)

    def _coarse(self, inputs: Sequence[Tensor], cut: int = 0) -> tuple[Tensor, Tensor | None]:
        """The pyramid's own picture less `cut` px of its border, and the part of it that any patches added."""

        def trimmed(maps: Sequence[Tensor]) -> list[Tensor]:
            return [trim(each, cut // at.stride) for each, at in zip(maps, self.pyramid.levels)]

        entering, rest = inputs[: len(self.coarse_fields)], inputs[len(self.fields) :]
        code, waves = (rest[0], rest[1:]) if self.is_coded else (None, rest)
        code = code if code is None or is_one_cell(code) else trimmed([code])[0]
        if not self.patches:
            return self.palette.paint(self.pyramid(trimmed(entering), trimmed(waves), code)), None
        fields = self.patches(*trimmed([inputs[len(self.fields) - 1]]))
        blocks = self.pyramid(trimmed(entering), trimmed(waves), code, self.patch_entry(fields))
        patches = self.patches.picture(fields)
        return self.palette.paint(blocks) + patches, patches

    def forward(self, *inputs: Tensor) -> Tensor:
        if not self.detail:
            return self._coarse(inputs)[0]
        coarse = trim(self._coarse(inputs)[0], self.border - fine.MARGIN)
        return self.detail(coarse, inputs[len(self.coarse_fields) :][: len(self.detail.fields)], self.palette)

    def draw_coarse(self, planes: Sequence[Plane], window: Window) -> Coarse:
        """`draw` without the detail network, and so `enlargement` times smaller."""
        left, top = (at // self.enlargement for at in window.past_grid(self.stride))
        width, height = (-(-side // self.enlargement) for side in (window.width, window.height))
        inputs, part = self.batch(planes, window), (..., slice(top, top + height), slice(left, left + width))
        image, patches = self._coarse(inputs, self.border)
        noise = trim(inputs[0], self.fields[0].margin)[
            ..., : window.height // self.stride, : window.width // self.stride
        ]
        return Coarse(image[part], None if patches is None else patches[part], noise)

    def sketch(self, plane: Plane, window: Window) -> Tensor:
        return self.draw_coarse([plane], window).image[0]

    def describe(self) -> dict[str, str]:
        return super().describe() | (
            {"detail": f"added to a picture {self.enlargement} times smaller"} if self.detail else {}
        )

    def further_inputs(self) -> dict[str, Field]:
        return ({"code": self.fields[0]} if self.is_coded else {}) | super().further_inputs()

    def export_facts(self) -> dict[str, Any]:
        codes = {"codes": dict(zip(self.textures, self.codes.tolist()))} if self.is_coded else {}
        return codes | super().export_facts()
