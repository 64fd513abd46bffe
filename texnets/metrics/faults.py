"""Metrics for three faults that a low texture error can hide: copying, sameness and seams."""

import torch
import torch.nn.functional as F
from torch import Tensor
from torchmetrics import Metric

from texnets.metrics.sample_mean import SampleMean


class Copying(SampleMean):
    """The mean, over a grid of up to 7x7 sample patches, of the best normalised correlation with any
    exemplar patch. Each channel's mean is removed first. A copy scores 1.

    Args:
        exemplar: (3, H, W) in [0, 1].
        patch: The side of the patches in px.

    Example:
        >>> score = Copying(torch.rand(3, 64, 64), patch=16)(torch.rand(2, 3, 64, 64))
    """

    exemplar: Tensor

    def __init__(self, exemplar: Tensor, patch: int = 64) -> None:
        super().__init__()
        self.patch = patch
        self.register_buffer("exemplar", exemplar.cpu() - exemplar.mean((1, 2), keepdim=True).cpu(), persistent=False)

    def score(self, sample: Tensor) -> Tensor:
        side, size = min(self.patch, *sample.shape[1:], *self.exemplar.shape[1:]), self.exemplar.shape[1:]

        def box_mean(image: Tensor) -> Tensor:
            return F.avg_pool2d(F.avg_pool2d(image, (side, 1), 1), (1, side), 1)

        variances = (box_mean(self.exemplar.square()) - box_mean(self.exemplar).square()).sum(0)
        norms, spectrum = side * variances.clamp(min=1e-6).sqrt(), torch.fft.rfft2(self.exemplar)
        rows, columns = (torch.linspace(0, length - side, 7).int().unique().tolist() for length in sample.shape[1:])
        best = []
        for patch in (sample[:, y : y + side, x : x + side] for y in rows for x in columns):
            patch = patch - patch.mean((1, 2), keepdim=True)
            products = torch.fft.irfft2((spectrum * torch.fft.rfft2(patch, size).conj()).sum(0), size)
            best.append((products[: norms.shape[0], : norms.shape[1]] / norms).max() / (patch.norm() + 1e-3))
        return torch.stack(best).mean()


class SeamStrength(SampleMean):
    """The mean step across the wrap-around edges, over the mean step between neighbouring pixels.

    About 1 is seamless. With `period`, it looks at the lines of a grid inside the picture instead.

    Args:
        period: The spacing of that grid in px.

    Example:
        >>> score = SeamStrength()(torch.rand(2, 3, 64, 64))
    """

    def __init__(self, period: int | None = None) -> None:
        super().__init__()
        self.period = period

    def score(self, sample: Tensor) -> Tensor:
        ratios = []
        for image in (sample, sample.mT):
            steps = torch.stack([(strip - strip.roll(1, 2)).abs().sum((0, 1)) for strip in image.split(256, 1)]).sum(0)
            seams = steps[self.period :: self.period] if self.period else steps[:1]
            ratios.append((seams.mean() + 1e-6) / (steps[1:].mean() + 1e-6))
        return torch.stack(ratios).nanmean().nan_to_num(1)


class Diversity(Metric):
    """How much equally sized samples differ: 0 when all are one picture, about 1 when unrelated.

    It is the root of the variance between samples at a pixel, over the variance of all pixels.

    Example:
        >>> score = Diversity()(torch.rand(2, 3, 64, 64))
    """

    full_state_update = False
    higher_is_better = True
    samples: list[Tensor]

    def __init__(self) -> None:
        super().__init__()
        self.add_state("samples", [], "cat")

    def update(self, samples: Tensor) -> None:
        self.samples.append(samples.float() if samples.ndim == 4 else samples[None].float())

    def compute(self) -> Tensor:
        samples = torch.cat(self.samples) if isinstance(self.samples, list) else self.samples
        return (samples.var(0).mean() / (samples.var((0, 2, 3)).mean() + 1e-12)).sqrt()
