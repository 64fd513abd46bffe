"""Metrics on a texture's layout: which way its lines run, and whether it repeats. Neither needs weights."""

import torch
import torch.nn.functional as F
from torch import Tensor

from texnets.metrics.sample_mean import SampleMean
from texnets.pictures import blur


def windowed_power(image: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """The power of (C, H, W) in grey under a Hann window, with each value's frequency and direction.

    Frequencies are in cycles a pixel, and directions in radians.
    """
    grey = image.mean(0).cpu()
    height, width = grey.shape
    window = torch.hann_window(height, periodic=False)[:, None] * torch.hann_window(width, periodic=False)
    power = torch.fft.fft2((grey - grey.mean()) * window, norm="ortho").abs().square()
    down, across = torch.fft.fftfreq(height)[:, None], torch.fft.fftfreq(width)
    return power, torch.hypot(down, across), torch.atan2(down, across)


class DirectionError(SampleMean):
    """Half the L1 distance between two histograms of the direction of the gradients' power, from 0 to 1.

    It sees tilted courses and turned grain. The pictures may differ in size.

    Args:
        exemplar: (3, H, W) in [0, 1].

    Example:
        >>> score = DirectionError(torch.rand(3, 64, 64))(torch.rand(2, 3, 64, 64))
    """

    target: Tensor
    BINS = 36  # of 5 degrees, centred on the axes
    BAND = (0.03, 0.3)  # cycles a pixel

    def __init__(self, exemplar: Tensor) -> None:
        super().__init__()
        self.register_buffer("target", self._histogram(exemplar), persistent=False)

    def _histogram(self, image: Tensor) -> Tensor:
        power, frequency, direction = windowed_power(image)
        inside = (frequency >= self.BAND[0]) & (frequency <= self.BAND[1])
        bins = (direction[inside] / torch.pi * self.BINS).round().long() % self.BINS
        histogram = torch.full((self.BINS,), 1e-9).index_add_(0, bins, (power * frequency.square())[inside])
        return histogram / histogram.sum()

    def score(self, sample: Tensor) -> Tensor:
        return (self._histogram(sample).to(self.target) - self.target).abs().sum() / 2


class Repetition(SampleMean):
    """The highest peak of the grey picture's autocorrelation, at shifts of `nearest` px or more.

    Each shift is the correlation of the two parts that overlap, after slow change is removed. A repeated tile
    scores 1 and noise about 0. A regular pattern scores high by nature.

    Args:
        nearest: The shortest shift that counts, in px.

    Example:
        >>> score = Repetition(nearest=16)(torch.rand(2, 3, 64, 64))
    """

    LEAST_OVERLAP = 0.25  # of the picture; chance alone correlates smaller parts

    def __init__(self, nearest: int = 64) -> None:
        super().__init__()
        self.nearest = nearest

    def score(self, sample: Tensor) -> Tensor:
        grey = sample.mean(0).cpu()
        detail, everywhere = grey - blur(grey, self.nearest / 2), torch.ones_like(grey)
        padded = 2 * grey.shape[0], 2 * grey.shape[1]

        def summed_over_overlap(fixed: Tensor, shifted: Tensor) -> Tensor:
            product = torch.fft.rfft2(fixed, padded) * torch.fft.rfft2(shifted, padded).conj()
            return torch.fft.fftshift(torch.fft.irfft2(product, padded))

        energy = detail.square() + 1e-8
        norms = summed_over_overlap(energy, everywhere) * summed_over_overlap(everywhere, energy)
        correlation = summed_over_overlap(detail, detail) / norms.clamp(min=1e-20).sqrt()
        down, across = (torch.arange(-length, length).abs().float() for length in grey.shape)
        overlap = (1 - down[:, None] / len(grey)) * (1 - across / grey.shape[1])
        far = (torch.hypot(down[:, None], across) >= self.nearest) & (overlap >= self.LEAST_OVERLAP)
        peaks = correlation == F.max_pool2d(correlation[None], 3, 1, 1)[0]
        return torch.where(far & peaks, correlation, 0).max().clamp(max=1).to(sample.device)
