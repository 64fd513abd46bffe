"""The size of the exemplar at which samples were drawn, when the caller does not say."""

from itertools import pairwise

import torch
from torch import Tensor

from texnets.data.exemplars import covering_crops, shrink
from texnets.metrics.layout import windowed_power
from texnets.settings.schema import WORKING_SIZE

OWN_PIXELS = 2048  # `pyramid` and `endless` keep a photograph's pixels up to this size; the rest stop at WORKING_SIZE
OCTAVES = torch.tensor([1 / 64, 1 / 32, 1 / 16, 1 / 8, 1 / 4, 1 / 2])  # edges, in cycles a pixel
CLEARLY_BETTER = 0.5


def _octave_levels(pictures: list[Tensor]) -> Tensor:
    """The logarithm of the mean power in each octave."""
    levels = []
    for picture in pictures:
        power, frequency, _ = windowed_power(picture)
        bands = [(frequency >= low) & (frequency < high) for low, high in pairwise(OCTAVES)]
        levels.append(torch.stack([power[band].sum() / band.sum().clamp(min=1) for band in bands]))
    return (torch.stack(levels).mean(0) + 1e-12).log()


def working_size(photograph: Tensor, samples: list[Tensor]) -> int:
    """The size of `pyramid` and `endless`, unless the samples' grain is clearly that of the other methods' size."""
    if max(photograph.shape[1:]) <= WORKING_SIZE:
        return OWN_PIXELS
    found = _octave_levels(samples)

    def mismatch(limit: int) -> Tensor:
        exemplar = shrink(photograph, limit, "the exemplar", announce=False)
        crops = covering_crops([exemplar], min(256, *exemplar.shape[1:]))
        return (_octave_levels(list(crops)) - found).abs().mean()

    return WORKING_SIZE if mismatch(WORKING_SIZE) < CLEARLY_BETTER * mismatch(OWN_PIXELS) else OWN_PIXELS
