"""Finding the kinds in a photograph, such as moss and stone, by their colour and their roughness."""

import math

import torch
from torch import Tensor

from texnets.analysis.clusters import k_means
from texnets.analysis.descriptors import map_size, pooled
from texnets.data.labels import Labels
from texnets.errors import TexnetsError
from texnets.pictures import blur, resize

REGION = 0.012  # of the side: the blur under which a kind is one colour
HUE, ROUGHNESS = 2.0, 1.0  # their weights, beside the brightness's 1
MOST = 4
CLEARLY_BETTER = 0.35  # a further kind must leave under this share of the error
ROUNDS = 20
LEAST_SHARE = 0.02  # of the picture, for a kind


def _features(picture: Tensor) -> Tensor:
    """(4, h, w)."""
    cells = map_size((picture.shape[2], picture.shape[1]))
    colour, sigma = pooled(picture[:3], *cells), REGION * math.sqrt(cells[0] * cells[1])
    grey = colour.mean(0, keepdim=True)
    roughness = (grey - blur(grey, 1)).abs()
    return blur(torch.cat([grey + HUE * (colour - grey), ROUGHNESS * roughness]), sigma)


def find_kinds(picture: Tensor) -> Labels:
    """Two to four kinds in (C, H, W). They are labelled from black for the darkest to white for the lightest."""
    features = _features(picture)
    points, means, error = features.flatten(1).T, None, math.inf
    for count in range(2, MOST + 1):
        tried = k_means(points, count, ROUNDS)
        distances, nearest = torch.cdist(points, tried).min(1)
        rarest = nearest.bincount(minlength=count).min() / len(points)
        left = float(distances.square().mean()) / CLEARLY_BETTER**count
        if rarest >= LEAST_SHARE and left < error:
            means, error = tried, left
    if means is None:
        raise TexnetsError(
            "no distinct regions were found in this photograph. Paint a label map, and give it as --labels."
        )
    means = means[means[:, :3].sum(1).argsort()]
    distances = torch.cdist(means, points).view(-1, *features.shape[1:])
    index = resize(distances / distances.max(), picture.shape[2], picture.shape[1]).argmin(0)
    greys = torch.linspace(0, 255, len(means)).round().int().tolist()
    return Labels(tuple((grey, grey, grey) for grey in greys), index.byte())
