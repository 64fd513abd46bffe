"""Patches of colour or relief that are broader than a network sees: smooth random fields, fitted to the exemplar's."""

from typing import Annotated

import pydantic
import torch
import torch.nn.functional as F
from torch import Tensor, nn

from texnets.generators.layers import double, trim
from texnets.plane import Field
from texnets.runtime import full_precision

REACH = 18  # cells on each side, of a blur
WIDEST = 7  # its sigma
Sigma = Annotated[float, pydantic.Field(gt=0, le=WIDEST)]
Sigmas = Annotated[tuple[tuple[Sigma, Sigma], ...], pydantic.Field(max_length=8)]  # of each field, across and down


class Patches(nn.Module):
    """Noise on `grid`, blurred by `sigmas` cells into fields of unit variance. Each has one of the `colours`."""

    colours: Tensor  # (channels, fields)
    across: Tensor
    down: Tensor

    def __init__(self, channels: int, sigmas: Sigmas, grid: Field) -> None:
        super().__init__()
        self.grid, self.field = grid, Field(len(sigmas), grid.stride, grid.margin + REACH)
        self.register_buffer("colours", torch.zeros(channels, len(sigmas)))
        bells = F.normalize(
            (-((torch.arange(-REACH, REACH + 1) / torch.tensor(sigmas)[..., None]) ** 2) / 2).exp(), dim=2
        )
        self.register_buffer("across", 3**0.5 * bells[:, 0, None, None, :], persistent=False)  # The noise is uniform.
        self.register_buffer("down", bells[:, 1, None, :, None].clone(), persistent=False)

    def forward(self, noise: Tensor) -> Tensor:
        """The fields, on `grid`."""
        with full_precision(noise.device):
            return F.conv2d(F.conv2d(noise, self.across, groups=len(self.across)), self.down, groups=len(self.down))

    def picture(self, fields: Tensor) -> Tensor:
        """What they add to a picture. Repeated doubling leaves none of the creases that one enlargement would."""
        with full_precision(fields.device):
            fields = trim(fields, self.grid.margin - 1)
            for _ in range(self.grid.stride.bit_length() - 1):
                fields = double(fields)
            return F.conv2d(trim(fields, 1), self.colours[..., None, None])
