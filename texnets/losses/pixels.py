"""Terms on the pixels themselves: total variation, grids and colour statistics."""

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from texnets.losses.gram import Normalisation, gram
from texnets.losses.registry import register_loss
from texnets.losses.spectrum import VARIANCE_FLOOR
from texnets.settings.schema import Positive

BLOCK = 8  # px; the longest period of the patterns that upsampling leaves
FAINT_GRID = 0.002  # a pattern with this share of the exemplar's variance costs 1, if the exemplar has none


@register_loss("tv")
class TotalVariationLoss(nn.Module):
    """Total variation (Schreiber, equation 4.29).

    Args:
        exemplar: (B, 3, H, W) crops of the exemplar, in [0, 1].
        exponent: The κ of that equation.
        normalisation: "relative" is the mean over the exemplar's own, and "paper" the plain sum.

    Example:
        >>> value = TotalVariationLoss(torch.rand(2, 3, 32, 32))(torch.rand(2, 3, 32, 32))
    """

    reads = "pixels"

    def __init__(self, exemplar: Tensor, *, exponent: Positive = 2, normalisation: Normalisation = "relative") -> None:
        super().__init__()
        self.exponent, self.normalisation = exponent, normalisation
        self.scale = float(self._variation(exemplar).mean()) + VARIANCE_FLOOR

    def _variation(self, image: Tensor) -> Tensor:
        corner = image[..., :-1, :-1].float()
        squares = (image[..., :-1, 1:] - corner).square() + (image[..., 1:, :-1] - corner).square()
        return (squares + 1e-12) ** (self.exponent / 2)

    def forward(self, image: Tensor) -> Tensor:
        variation = self._variation(image)
        divisor = len(image) if self.normalisation == "paper" else max(variation.numel(), 1) * self.scale
        return variation.sum() / divisor


@register_loss("grid")
class GridLoss(nn.Module):
    """The variance of the mean 8x8 block, over the exemplar's own.

    Upsampling layers leave a fixed pattern of period 2, 4 or 8, which a loss network hardly minds.
    An exemplar that has such a period makes the divisor large, and so keeps it.

    Args:
        exemplar: (B, 3, H, W) crops of the exemplar, in [0, 1].

    Example:
        >>> value = GridLoss(torch.rand(2, 3, 32, 32))(torch.rand(2, 3, 32, 32))
    """

    reads = "pixels"

    def __init__(self, exemplar: Tensor) -> None:
        super().__init__()
        variance = float(exemplar.var((0, 2, 3)).mean()) + VARIANCE_FLOOR
        self.scale = float(self._pattern(exemplar)) + FAINT_GRID * variance

    def _pattern(self, image: Tensor) -> Tensor:
        side = min(BLOCK, *image.shape[-2:])
        blocks = F.unfold(image.float(), side, stride=side).mean(2)
        return blocks.unflatten(1, (-1, side**2)).var(2, correction=0).mean()

    def forward(self, image: Tensor) -> Tensor:
        return self._pattern(image) / self.scale


@register_loss("mean_colour")
class MeanColourLoss(nn.Module):
    """Squared difference of the mean colours, over the exemplar's variance (Chandra et al., 3.2).

    Args:
        exemplar: (B, 3, H, W) crops of the exemplar, in [0, 1].
        paired: Compare sample i with crop i, and not with the mean over the crops.

    Example:
        >>> value = MeanColourLoss(torch.rand(2, 3, 32, 32))(torch.rand(2, 3, 32, 32))
    """

    reads = "pixels"
    mean: Tensor

    def __init__(self, exemplar: Tensor, *, paired: bool = False) -> None:
        super().__init__()
        means = exemplar.mean((2, 3))
        self.register_buffer("mean", means if paired else means.mean(0, keepdim=True), persistent=False)
        self.scale = float(exemplar.var((0, 2, 3)).mean()) + VARIANCE_FLOOR

    def forward(self, image: Tensor) -> Tensor:
        return (image.float().mean((2, 3)) - self.mean).square().mean() / self.scale


@register_loss("covariance")
class CovarianceLoss(nn.Module):
    """Second moments of the channels, standardised by the exemplar's. It ties a material's maps together.

    Args:
        exemplar: (B, C, H, W) crops, with all of a material's channels.

    Example:
        >>> value = CovarianceLoss(torch.rand(2, 3, 32, 32))(torch.rand(2, 3, 32, 32))
    """

    reads = "channels"
    mean: Tensor
    std: Tensor
    target: Tensor

    def __init__(self, exemplar: Tensor) -> None:
        super().__init__()
        variance, mean = torch.var_mean(exemplar, (0, 2, 3), keepdim=True)
        self.register_buffer("mean", mean, persistent=False)
        self.register_buffer("std", (variance + VARIANCE_FLOOR).sqrt(), persistent=False)
        self.register_buffer("target", gram((exemplar - mean) / self.std).mean(0), persistent=False)

    def forward(self, image: Tensor) -> Tensor:
        return (gram((image.float() - self.mean) / self.std) - self.target).square().mean()
