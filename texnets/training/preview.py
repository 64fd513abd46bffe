"""A run's `sample.png`."""

import torch
from torch import Tensor

from texnets.generators import Generator, Plane, Window
from texnets.pictures import side_by_side

SIDE = 256


@torch.no_grad()
def preview(network: Generator, rows: list[tuple[Tensor, list[Plane]]]) -> Tensor:
    """One (3, H, W) picture, in which each row is an exemplar beside what `network` draws of some planes."""
    training, pictures = network.training, []
    network.eval()
    for exemplar, planes in rows:
        samples = [network.draw([plane], Window(0, 0, SIDE, SIDE))[0] for plane in planes]
        pictures.append(side_by_side([exemplar[:, :SIDE, :SIDE], *samples]).transpose(1, 2))
    network.train(training)
    return side_by_side(pictures).transpose(1, 2).clamp(0, 1)
