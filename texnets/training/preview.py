"""A run's pictures: `sample.png`, and `corrections.png`."""

import torch
from torch import Tensor

from texnets.analysis import Analysis
from texnets.data.materials import split_maps
from texnets.data.surface import Surface
from texnets.generators import Generator, Plane, Window
from texnets.pictures import resize, side_by_side
from texnets.sampling.generator_file import Metadata

SIDE = 512  # px of a panel at most
MANY_ROWS_SIDE = 256
LEFT_OUT = (0.0, 0.8, 1.0)  # the tint of what is unusable


def _shrunk(picture: Tensor, factor: float) -> Tensor:
    return resize(picture[:3], max(round(picture.shape[2] / factor), 1), max(round(picture.shape[1] / factor), 1))


def _maps(image: Tensor, metadata: Metadata, width: int) -> Tensor:
    """In a row of about this `width`. The colour is shown lit."""
    image = image.clamp(0, 1)
    panels = [
        Surface.of(metadata).lit(image),
        *(each.expand(3, -1, -1) for each in split_maps(image, metadata.maps)[1:]),
    ]
    factor = max(len(panels) * image.shape[2] / width, 1)
    return side_by_side([_shrunk(each, factor) for each in panels])


@torch.no_grad()
def preview(network: Generator, rows: list[tuple[Tensor, list[Plane]]], metadata: Metadata) -> Tensor:
    """One (3, H, W) picture, in which each row is an exemplar beside what `network` draws of some planes.

    An exemplar that is too large for that gets a second row: the whole of it from far, beside twice as much texture.
    A material gets two more, of the exemplar and of a sample: each map, and the surface under a light.
    """
    training, pictures, most = network.training, [], SIDE if len(rows) == 1 else MANY_ROWS_SIDE
    network.eval()
    for exemplar, planes in rows:
        longer = max(exemplar.shape[1:])
        side = min(2 * longer, most)
        samples = [network.draw([plane], Window(0, 0, side, side))[0] for plane in planes]
        pictures.append(side_by_side([exemplar[:, :side, :side], *samples]))
        if longer > most and len(rows) == 1:
            height = min(longer, 2 * min(exemplar.shape[1:]))
            far = network.sketch(planes[0], Window(0, 0, 2 * longer, height))[:3]
            far = resize(far, 2 * most, max(most * height // longer, 1))
            pictures.append(side_by_side([_shrunk(exemplar, longer / most), far]))
        if len(metadata.maps) > 1 and len(rows) == 1:
            pictures += [_maps(each, metadata, 3 * side) for each in (exemplar[:, :side, :side], samples[0].cpu())]
    network.train(training)
    return side_by_side([each.mT for each in pictures]).mT.clamp(0, 1)


def before_and_after(photograph: Tensor, analysis: Analysis) -> Tensor:
    """(3, H, W), with a tint on what is left out."""
    tinted = analysis.picture[:3].lerp(torch.tensor(LEFT_OUT)[:, None, None], analysis.unusable * 0.5)
    factor = max(max(photograph.shape[1:]) / (1.5 * SIDE), 1)
    return side_by_side([_shrunk(photograph, factor), _shrunk(tinted, factor)])
