"""A loss and a generator from outside texnets.

texnets train example:gravel --plugin examples/plugin.py --model tiny --loss.histogram 1
"""

import torch
from torch import Tensor, nn

import texnets
from texnets.generators import Field, Generator


@texnets.register_loss("histogram")
class Histogram(nn.Module):
    """The distance between soft histograms of each colour channel."""

    reads = "pixels"  # (B, 3, H, W) in [0, 1]; "maps" would give the loss network's features

    def __init__(self, exemplar: Tensor, *, bins: int = 16) -> None:
        super().__init__()
        self.register_buffer("centres", torch.linspace(0, 1, bins, device=exemplar.device), persistent=False)
        self.register_buffer("target", self.cumulative(exemplar).mean(0), persistent=False)

    def cumulative(self, image: Tensor) -> Tensor:
        return torch.sigmoid((self.centres - image.flatten(2)[..., None]) * 2 * len(self.centres)).mean(2)

    def forward(self, sample: Tensor) -> Tensor:
        return (self.cumulative(sample) - self.target).abs().mean()


@texnets.register_generator("tiny")
class Tiny(Generator):
    """Three convolutions on cells of 4x4 px."""

    stride = 4  # It draws windows whose corners and sides are multiples of this.
    fields = (Field(channels=16, stride=4, margin=3),)  # Each unpadded 3x3 convolution uses up a cell of margin.

    def __init__(self, *, width: int = 48) -> None:
        super().__init__()
        self.layers = nn.Sequential(
            nn.Conv2d(16, width, 3),
            nn.LeakyReLU(0.2),
            nn.Conv2d(width, width, 3),
            nn.LeakyReLU(0.2),
            nn.Conv2d(width, 3 * 4 * 4, 3),
            nn.PixelShuffle(4),
        )

    def forward(self, noise: Tensor) -> Tensor:
        return self.layers(noise) + 0.5
