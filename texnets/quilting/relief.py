"""Keeping a normal map true to its height map where pieces of different heights are blended."""

import torch
import torch.nn.functional as F
from torch import Tensor

from texnets.quilting.collage import mix_pieces

RELATED = 0.3  # correlation under which a normal map is not taken to show its height map's slopes


def slope_gains(height: Tensor, normal: Tensor) -> Tensor:
    """(2,): how much a (3, h, w) normal map's x and y change with the slope of (h, w) along that axis."""
    gains = []
    for axis, slope in enumerate(torch.gradient(height)[::-1]):
        (slopes, shared), (_, tilts) = torch.stack([slope, normal[axis]]).flatten(1).cov().tolist()
        gains.append(shared / slopes if shared**2 > RELATED**2 * slopes * tilts > 0 else 0.0)
    return torch.tensor(gains)


def ramps(heights: list[Tensor], second: Tensor, cover: Tensor) -> Tensor:
    """(B, 2, h, w): the slopes along x and y that blending adds to the (B, bands, h, w) heights of the pieces."""
    height, width = cover.shape[2:]
    padded = [F.pad(share, (1, 1, 1, 1), "replicate") for share in (second, cover)]

    def with_shares_of(x: int, y: int) -> Tensor:
        return mix_pieces(heights, *(share[..., y : y + height, x : x + width] for share in padded)).sum(1)

    return (
        torch.stack([with_shares_of(2, 1) - with_shares_of(0, 1), with_shares_of(1, 2) - with_shares_of(1, 0)], 1) / 2
    )
