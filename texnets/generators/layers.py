"""Pieces that several generators share."""

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from texnets.runtime import full_precision


def trim(x: Tensor, cells: int) -> Tensor:
    """Drop `cells` from each of the four sides."""
    return x[..., cells:-cells, cells:-cells] if cells else x


def double(x: Tensor) -> Tensor:
    """Bilinear doubling without the border cells, which would depend on the window: margin m to 2m − 1."""
    return trim(F.interpolate(x, scale_factor=2.0, mode="bilinear"), 1)


def halve(x: Tensor) -> Tensor:
    """The mean of each 2x2 cells. On a CPU `avg_pool2d` takes eight times as long for few channels."""
    x = x[..., ::2, :] + x[..., 1::2, :]
    return (x[..., ::2] + x[..., 1::2]) / 4


def pixel_norm(x: Tensor) -> Tensor:
    """Each pixel's channels at unit size. Instance norm would tie a pixel to the whole canvas."""
    return F.rms_norm(x.permute(0, 2, 3, 1), x.shape[1:2], eps=1e-6).permute(0, 3, 1, 2)


def mark_as_output(layer: nn.Module) -> None:
    """Say which layer draws the picture, where that is not a network's last. Muon leaves it to Adam."""
    layer.is_output = True  # type: ignore[assignment]


class Doubling(nn.Module):
    """Doubles the resolution and turns a margin of m cells into 2m − `margin`, using no padding.

    The papers use a transposed convolution. Repeating cells and convolving leaves less of a grid.
    """

    def __init__(self, inputs: int, outputs: int, kernel: int, transposed: bool) -> None:
        super().__init__()
        self.transposed, self.margin = transposed, doubling_margin(kernel, transposed)
        self.conv: nn.Module = (
            nn.ConvTranspose2d(inputs, outputs, kernel, 2, self.margin, kernel % 2)
            if transposed
            else nn.Conv2d(inputs, outputs, kernel // 2 * 2 + 1)  # It needs a middle.
        )

    def forward(self, x: Tensor) -> Tensor:
        return trim(self.conv(x), self.margin) if self.transposed else self.conv(F.interpolate(x, scale_factor=2.0))


def doubling_margin(kernel: int, transposed: bool) -> int:
    return (kernel - 1) // 2 if transposed else kernel // 2


class Palette(nn.Module):
    """The exemplar's whitened colour space, in which a network's unit output has the right spread."""

    mean: Tensor
    basis: Tensor

    def __init__(self, channels: int) -> None:
        super().__init__()
        self.register_buffer("mean", torch.full((channels,), 0.5))
        self.register_buffer("basis", torch.eye(channels) / 4)

    def fit(self, exemplar: Tensor) -> None:
        pixels = exemplar.flatten(1).double()
        variances, axes = torch.linalg.eigh(pixels.cov())
        self.mean.copy_(pixels.mean(1))
        self.basis.copy_(axes * variances.clamp(min=0).sqrt() @ axes.T)

    def spread(self) -> Tensor:
        """(C, 1, 1): each channel's standard deviation, kept above zero."""
        return self.basis.norm(dim=1)[:, None, None] + 1e-3

    def unpack(self, blocks: Tensor) -> Tensor:
        """(B, 4C, h, w) whitened 2x2 blocks to (B, C, 2h, 2w) differences from the mean colour.

        Mixing the channels before they are spread out is three times as fast as after.
        """
        with full_precision(blocks.device):
            mix = self.basis[:, None, :, None] * torch.eye(4, device=blocks.device)[:, None]
            return F.pixel_shuffle(F.conv2d(blocks.float(), mix.reshape(blocks.shape[1], -1, 1, 1)), 2)

    def paint(self, blocks: Tensor) -> Tensor:
        """`unpack`, with the mean colour."""
        return self.unpack(blocks) + self.mean[:, None, None]

    def forward(self, white: Tensor) -> Tensor:
        with full_precision(white.device):
            return F.linear(white.float().permute(0, 2, 3, 1), self.basis, self.mean).permute(0, 3, 1, 2)
