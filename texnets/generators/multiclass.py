"""The two-stream, progressively growing generator of Kollár et al. (sections 3.1 and 3.2)."""

import math
from collections.abc import Sequence
from typing import Annotated

import pydantic
import torch
import torch.nn.functional as F
from torch import Tensor, nn

from texnets.generators.layers import double, pixel_norm, trim
from texnets.generators.looks import LINES, TRAITS, Conditioning, LookGenerator, coloured
from texnets.generators.registry import register_generator
from texnets.generators.waves import Lattices, WaveCount
from texnets.plane import Field
from texnets.settings.schema import Whole, Width, Widths

MARGIN = 3  # cells around every stage's features; a doubling makes it 5, and the stage uses up 2
CODE_MARGIN = MARGIN + 2  # of the code and the first noise
SLOPE = 0.2  # of the leaky ReLU
DETAIL_GAIN = 3  # a few channels of noise would be lost among a modulated stage's many
# Adam moves every weight by about its rate, so a modulated stage's picture is scaled by this over √inputs.
PICTURE_GAIN, PICTURE_WEIGHTS = 4, 0.1


def activate(x: Tensor) -> Tensor:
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


def mapping_network(code: int, secondary: int) -> nn.Module:
    """The secondary stream of a modulated generator."""
    return nn.Sequential(
        nn.Conv2d(code + TRAITS, secondary, 1), nn.LeakyReLU(SLOPE), nn.Conv2d(secondary, secondary, 1)
    )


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

    def forward(self, x: Tensor, beside: Sequence[Tensor], side: Tensor) -> Tensor:
        first, second = self.styles(side).chunk(2, 1)
        x = self._modulate(self.first(torch.cat([double(x), *beside], 1)), first)
        return trim(x, 1) + self._modulate(self.second(x), second)


