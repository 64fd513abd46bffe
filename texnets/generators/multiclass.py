"""The two-stream, progressively growing generator of Kollár et al. (sections 3.1 and 3.2)."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Any, Literal

import pydantic
import torch
import torch.nn.functional as F
from torch import Tensor, nn

from texnets.generators.layers import double, pixel_norm, trim
from texnets.generators.looks import LINES, MEAN, ROOT, TRAITS, Looks
from texnets.generators.pyramid import PaperOrPyramid, Pyramid, is_one_cell, noise_at_every_level, refined
from texnets.generators.registry import register_generator
from texnets.generators.waves import Lattices, WaveCount
from texnets.plane import Field, Plane, Window, blend_map, noises
from texnets.runtime import send
from texnets.settings.schema import Whole, Width, Widths

EMBEDDING = {"features": 32, "classifier": 5, "siamese": 3}  # numbers in the texture part of the code
MARGIN = 3  # cells around every stage's features; a doubling makes it 5, and the stage uses up 2
CODE_MARGIN = MARGIN + 2  # of the code and the first noise
SLOPE = 0.2  # of the leaky ReLU
DETAIL_GAIN = 3  # a few channels of noise would be lost among a modulated stage's many
# Adam moves every weight by about its rate, so a modulated stage's picture is scaled by this over √inputs.
PICTURE_GAIN, PICTURE_WEIGHTS = 4, 0.1
LINE_STREAM = 16  # the first hash stream of the line noise, past those of the fields


def _activate(x: Tensor) -> Tensor:
    return F.leaky_relu(pixel_norm(x), SLOPE)


def _spread(cells: Tensor, factor: int, like: Tensor) -> Tensor:
    """A map on the code's grid, at the resolution and size of `like`. One cell stands for a constant map."""
    if cells.shape[2:] == (1, 1):
        return cells
    # Only the cells that reach into `like` are worth enlarging.
    cells = trim(cells, CODE_MARGIN - math.ceil((MARGIN + 2) / factor + 0.5))
    fine = F.interpolate(cells, scale_factor=float(factor), mode="bilinear")
    top, left = ((have - want) // 2 for have, want in zip(fine.shape[2:], like.shape[2:]))
    return fine[..., top : top + like.shape[2], left : left + like.shape[3]]


def _gated(detail: Tensor, traits: Tensor, factor: int) -> Tensor:
    """The detail noise, with its two channels of lines only as strong as the look's own lines."""
    return torch.cat([detail[:, :2] * _spread(traits[:, LINES], factor, detail), detail[:, 2:]], 1)


def _mapping(code: int, secondary: int) -> nn.Module:
    """The secondary stream of a modulated generator."""
    return nn.Sequential(
        nn.Conv2d(code + TRAITS, secondary, 1), nn.LeakyReLU(SLOPE), nn.Conv2d(secondary, secondary, 1)
    )


def _coloured(white: Tensor, traits: Tensor) -> Tensor:
    """A picture in its look's whitened colours, in RGB."""
    mixed = [row * channel for row, channel in zip(traits[:, ROOT].split(3, 1), white.split(1, 1))]
    return sum(mixed, traits[:, MEAN])


class ModulatedStage(nn.Module):
    """A doubling and two convolutions, whose channels the secondary stream scales and shifts."""

    def __init__(self, inputs: int, outputs: int, secondary: int, factor: int) -> None:
        super().__init__()
        self.factor = factor  # of this stage's resolution over the code's
        self.first, self.second = nn.Conv2d(inputs, outputs, 3), nn.Conv2d(outputs, outputs, 3)
        self.styles = nn.Conv2d(secondary, 4 * outputs, 1)

    def _modulate(self, x: Tensor, style: Tensor) -> Tensor:
        gain, shift = _spread(style, self.factor, x).chunk(2, 1)
        return F.leaky_relu(torch.addcmul(shift, x, 1 + gain), SLOPE)

    def forward(self, x: Tensor, detail: Sequence[Tensor], side: Tensor) -> Tensor:
        first, second = self.styles(side).chunk(2, 1)
        x = self._modulate(self.first(torch.cat([double(x), *(DETAIL_GAIN * each for each in detail)], 1)), first)
        return trim(x, 1) + self._modulate(self.second(x), second)


@register_generator("multiclass")
class Multiclass(PaperOrPyramid):
    """A primary stream draws, and a secondary one restates the texture at every resolution.

    The code that says what to draw is a look's embedding, its class as a one-hot part (but for
    `siamese`) and, when `modulated`, its traits. The first layer is a 4x4 transposed
    convolution, which makes the paper's first map from one vector and a larger map from a grid of them.

    Stage s draws at 8·2^s px for every 4x4 cells. While a stage is new, `fade` mixes it with the one
    before; sampling scales any stage up to the last. `detail` channels of noise enter each stage; the paper has none.

    In the paper the secondary stream's channels are set beside the primary's. With `modulated` they
    scale and shift them, which learns many looks far sooner, and each stage adds to the last one's picture.
    Two channels of its detail noise are then lines without end, one upright and one level.

    With `residual`, the primary stream is a `Pyramid` of those widths, modulated in the same way. It does not
    grow, and hears `waves` of each look's lattice.
    """

    embeddings: Tensor  # (looks, size)
    traits: Tensor  # (looks, TRAITS), when modulated

    def __init__(
        self,
        textures: Sequence[str] = ("texture",),
        looks: Sequence[Sequence[str]] = (),
        lattices: Lattices = (),
        *,
        residual: Widths | None = None,
        waves: WaveCount = 0,
        conditioning: Literal["features", "classifier", "siamese"] = "classifier",
        modulated: bool = False,
        noise: Width = 16,
        widths: Widths = (64, 64, 48, 32, 16),
        secondary: Width = 8,
        detail: Annotated[Whole, pydantic.Field(ge=0, le=64)] = 8,
    ) -> None:
        super().__init__()
        self.looks, self.classes = Looks(textures, looks), len(textures)
        self.textures, self.conditioning, self.stride = self.looks.names, conditioning, 2 ** len(widths)
        self.modulated = modulated or bool(residual)
        self.lines = self.modulated and detail > 2
        self.register_buffer("embeddings", torch.zeros(len(self.looks), EMBEDDING[conditioning]))
        self.stages = 1 if residual else len(widths)
        self.stage, self.fade = self.stages - 1, 1.0
        code = EMBEDDING[conditioning] + (0 if conditioning == "siamese" else self.classes)
        if self.modulated:
            self.register_buffer("traits", torch.zeros(len(self.looks), TRAITS))
        if residual:
            entering = noise_at_every_level(residual)
            self.use_pyramid(Pyramid(residual, entering, 3, lattices, secondary), entering)
            self.mapping = _mapping(code, secondary)
            return
        self.fields = [Field(noise, self.stride, CODE_MARGIN)]
        if detail:
            margin = MARGIN + (2 if modulated else 1)
            self.fields += [Field(detail, self.stride // 2 ** (stage + 1), margin) for stage in range(len(widths))]
        stages = list(zip((widths[0], *widths), widths))
        if modulated:
            self.first = nn.ConvTranspose2d(noise, widths[0], 4, padding=3)
            self.mapping = _mapping(code, secondary)
            self.primary = nn.ModuleList(
                ModulatedStage(before + detail, after, secondary, 2 ** (stage + 1))
                for stage, (before, after) in enumerate(stages)
            )
        else:
            # How much of the code's end the secondary stream reads.
            self.selector = self.classes if conditioning == "classifier" else code
            self.first = nn.ConvTranspose2d(noise + code, widths[0], 4, padding=3)
            self.first_secondary = nn.ConvTranspose2d(self.selector, secondary, 4, padding=3)
            self.primary = nn.ModuleList(nn.Conv2d(before + secondary + detail, after, 3) for before, after in stages)
            self.secondary = nn.ModuleList(nn.Conv2d(secondary, secondary, 1) for _ in widths)
        self.to_rgb = nn.ModuleList(nn.Conv2d(width, 3, 3) for width in widths)
        if modulated:
            for name, parameter in self.to_rgb.named_parameters():
                nn.init.normal_(parameter, 0, PICTURE_WEIGHTS if name.endswith("weight") else 0)

    def code(self, shares: Tensor, embedding: Tensor | None = None, traits: Tensor | None = None) -> Tensor:
        """(B, code, ...) from (B, classes, ...) `shares` and the other parts. The default is the first looks'."""
        if embedding is None:
            embedding = torch.einsum("bc...,ce->be...", shares, self.embeddings[self.looks.starts])
        parts = [embedding] if self.conditioning == "siamese" else [embedding, shares]
        return torch.cat(parts if traits is None else [*parts, traits], 1)

    def one_hot(self, labels: Sequence[int]) -> Tensor:
        """(B, classes): the shares of pictures that are each of one class."""
        return torch.eye(self.classes, device=self.device)[send(torch.tensor(labels), self.device)]

    def one_look(self, looks: Sequence[int]) -> Tensor:
        """(B, 1, looks): the shares of pictures that are each of one look."""
        return send(F.one_hot(torch.tensor(looks), len(self.looks)).float(), self.device)[:, None]

    def look_codes(self) -> Tensor:
        """(looks, code)."""
        return self.code(self.one_hot(self.looks.owners), self.embeddings, self.traits if self.modulated else None)

    def inputs(self, plane: Plane, window: Window) -> list[Tensor]:
        shares = self.looks.blend(
            torch.eye(len(self.looks), device=self.device), plane.seeds(self.device), plane.blends
        )
        return self.look_inputs(plane, window, shares)

    def look_inputs(self, plane: Plane, window: Window, shares: Tensor) -> list[Tensor]:
        """Noise, code and any waves, for (B, stops, looks) `shares`."""
        if self.pyramid:
            inputs = self.coded_inputs(plane, window, shares, self.look_codes())
        else:
            code = blend_map(replace(plane, blends=shares @ self.look_codes()), window, self.fields[0], self.device)
            inputs = [*super().inputs(plane, window), code]
        if self.lines:
            # Each line is read from a plane of its own, along one of that plane's axes.
            fields, stream = [replace(field, channels=1) for field in self.fields[1:]], LINE_STREAM
            across = noises(plane, replace(window, y=0, height=0), fields, self.device, stream)
            down = noises(plane, replace(window, x=0, width=0), fields, self.device, stream + len(fields))
            for detail, row, column in zip(inputs[1:], across, down):
                detail[:, :1], detail[:, 1:2] = row[:, :, :1], column[..., :1]
        return inputs

    def further_inputs(self) -> dict[str, Field]:
        return {"code": self.fields[0]} | super().further_inputs()

    def grow(self, noises: Sequence[Tensor], code: Tensor) -> Tensor:
        """The picture at the stage's own resolution, with a margin of 2 px. `code` may be a single cell."""
        return self._grow_modulated(noises, code) if self.modulated else self._grow_joined(noises, code)

    def _grow_joined(self, noises: Sequence[Tensor], code: Tensor) -> Tensor:
        code = code.expand(-1, -1, *noises[0].shape[2:])
        x = _activate(self.first(torch.cat([noises[0], code], 1)))[..., :-1, :-1]
        side = F.leaky_relu(self.first_secondary(code[:, -self.selector :]), SLOPE)[..., :-1, :-1]
        before, stage, fade = x, self.stage, self.fade
        for index in range(stage + 1):
            before, side = x, F.leaky_relu(self.secondary[index](side), SLOPE)
            joined = trim(double(torch.cat([x, side], 1)), 1)
            side = trim(joined[:, x.shape[1] :], 1)
            x = _activate(self.primary[index](torch.cat([joined, *noises[index + 1 : index + 2]], 1)))
        image = self.to_rgb[stage](x).float().tanh()
        if stage and fade < 1:
            image = trim(double(self.to_rgb[stage - 1](before).float().tanh()), 1).lerp(image, fade)
        return image / 2 + 0.5

    def _grow_modulated(self, noises: Sequence[Tensor], code: Tensor) -> Tensor:
        side, traits = _activate(self.mapping(code)), code[:, -TRAITS:]
        x = self.first(noises[0])[..., :-1, :-1]
        white = torch.zeros(())  # the picture in its look's whitened colours
        for index in range(self.stage + 1):
            detail = noises[index + 1 : index + 2]
            if self.lines:
                detail = [_gated(detail[0], traits, 2 ** (index + 1))]
            x = self.primary[index](pixel_norm(x), detail, side)
            added = self.to_rgb[index](x).float() * (PICTURE_GAIN / (9 * x.shape[1]) ** 0.5)
            share = self.fade if index == self.stage else 1
            white = trim(double(white), 1) + share * added if index else added
        return _coloured(white, _spread(traits, 2 ** (self.stage + 1), white))

    def _through_pyramid(self, pyramid: Pyramid, inputs: Sequence[Tensor]) -> Tensor:
        count = len(self.fields)
        (coarse, *details), code, waves = inputs[:count], inputs[count], inputs[count + 1 :]

        def traits(part: slice, at: Field) -> Tensor:
            cells = code[:, -TRAITS:][:, part]
            return cells if is_one_cell(cells) else refined(cells, self.fields[0], at)

        if self.lines:
            gates = (traits(LINES, field) for field in self.fields[1:])
            details = [torch.cat([each[:, :2] * gate, each[:, 2:]], 1) for each, gate in zip(details, gates)]
        blocks = pyramid([coarse, *details], waves, _activate(self.mapping(code)))
        return _coloured(F.pixel_shuffle(blocks.float(), 2), traits(slice(ROOT.stop), Field(0, 1, 0)))

    def get_extra_state(self) -> Tensor:
        return torch.tensor([self.stage, self.fade])

    def set_extra_state(self, state: Tensor) -> None:
        self.stage, self.fade = min(max(int(state[0]), 0), self.stages - 1), float(state[1])

    def forward(self, *inputs: Tensor) -> Tensor:
        if self.pyramid:
            return self._through_pyramid(self.pyramid, inputs)
        image = self.grow(inputs[:-1], inputs[-1])
        for _ in range(self.stage + 1, self.stages):
            image = trim(double(image), 1)
        return trim(image, 2)

    def export_facts(self) -> dict[str, Any]:
        facts = super().export_facts() | {
            "codes": dict(
                zip(self.textures, self.look_codes()[self.looks.meant(Plane(0).seeds(self.device))[0]].tolist())
            )
        }
        if self.lines:
            facts["lines"] = "In noise1 and those after it, repeat the first row of channel 0 and column of channel 1."
        return facts
