"""Starting images (Blom, section 3.3)."""

import os

import torch
from torch import Tensor

from texnets.errors import unknown
from texnets.features.network import IMAGENET_MEAN, IMAGENET_STD
from texnets.files.reading import read_image
from texnets.pictures import blur, mirrored_window, resize

STARTS = ("noise", "gaussian", "uniform", "low-frequency", "blurred", "lines", "vertical-lines", "chequerboard")
# Noise stronger than the exemplar's finest detail survives as grain, and weaker noise grows streaks.
DETAIL_SIGMA, NOISE_OVER_DETAIL, FAINTEST_NOISE = 0.6, 1.3, 0.02
LOW_FREQUENCY_SPREAD = 0.1
JITTER = 0.01


def starting_image(
    start: str, exemplar: Tensor, size: tuple[int, int], scale: float, random: torch.Generator
) -> Tensor:
    """(3, height, width) from one of `STARTS` or a file. `scale` is the blur's sigma or a line's width."""
    width, height = size
    if start not in STARTS:
        if not (start.startswith("example:") or os.path.splitext(start)[1] or os.path.exists(start)):
            raise unknown("start", start, [*STARTS, "FILE"])
        return resize(read_image(start), width, height)
    mean, noise = exemplar.mean((1, 2), keepdim=True), torch.randn(3, height, width, generator=random)
    rows, columns = (torch.arange(height) // scale)[:, None], torch.arange(width) // scale
    if start == "noise":
        detail = float((exemplar - blur(exemplar, DETAIL_SIGMA)).std())
        image = mean + max(NOISE_OVER_DETAIL * detail, FAINTEST_NOISE) * noise
    elif start == "gaussian":  # of unit variance as the classifiers see it
        image = torch.tensor(IMAGENET_MEAN)[:, None, None] + torch.tensor(IMAGENET_STD)[:, None, None] * noise
    elif start == "uniform":
        return torch.rand(3, height, width, generator=random)
    elif start == "low-frequency":
        smooth = blur(noise, scale)
        image = mean + LOW_FREQUENCY_SPREAD * smooth / smooth.square().mean().sqrt()
    elif start == "blurred":
        image = blur(mirrored_window(exemplar, 0, 0, width, height), scale)
    else:
        cells = {"lines": rows, "vertical-lines": columns, "chequerboard": rows + columns}[start]
        image = (cells % 2).expand(3, height, width)
    # A perfectly periodic start has a periodic gradient and could never leave its pattern.
    return (image + JITTER * torch.randn(3, height, width, generator=random)).clamp(0, 1)
