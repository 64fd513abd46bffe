"""A frozen 3x3 convolution in a quarter of the multiplications: F(4x4, 3x3) of Lavin and Gray (2016).

cuDNN has this algorithm, but PyTorch's kernels for a CPU do not. https://arxiv.org/abs/1509.09308
"""

from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional as F

# With fewer channels, or on larger maps, moving the patches costs what the multiplications save.
MIN_CHANNELS, MAX_VALUES = 128, 2**20
TILE, PATCH = 4, 6  # A tile of the output is made from a patch of the input.


def _transforms() -> list[Tensor]:
    """For a patch, a filter and a tile: Toom-Cook's evaluation at five points and infinity, along both axes."""
    points = torch.tensor([0, 1, -1, 2, -0.5], dtype=torch.float64)

    def powers(count: int) -> Tensor:
        return torch.cat([torch.vander(points, count, increasing=True), torch.eye(count)[-1:]])

    matrices = powers(PATCH).inverse().T, powers(3), powers(TILE).T
    return [torch.kron(each.contiguous(), each.contiguous()).float() for each in matrices]


OF_PATCH, OF_FILTER, OF_TILE = _transforms()


def _filters(weight: Tensor) -> Tensor:
    """(out, in, 3, 3) to (36, in, out)."""
    return torch.einsum("tk,oik->tio", OF_FILTER, weight.flatten(2)).contiguous()


def _convolve(x: Tensor, filters: Tensor) -> Tensor:
    count, channels, height, width = x.shape
    padded = F.pad(x.permute(0, 2, 3, 1), (0, 0, 1, 1 + -width % TILE, 1, 1 + -height % TILE))
    patches = padded.unfold(1, PATCH, TILE).unfold(2, PATCH, TILE).permute(4, 5, 0, 1, 2, 3)
    rows, columns = patches.shape[3:5]
    products = (OF_PATCH @ patches.reshape(PATCH**2, -1)).view(PATCH**2, -1, channels) @ filters
    tiles = (OF_TILE @ products.flatten(1)).view(TILE, TILE, count, rows, columns, -1)
    whole = tiles.permute(2, 3, 0, 4, 1, 5).reshape(count, rows * TILE, columns * TILE, -1)
    return whole[:, :height, :width].permute(0, 3, 1, 2)


class _Convolution(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, x: Tensor, filters: Tensor, transposed: Tensor, bias: Tensor) -> Tensor:
        ctx.transposed = transposed
        return _convolve(x, filters) + bias[:, None, None]

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor | None, ...]:
        return _convolve(gradient, ctx.transposed), None, None, None


class WinogradConv2d(nn.Module):
    """Computes what `convolution` does, to five digits. That must be frozen and 3x3, with a bias and a padding of 1."""

    filters: Tensor
    transposed: Tensor

    def __init__(self, convolution: nn.Conv2d) -> None:
        super().__init__()
        self.convolution = convolution
        self.register_buffer("filters", _filters(convolution.weight), persistent=False)
        self.register_buffer("transposed", _filters(convolution.weight.transpose(0, 1).flip(2, 3)), persistent=False)

    def forward(self, x: Tensor) -> Tensor:
        if x.numel() > MAX_VALUES:
            return self.convolution(x)
        return _Convolution.apply(x, self.filters, self.transposed, self.convolution.bias)


def accelerate(stages: nn.ModuleList) -> None:
    """Replace the first layer of each stage, where that is a convolution that gains."""
    for stage in stages:
        if isinstance(stage, nn.Sequential) and isinstance(layer := stage[0], nn.Conv2d) and layer.bias is not None:
            shape = layer.kernel_size, layer.stride, layer.padding, layer.dilation, layer.groups, layer.padding_mode
            if shape == ((3, 3), (1, 1), (1, 1), (1, 1), 1, "zeros") and layer.in_channels >= MIN_CHANNELS:
                stage[0] = WinogradConv2d(layer)
