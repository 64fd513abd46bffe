"""Scaling and blurring of maps that may be large, and whose values may be any numbers."""

import math

import torch
import torch.nn.functional as F
from scipy.ndimage import gaussian_filter
from torch import Tensor

WIDEST_BLUR = 2  # px; a wider blur is made on a smaller copy


def scaled(maps: Tensor, height: int, width: int) -> Tensor:
    """(C, height, width), which stays within the range of (C, H, W)."""
    if maps.shape[1:] == (height, width):
        return maps
    shrinks = height < maps.shape[1] or width < maps.shape[2]
    return F.interpolate(maps[None], (height, width), mode="bilinear", antialias=shrinks)[0]


def smoothed(maps: Tensor, sigma: float) -> Tensor:
    """Gaussian blur of (C, H, W), at a cost that grows with its area alone."""
    height, width = maps.shape[1:]
    step = max(int(sigma / WIDEST_BLUR), 1)
    small = scaled(maps, max(height // step, 1), max(width // step, 1))
    return scaled(torch.from_numpy(gaussian_filter(small.numpy(), sigma / step, axes=(1, 2))), height, width)


def edge_strength(maps: Tensor) -> Tensor:
    """(..., H, W): the length of the gradient of (..., C, H, W), over all channels."""
    padded = F.pad(maps, (1, 1, 1, 1), "replicate")
    down, across = padded[..., 2:, 1:-1] - padded[..., :-2, 1:-1], padded[..., 1:-1, 2:] - padded[..., 1:-1, :-2]
    return (down.square() + across.square()).sum(-3).sqrt()


def height_from(normals: Tensor, reach: float) -> Tensor:
    """(1, H, W): the surface whose slopes are nearest to (3, H, W) OpenGL `normals` (Frankot and Chellappa 1988).

    Errors add up over long distances, so relief that is wider than `reach` px fades out.
    """
    x, y = torch.fft.fft2(normals[:2] - normals[:2].mean((1, 2), keepdim=True))
    down, across = (math.tau * torch.fft.fftfreq(side) for side in normals.shape[1:])
    spectrum = 1j * (across * x - down[:, None] * y) / (across.square() + down[:, None].square() + reach**-2)
    return torch.fft.ifft2(spectrum).real[None]
