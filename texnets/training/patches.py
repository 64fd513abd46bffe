"""Finding an exemplar's broad patches, and judging a generator that is given them."""

import math

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from texnets.generators.patches import WIDEST, Sigmas

MOST_FIELDS = 3
LEAST_CELLS = 16  # on a side; a smaller picture is about what a network sees at once
LEAST_SHARE = 0.04  # of a colour's variance that must be broad
LAG = 3  # cells, at which a field's correlation is measured
OWN_BLUR = 4 / 3  # cells²: the variance of `broad`'s kernel
LEAST_SIGMA = 1  # cells; patches that are no broader along either axis are the network's own work
FLOOR = 1e-4  # variance, under which a colour counts as constant
NEAR = 0.5  # of the spread of the crops' mean colours: how near a real crop must be to count


def broad(pictures: Tensor, cell: int) -> Tensor:
    """Means over about three cells of `cell` px, with weights that fall to the sides."""
    cells = F.avg_pool2d(pictures, min(cell, *pictures.shape[-2:]))
    for _ in range(2):
        cells = F.avg_pool2d(cells, min(3, *cells.shape[-2:]), 1)
    return cells


def _whitening(picture: Tensor) -> Tensor:
    variances, axes = torch.linalg.eigh(picture.flatten(1).double().cov())
    return (axes * (variances + FLOOR).rsqrt() @ axes.T).float()


def _sigma(field: Tensor, axis: int) -> float:
    """The blur which, with `broad`'s own, gives white noise this (H, W) field's correlation along an axis."""
    length = field.shape[axis] - LAG
    gap = (field.narrow(axis, LAG, length) - field.narrow(axis, 0, length)).square().mean() / (2 * field.var())
    correlation = min(max(1 - float(gap), 0.01), 0.999)
    return round(min(max(-(LAG**2) / (4 * math.log(correlation)) - OWN_BLUR, 0.25) ** 0.5, WIDEST), 2)


def find_patches(picture: Tensor, cell: int) -> tuple[Sigmas, Tensor]:
    """The arguments and the colours of `Patches`: the principal components of the picture's broad colours."""
    if min(picture.shape[1:]) <= LEAST_CELLS * cell:
        return (), torch.zeros(len(picture), 0)
    whitening = _whitening(picture)
    white = torch.einsum("kc,chw->khw", whitening, broad(picture, cell))
    shares, axes = (each.flip(-1) for each in torch.linalg.eigh(white.flatten(1).cov()))
    sigmas, colours = [], [torch.zeros(len(picture), 0)]
    for share, axis in zip(shares[:MOST_FIELDS], axes.T):
        field = torch.einsum("k,khw->hw", axis, white)
        if share >= LEAST_SHARE and max(pair := (_sigma(field, 1), _sigma(field, 0))) > LEAST_SIGMA:
            kept = math.prod(sigma / (sigma**2 + OWN_BLUR) ** 0.5 for sigma in pair)  # of a variance, by `broad`
            sigmas.append(pair)
            colours.append(torch.linalg.solve(whitening, axis[:, None]) * min(share / kept, 1) ** 0.5)
    return tuple(sigmas), torch.cat(colours, 1)


class PatchJudge(nn.Module):
    """`crops` are those of the exemplar `picture` from which the losses have their statistics."""

    mean: Tensor
    directions: Tensor
    places: Tensor

    def __init__(self, picture: Tensor, crops: Tensor, colours: Tensor, cell: int) -> None:
        super().__init__()
        self.cell, whitening, mean = cell, _whitening(picture), picture.mean((1, 2))
        directions = F.normalize(whitening @ colours.cpu(), dim=0).T @ whitening
        places = (crops.mean((2, 3)) - mean) @ directions.T
        self.nearness = 1 / (2 * NEAR**2 * float(places.square().mean()) + FLOOR)
        for name, value in {"mean": mean[:, None, None], "directions": directions, "places": places}.items():
            self.register_buffer(name, value, persistent=False)

    def crop_weights(self, patches: Tensor) -> Tensor:
        """(B, crops): how much each real crop should count for a picture that was given these `patches`."""
        offsets = (patches.mean((2, 3)) @ self.directions.T)[:, None] - self.places
        return (-self.nearness * offsets.square().sum(2)).softmax(1)

    def forward(self, image: Tensor, patches: Tensor) -> Tensor:
        """How far the picture's broad colours stray from them."""
        return (self.directions @ broad(image - self.mean - patches, self.cell).flatten(2)).square().sum(1).mean()
