"""Single-layer loss networks (Ustyuzhaninov et al., section 2): one convolution and a ReLU."""

import math

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from texnets.errors import TexnetsError
from texnets.features.network import Backbone
from texnets.runtime import random_stream

SIDE = 11
MULTISCALE_SIDES = (3, 5, 7, 11, 15, 23, 37, 55)
MULTISCALE_FILTERS = 1024  # in all, and as many in a bank of one of those sizes
PATCHES = 20000
LINEAR = "-linear"  # after any bank's name, leaves out the ReLU (figure 2)
BANKS = (
    *("random", "random-multiscale", "random-363", "random-3267", "fourier", "fourier-3267", "pca"),
    *("kmeans", "kmeans-3267", "kmeans-nonwhite", "kmeans-nonwhite-3267"),
    "random-32",  # not in the paper: too small for a good texture, but quick for trying out a set-up
)
ONE_SIZE = {f"random-{side}x{side}": side for side in range(1, MULTISCALE_SIDES[-1] + 1, 2)}  # figure 2


def is_bank(name: str) -> bool:
    return name.removesuffix(LINEAR) in (*BANKS, *ONE_SIZE)


class FilterBank(nn.Module):
    """Groups of (N, 3, f, f) filters, each padded to keep the picture's size."""

    def __init__(self, groups: list[Tensor], rectified: bool = True) -> None:
        super().__init__()
        self.rectified = rectified
        self.groups = nn.ModuleList()
        for filters in groups:
            conv = nn.Conv2d(3, len(filters), filters.shape[-1], padding=filters.shape[-1] // 2, bias=False)
            conv.weight.data.copy_(filters)
            self.groups.append(conv)

    def forward(self, image: Tensor) -> Tensor:
        responses = torch.cat([group(image) for group in self.groups], 1)
        return responses.relu() if self.rectified else responses


def _glorot(count: int, side: int) -> Tensor:
    bound = math.sqrt(6 / ((3 + count) * side**2))
    return (torch.rand(count, 3, side, side, generator=random_stream("bank", side)) * 2 - 1) * bound


def _fourier(count: int) -> Tensor:
    """The real 2-D Fourier basis, on each colour alone (363) or on every mix in {1, 0, -1}³ (3267)."""
    index = torch.arange(SIDE)
    angle = 2 * math.pi * index[:, None] * index / SIDE
    angle = angle[:, None, :, None] + angle[None, :, None, :]
    basis = (angle.cos() + angle.sin()).reshape(-1, 1, 1, SIDE, SIDE) / SIDE
    colours = torch.eye(3) if count == 363 else torch.cartesian_prod(*[torch.tensor([1.0, 0, -1])] * 3)
    return (basis * colours[None, :, :, None, None]).flatten(0, 1)


def _patches(exemplar: Tensor | None) -> Tensor:
    if exemplar is None:
        raise TexnetsError("the k-means and PCA banks are learned from an exemplar; pass one.")
    windows = exemplar[:3].cpu().unfold(1, SIDE, 1).unfold(2, SIDE, 1)
    random = random_stream("patches")
    rows, columns = (torch.randint(side, (PATCHES,), generator=random) for side in windows.shape[1:3])
    patches = windows[:, rows, columns].transpose(0, 1).flatten(1)
    return patches - patches.mean(0)


def kmeans(points: Tensor, count: int, rounds: int = 10) -> Tensor:
    """Lloyd's algorithm on (N, D), from a seeded start; an empty cluster keeps its centre."""
    centres = points[torch.randint(len(points), (count,), generator=random_stream("kmeans"))]
    for _ in range(rounds):
        nearest = torch.cdist(points, centres).argmin(1)
        centres = centres.scatter_reduce(0, nearest[:, None].expand_as(points), points, "mean", include_self=False)
    return centres


def _learned(kind: str, count: int, exemplar: Tensor | None) -> Tensor:
    patches = _patches(exemplar)
    variances, axes = torch.linalg.eigh(patches.T.cov())
    if kind == "kmeans":
        patches = patches @ axes * (variances.clamp(min=0) + 1e-3).rsqrt() @ axes.T
    filters = axes.T if kind == "pca" else F.normalize(kmeans(patches, count), dim=1)
    return filters.reshape(-1, 3, SIDE, SIDE)


def bank(name: str, exemplar: Tensor | None) -> Backbone:
    """`random` is the multiscale bank; the others are named kind-count, as in the paper."""
    rectified, name = not name.endswith(LINEAR), name.removesuffix(LINEAR)
    if name in ("random", "random-multiscale"):
        groups = [_glorot(MULTISCALE_FILTERS // len(MULTISCALE_SIDES), side) for side in MULTISCALE_SIDES]
    elif name in ONE_SIZE:
        groups = [_glorot(MULTISCALE_FILTERS, ONE_SIZE[name])]
    else:
        kind, _, digits = name.rpartition("-") if name[-1].isdigit() else (name, "", "363")
        count = int(digits)
        if kind == "random":
            groups = [_glorot(count, SIDE)]
        else:
            groups = [_fourier(count) if kind == "fourier" else _learned(kind, count, exemplar)]
    return Backbone({"bank": FilterBank(groups, rectified)}, ("bank",), "bank", std=(1, 1, 1), min_side=1)
