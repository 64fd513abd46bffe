"""Uneven light across an exemplar."""

import torch
from torch import Tensor

from texnets.pictures import blur, resize


def lighting(image: Tensor) -> Tensor:
    """(1, H, W): slow changes of brightness, relative to the mean."""
    height, width = image.shape[-2:]
    small = resize(image[:3].mean(0, keepdim=True), 64, 64)
    y, x = torch.meshgrid(*[torch.linspace(-1, 1, 64)] * 2, indexing="ij")
    # A blur alone flattens out at the borders, so a quadratic surface takes the trend first.
    terms = torch.stack([x**0, x, y, x * x, x * y, y * y]).flatten(1).T
    level = (small + 0.02).log()
    trend = (terms @ torch.linalg.lstsq(terms, level.view(-1, 1)).solution).view_as(level)
    light = trend.exp() * blur((level - trend).exp(), 10)
    return torch.nn.functional.interpolate((light / light.mean())[None], (height, width), mode="bilinear")[0]


def flatten(image: Tensor, along: tuple[int, ...] = ()) -> Tensor:
    """Divide uneven lighting out of the colour channels, brightening no pixel past white.

    Changes that are constant `along` an axis (0 for x, 1 for y) are broad stripes, and stay.
    """
    light = lighting(image)
    for axis in along:
        light = light / light.mean(2 - axis, keepdim=True)
    return torch.cat([image[:3] / light.maximum(image[:3].amax(0)), image[3:]])
