"""The looks of a multiclass generator's classes: their names, which of them a seed picks, and their traits."""

import itertools
from collections.abc import Sequence

import torch
import torch.nn.functional as F
from torch import Tensor

from texnets.runtime import send

# A look's traits, as slices of its TRAITS numbers.
MEAN = slice(0, 3)  # colour
ROOT = slice(3, 12)  # the 3x3 square root of the colours' covariance
LINES = slice(12, 14)  # how far its edges run the whole way down, and the whole way across, from 0 to 1
TRAITS = 14
CHANCE_LINES = 0.1  # share of the edges' variance that lies between columns in a texture with no lines
LINE_SIZE = 64  # px at which lines are measured, so that a slight tilt or wobble does not hide them


def _lines(grey: Tensor) -> Tensor:
    """(B,) from (B, H, W): the share of the upright edges' variance that lies between columns, beyond chance."""
    edges = grey.diff(dim=2).abs()
    share = edges.mean(1).var(1) / (edges.var((1, 2)) + 1e-8)
    return ((share - CHANCE_LINES) / (1 - CHANCE_LINES)).clamp(0, 1).sqrt()


def traits_of(pictures: Tensor) -> Tensor:
    """(B, TRAITS) from (B, 3, H, W) on the CPU: what a generator is told outright, and need not learn."""
    pixels = pictures.flatten(2).double()
    mean = pixels.mean(2, keepdim=True)
    variances, axes = torch.linalg.eigh((pixels - mean) @ (pixels - mean).mT / pixels.shape[2])
    root = axes * variances.clamp(min=0).sqrt()[:, None] @ axes.mT
    grey = F.adaptive_avg_pool2d(pictures.mean(1), LINE_SIZE)
    lines = torch.stack([_lines(grey), _lines(grey.mT)], 1)
    return torch.cat([mean.flatten(1).float(), root.flatten(1).float(), lines], 1)


class Looks:
    """A look is one photograph of a class. Looks are numbered class by class.

    `names` are what `--texture` takes: the classes, and then "class/look" for each look of a class
    that has several. A class for which no looks are named has one.
    """

    def __init__(self, classes: Sequence[str], looks: Sequence[Sequence[str]]) -> None:
        if looks and len(looks) != len(classes):
            raise ValueError("each class needs its list of looks")
        groups = looks or [() for _ in classes]
        self.counts = [max(len(group), 1) for group in groups]
        self.starts = [0, *itertools.accumulate(self.counts)][:-1]
        self.owners = [owner for owner, count in enumerate(self.counts) for _ in range(count)]
        named = [
            (f"{name}/{look}", start + index)
            for name, start, group in zip(classes, self.starts, groups)
            for index, look in enumerate(group)
            if len(group) > 1
        ]
        self.names = [*classes, *(name for name, _ in named)]
        # A name stands for `span` looks from `first`: a class for all of its own, and a look for itself.
        self._choices = [*zip(self.starts, self.counts), *((number, 1) for _, number in named)]

    def __len__(self) -> int:
        return len(self.owners)

    def meant(self, seeds: Tensor) -> Tensor:
        """(B, names): the look that each name stands for. Consecutive seeds go through a class's looks in turn."""
        first, span = send(torch.tensor(self._choices), seeds.device).T
        return first + seeds[:, None] % span

    def blend(self, values: Tensor, seeds: Tensor, blends: Tensor | None) -> Tensor:
        """(B, stops, N): the (looks, N) `values` mixed by (stops, names) or (B, stops, names) `blends`.

        With no blend, consecutive seeds go through the classes, and then through their looks.
        """
        if blends is None:
            classes = len(self.counts)
            return values[self.meant(seeds // classes).take_along_dim(seeds[:, None] % classes, 1)]
        return send(blends, seeds.device) @ values[self.meant(seeds)[:, : blends.shape[-1]]]