@register_generator("multiclass")
class Multiclass(LookGenerator):
    """The multiclass GAN's generator. A primary stream draws, and a secondary one restates the code at every stage.

    The code is a look's embedding, its class as a one-hot part (but for `siamese`) and, when `modulated`, its traits.
    The first layer is a 4x4 transposed convolution, which makes the paper's first map from one vector and a larger map
    from a grid of them. Stage s draws 8·2^s px for every 4x4 cells. While a stage is new, `fade` mixes it with the one
    before, and sampling scales any stage up to the last. When `modulated`, each stage adds to the last one's picture,
    and two channels of its noise are endless lines, one upright and one level.

    See Kollár et al., "Multiclass Texture Synthesis Using Generative Adversarial Networks"

    Args:
        textures: The names of the classes.
        looks: The names of each class's photographs.
        lattices: Each texture's wave vectors and harmonics, which training finds in the exemplar.
        waves: How many harmonics of the exemplar's lattice to take as a positional encoding. The paper has none.
        conditioning: Where a look's embedding comes from: "classifier", "siamese" or the loss network's "features".
        modulated: Whether the secondary stream scales and shifts the primary's channels. In the paper it is set beside
            them.
        noise: The channels of the input noise.
        widths: The primary stream's channels at each stage.
        secondary: The secondary stream's channels.
        detail: The channels of noise that enter each stage. The paper has none.

    Example:
        >>> Multiclass().draw([Plane(seed=0)], Window(0, 0, 64, 64)).shape
        torch.Size([1, 3, 64, 64])
    """

    grows = True

    def __init__(
        self,
        textures: Sequence[str] = ("texture",),
        looks: Sequence[Sequence[str]] = (),
        lattices: Lattices = (),
        *,
        waves: WaveCount = 0,
        conditioning: Conditioning = "classifier",
        modulated: bool = False,
        noise: Width = 16,
        widths: Widths = (64, 64, 48, 32, 16),
        secondary: Width = 8,
        detail: Annotated[Whole, pydantic.Field(ge=0, le=64)] = 8,
    ) -> None:
        self.stride, margin = 2 ** len(widths), MARGIN + (2 if modulated else 1)
        grids = [Field(detail, self.stride // 2 ** (stage + 1), margin) for stage in range(len(widths))]
        super().__init__(textures, looks, lattices, grids, conditioning, modulated, lines=modulated and detail > 2)
        self.stages, self.stage = len(widths), len(widths) - 1
        self.fields = [Field(noise, self.stride, CODE_MARGIN), *(grids if detail else [])]
        code, beside = self.code_length, detail + self.waves.channels
        stages = list(zip((widths[0], *widths), widths))
        if modulated:
            self.first = nn.ConvTranspose2d(noise, widths[0], 4, padding=3)
            self.mapping = mapping_network(code, secondary)
            self.primary = nn.ModuleList(
                ModulatedStage(before + beside, after, secondary, 2 ** (stage + 1))
                for stage, (before, after) in enumerate(stages)
            )
        else:
            # How much of the code's end the secondary stream reads.
            self.selector = self.classes if conditioning == "classifier" else code
            self.first = nn.ConvTranspose2d(noise + code, widths[0], 4, padding=3)
            self.first_secondary = nn.ConvTranspose2d(self.selector, secondary, 4, padding=3)
            self.primary = nn.ModuleList(nn.Conv2d(before + secondary + beside, after, 3) for before, after in stages)
            self.secondary = nn.ModuleList(nn.Conv2d(secondary, secondary, 1) for _ in widths)
        self.to_rgb = nn.ModuleList(nn.Conv2d(width, 3, 3) for width in widths)
        if modulated:
            for name, parameter in self.to_rgb.named_parameters():
                nn.init.normal_(parameter, 0, PICTURE_WEIGHTS if name.endswith("weight") else 0)

    def stage_picture(self, *inputs: Tensor) -> Tensor:
        return trim(self._grow(inputs), 2)

    def _grow(self, inputs: Sequence[Tensor]) -> Tensor:
        """The picture at the stage's own resolution, with a margin of 2 px."""
        count, grow = len(self.fields), self._grow_modulated if self.modulated else self._grow_joined
        return grow(inputs[:count], inputs[count], inputs[count + 1 :])

    def _grow_joined(self, noises: Sequence[Tensor], code: Tensor, waves: Sequence[Tensor]) -> Tensor:
        code = code.expand(-1, -1, *noises[0].shape[2:])
        x = activate(self.first(torch.cat([noises[0], code], 1)))[..., :-1, :-1]
        side = F.leaky_relu(self.first_secondary(code[:, -self.selector :]), SLOPE)[..., :-1, :-1]
        before, stage, fade = x, self.stage, self.fade
        for index in range(stage + 1):
            before, side = x, F.leaky_relu(self.secondary[index](side), SLOPE)
            joined = trim(double(torch.cat([x, side], 1)), 1)
            side = trim(joined[:, x.shape[1] :], 1)
            beside = [*noises[index + 1 : index + 2], *waves[index : index + 1]]
            x = activate(self.primary[index](torch.cat([joined, *beside], 1)))
        image = self.to_rgb[stage](x).float().tanh()
        if stage and fade < 1:
            image = trim(double(self.to_rgb[stage - 1](before).float().tanh()), 1).lerp(image, fade)
        return image / 2 + 0.5

    def _grow_modulated(self, noises: Sequence[Tensor], code: Tensor, waves: Sequence[Tensor]) -> Tensor:
        side, traits = activate(self.mapping(code)), code[:, -TRAITS:]
        x = self.first(noises[0])[..., :-1, :-1]
        white = torch.zeros(())  # the picture in its look's whitened colours
        for index in range(self.stage + 1):
            detail = noises[index + 1 : index + 2]
            if self.lines:
                detail = [_gated(detail[0], traits, 2 ** (index + 1))]
            beside = [*(DETAIL_GAIN * each for each in detail), *waves[index : index + 1]]
            x = self.primary[index](pixel_norm(x), beside, side)
            added = self.to_rgb[index](x).float() * (PICTURE_GAIN / (9 * x.shape[1]) ** 0.5)
            share = self.fade if index == self.stage else 1
            white = trim(double(white), 1) + share * added if index else added
        return coloured(white, _spread(traits, 2 ** (self.stage + 1), white))

    def forward(self, *inputs: Tensor) -> Tensor:
        image = self._grow(inputs)
        for _ in range(self.stage + 1, self.stages):
            image = trim(double(image), 1)
        return trim(image, 2)
