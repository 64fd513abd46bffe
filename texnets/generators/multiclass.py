"""The two-stream, progressively growing generator of Kollár et al. (sections 3.1 and 3.2)."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal

import pydantic
import torch
import torch.nn.functional as F
from torch import Tensor, nn

from texnets.generators.layers import double, trim
from texnets.generators.network import Generator
from texnets.generators.plane import Field, Plane, Window, blend_map
from texnets.settings.schema import Whole, Width, Widths

EMBEDDING = {"classifier": 5, "siamese": 3}
MARGIN = 3  # cells; a doubling and a 3x3 convolution turn it into 4, of which one is trimmed


def _activate(x: Tensor) -> Tensor:
    """The paper's instance norm would tie each pixel to the whole canvas; this one is per pixel."""
    return F.leaky_relu(F.rms_norm(x.permute(0, 2, 3, 1), x.shape[1:2], eps=1e-6).permute(0, 3, 1, 2), 0.2)


class Multiclass(Generator):
    """A primary stream draws, and a secondary one restates the class at every resolution.

    Both begin with a 4x4 transposed convolution, which makes the paper's first map from one vector
    and a larger map from a grid of them. Stage s draws at 8·2^s px for every 4x4 cells. While a
    stage is new, `fade` mixes it with the one before; sampling scales any stage up to the last.
    `detail` channels of noise enter each stage; the paper has none, and trains for days.
    """

    embeddings: Tensor

    def __init__(
        self,
        textures: Sequence[str] = ("texture",),
        *,
        conditioning: Literal["classifier", "siamese"] = "classifier",
        noise: Width = 16,
        widths: Widths = (64, 64, 48, 32, 16),
        secondary: Width = 8,
        detail: Annotated[Whole, pydantic.Field(ge=0, le=64)] = 8,
    ) -> None:
        super().__init__()
        self.textures, self.conditioning, self.stride = list(textures), conditioning, 2 ** len(widths)
        self.fields = [Field(noise, self.stride, MARGIN + 2)]
        self.fields += [Field(detail, self.stride >> n + 1, MARGIN + 1) for n in range(len(widths)) if detail]
        self.register_buffer("embeddings", torch.zeros(len(textures), EMBEDDING[conditioning]))
        self.stage, self.fade = len(widths) - 1, 1.0
        selector = len(textures) if conditioning == "classifier" else EMBEDDING[conditioning]
        code = EMBEDDING[conditioning] + (len(textures) if conditioning == "classifier" else 0)
        self.selector = selector
        self.first = nn.ConvTranspose2d(noise + code, widths[0], 4, padding=3)
        self.first_secondary = nn.ConvTranspose2d(selector, secondary, 4, padding=3)
        self.primary = nn.ModuleList(
            nn.Conv2d(a + secondary + detail, b, 3) for a, b in zip((widths[0], *widths), widths)
        )
        self.secondary = nn.ModuleList(nn.Conv2d(secondary, secondary, 1) for _ in widths)
        self.to_rgb = nn.ModuleList(nn.Conv2d(width, 3, 3) for width in widths)

    def code(self, shares: Tensor, embedding: Tensor | None = None) -> Tensor:
        """(B, textures, h, w) shares to the texture part and, with a classifier, the selection part."""
        if embedding is None:
            embedding = torch.einsum("bthw,te->behw", shares, self.embeddings)
        return torch.cat([embedding, shares], 1) if self.conditioning == "classifier" else embedding

    def inputs(self, plane: Plane, window: Window) -> list[Tensor]:
        blends = plane.blends
        if blends is None:
            blends = torch.eye(len(self.textures))[None, int(plane.seed) % len(self.textures)]
        shares = blend_map(Plane(0, None, blends, plane.span), window, self.fields[0], self.device)
        return [*super().inputs(plane, window), self.code(shares)]

    def grow(self, noises: Sequence[Tensor], code: Tensor) -> Tensor:
        """The picture at the stage's own resolution, with a margin of 2 px."""
        x = _activate(self.first(torch.cat([noises[0], code], 1)))[..., :-1, :-1]
        side = F.leaky_relu(self.first_secondary(code[:, -self.selector :]), 0.2)[..., :-1, :-1]
        before, stage, fade = x, self.stage, self.fade
        for index in range(stage + 1):
            before, side = x, F.leaky_relu(self.secondary[index](side), 0.2)
            joined = trim(double(torch.cat([x, side], 1)), 1)
            side = trim(joined[:, x.shape[1] :], 1)
            x = _activate(self.primary[index](torch.cat([joined, *noises[index + 1 : index + 2]], 1)))
        image = self.to_rgb[stage](x).float().tanh()
        if stage and fade < 1:
            image = trim(double(self.to_rgb[stage - 1](before).float().tanh()), 1).lerp(image, fade)
        return image / 2 + 0.5

    def get_extra_state(self) -> Tensor:
        return torch.tensor([self.stage, self.fade])

    def set_extra_state(self, state: Tensor) -> None:
        self.stage, self.fade = min(max(int(state[0]), 0), len(self.primary) - 1), float(state[1])

    def forward(self, *inputs: Tensor) -> Tensor:
        image = self.grow(inputs[:-1], inputs[-1])
        for _ in range(self.stage + 1, len(self.primary)):
            image = trim(double(image), 1)
        return trim(image, 2)

    def export_facts(self) -> dict[str, Any]:
        codes = self.code(torch.eye(len(self.textures))[..., None, None]).flatten(1)
        return {"codes": dict(zip(self.textures, codes.tolist()))}
