"""Metrics on classical texture statistics. None needs pretrained weights."""

import torch
import torch.nn.functional as F
from torch import Tensor

from texnets.features.banks import kmeans
from texnets.losses.filter_bank import filter_responses
from texnets.metrics.sample_mean import SampleMean, common_centres


class _AgainstExemplar(SampleMean):
    """‖S − S*‖² / ‖S*‖² of a statistic, on the middle that both pictures share."""

    exemplar: Tensor

    def __init__(self, exemplar: Tensor) -> None:
        super().__init__()
        self.register_buffer("exemplar", exemplar.cpu(), persistent=False)

    def statistic(self, centred: Tensor) -> Tensor:
        raise NotImplementedError

    def score(self, sample: Tensor) -> Tensor:
        ours, target = (self.statistic(x - x.mean((1, 2), keepdim=True)) for x in common_centres(sample, self.exemplar))
        return (ours - target).square().sum() / (target.square().sum() + 1e-8)


class SpectrumError(_AgainstExemplar):
    """Relative squared error of each channel's Fourier amplitudes, leaving out the mean.

    Args:
        exemplar: (3, H, W) in [0, 1].

    Example:
        >>> score = SpectrumError(torch.rand(3, 64, 64))(torch.rand(2, 3, 64, 64))
    """

    def statistic(self, centred: Tensor) -> Tensor:
        return torch.fft.fft2(centred, norm="ortho").abs()


class AutocorrelationError(_AgainstExemplar):
    """Relative squared error of each channel's circular autocorrelation, normalised to 1 at no shift.

    Args:
        exemplar: (3, H, W) in [0, 1].

    Example:
        >>> score = AutocorrelationError(torch.rand(3, 64, 64))(torch.rand(2, 3, 64, 64))
    """

    def statistic(self, centred: Tensor) -> Tensor:
        correlation = torch.fft.ifft2(torch.fft.fft2(centred).abs().square()).real
        return correlation / (correlation[:, :1, :1] + 1e-8)


class WaveletScale(SampleMean):
    """Blom's scale measure: the mean absolute Haar detail coefficient of the grey picture, over all levels.

    It describes one picture. A good sample has its exemplar's value.

    Example:
        >>> score = WaveletScale()(torch.rand(2, 3, 64, 64))
    """

    higher_is_better = None

    def score(self, sample: Tensor) -> Tensor:
        level, details = sample.mean(0), [sample.new_zeros(0)]
        while min(level.shape) >= 2:
            level = level[: level.shape[0] // 2 * 2, : level.shape[1] // 2 * 2]
            a, b, c, d = level[::2, ::2], level[::2, 1::2], level[1::2, ::2], level[1::2, 1::2]
            details += [(band / 2).flatten() for band in (a + b - c - d, a - b + c - d, a - b - c + d)]
            level = (a + b + c + d) / 2
        return torch.cat(details).abs().mean().nan_to_num()


class TextonDistance(SampleMean):
    """χ² between texton histograms (Varma and Zisserman), from 0 to 1.

    Textons are k-means centres of the grey exemplar's Leung-Malik responses.

    See Chandra et al. 2017, "Texture Synthesis with Recurrent Variational Auto-Encoder"

    Args:
        exemplar: (3, H, W) in [0, 1].
        textons: How many to learn.

    Example:
        >>> score = TextonDistance(torch.rand(3, 64, 64))(torch.rand(2, 3, 64, 64))
    """

    textons: Tensor
    target: Tensor

    def __init__(self, exemplar: Tensor, textons: int = 32) -> None:
        super().__init__()
        responses = self._responses(exemplar.cpu())
        self.register_buffer("textons", kmeans(responses[:: len(responses) // 20000 + 1], textons), persistent=False)
        self.register_buffer("target", self._histogram(responses), persistent=False)

    @staticmethod
    def _responses(image: Tensor) -> Tensor:
        grey = image.mean(0)
        grey = (grey - grey.mean()) / (grey.std(correction=0) + 1e-6)
        responses = filter_responses(grey[None, None])[0, 0].flatten(1).T
        return F.normalize(responses, dim=1) * torch.log1p(responses.norm(dim=1, keepdim=True) / 0.03)  # Weber's law

    def _histogram(self, responses: Tensor) -> Tensor:
        return torch.cdist(responses, self.textons).argmin(1).bincount(minlength=len(self.textons)) / len(responses)

    def score(self, sample: Tensor) -> Tensor:
        histogram = self._histogram(self._responses(sample))
        return ((histogram - self.target).square() / (histogram + self.target + 1e-12)).sum() / 2
