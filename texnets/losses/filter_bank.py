"""The Leung-Malik filter bank and the losses on it (Chandra et al., table 1 and section 3.2)."""

import math
from functools import cache

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from texnets.losses.pixels import MeanColourLoss, TotalVariationLoss
from texnets.losses.registry import register_loss
from texnets.losses.spectrum import VARIANCE_FLOOR
from texnets.pictures import mirrored_window
from texnets.settings.schema import Weight

SUPPORT = 49
WEBER = 0.03  # responses above this are compressed (Varma and Zisserman 2005)


@cache
def leung_malik() -> Tensor:
    """(48, 49, 49): edges and bars at 3 scales and 6 angles, 8 Laplacians and 4 Gaussians; unit L1 norm."""
    y, x = torch.meshgrid(*[torch.arange(SUPPORT) - SUPPORT // 2] * 2, indexing="ij")
    edges, bars = [], []
    for sigma in (2**0.5, 2, 2**1.5):
        for turn in range(6):
            cos, sin = math.cos(math.pi * turn / 6), math.sin(math.pi * turn / 6)
            along, across = (cos * x - sin * y) / (3 * sigma), (sin * x + cos * y) / sigma
            bell = torch.exp(-(along**2 + across**2) / 2)
            edges.append(-across * bell)
            bars.append((across**2 - 1) * bell)
    radii = [(x**2 + y**2) / (2 * 2.0**k) for k in range(1, 5)]
    laplacians = [(r / widen - 1) * torch.exp(-r / widen) for widen in (1, 9) for r in radii]
    band_pass = torch.stack(edges + bars + laplacians)
    filters = torch.cat([band_pass - band_pass.mean((1, 2), keepdim=True), torch.exp(-torch.stack(radii))])
    return filters / filters.abs().sum((1, 2), keepdim=True)


@cache
def _bank_spectrum(height: int, width: int, device: torch.device) -> Tensor:
    return torch.fft.rfft2(leung_malik().flip(1, 2).to(device), (height, width))


def filter_responses(image: Tensor) -> Tensor:
    """(B, C, H, W) to (B, C, 48, H, W), with mirrored borders."""
    (height, width), reach = image.shape[-2:], SUPPORT - 1
    padded = mirrored_window(image.float(), -reach // 2, -reach // 2, width + reach, height + reach)
    spectrum = torch.fft.rfft2(padded)[:, :, None] * _bank_spectrum(height + reach, width + reach, image.device)
    return torch.fft.irfft2(spectrum, padded.shape[-2:])[..., reach:, reach:]


def _normalised_responses(image: Tensor, deviation: Tensor) -> Tensor:
    """Section 3.2: the responses to the image less its mean and over `deviation`, compressed by Weber's law."""
    responses = filter_responses((image - image.mean((2, 3), keepdim=True)) / deviation)
    length = (responses.square().sum(2, keepdim=True) + 1e-8).sqrt()
    return responses * (torch.log1p(length / WEBER) / length)


def _response_energy(image: Tensor) -> Tensor:
    """Mean squared response with zeros outside the image, by Parseval: one FFT in place of 48."""
    height, width = (-(-(side + SUPPORT - 1) // 16) * 16 for side in image.shape[-2:])
    gain = _bank_spectrum(height, width, image.device).abs().square().mean(0)
    gain = gain * F.pad(gain.new_full((width // 2 - 1,), 2), (1, 1), value=1)
    power = torch.view_as_real(torch.fft.rfft2(image, (height, width), norm="ortho")).square().sum(-1)
    return (power * gain).sum() / image.numel()


@register_loss("filter_bank")
class FilterBankLoss(nn.Module):
    """(LM(y) − LM(ŷ))² over the exemplar's own response energy.

    It compares place with place, so it rebuilds the exemplar.

    See Chandra et al. 2017, "Texture Synthesis with Recurrent Variational Auto-Encoder"

    Args:
        exemplar: (B, 3, H, W) crops of the exemplar, in [0, 1].
        paired: Compare sample i with crop i, and not with the mean over the crops.

    Example:
        >>> value = FilterBankLoss(torch.rand(2, 3, 32, 32))(torch.rand(2, 3, 32, 32))
    """

    reads = "pixels"
    target: Tensor

    def __init__(self, exemplar: Tensor, *, paired: bool = False) -> None:
        super().__init__()
        self.register_buffer("target", exemplar if paired else exemplar[:1], persistent=False)
        self.scale = float(_response_energy(self.target - self.target.mean((0, 2, 3), keepdim=True))) + 1e-6

    def forward(self, image: Tensor) -> Tensor:
        target = mirrored_window(self.target, 0, 0, image.shape[3], image.shape[2])
        return _response_energy(image.float() - target) / self.scale


class NormalisedFilterBankLoss(nn.Module):
    """`FilterBankLoss` on normalised responses, which do not see a change of brightness.

    Both pictures are divided by the exemplar's contrast. Dividing each by its own would leave the
    sample's contrast to the total variation term, which flattens it.
    """

    target: Tensor

    def __init__(self, exemplar: Tensor, *, paired: bool = False) -> None:
        super().__init__()
        self.register_buffer("target", exemplar if paired else exemplar[:1], persistent=False)

    def forward(self, image: Tensor) -> Tensor:
        target = mirrored_window(self.target, 0, 0, image.shape[3], image.shape[2])
        deviation = (target.var((2, 3), correction=0, keepdim=True).mean(1, keepdim=True) + VARIANCE_FLOOR).sqrt()
        ours, theirs = (_normalised_responses(each.float(), deviation) for each in (image, target))
        return (ours - theirs).square().mean() / (theirs.square().mean() + VARIANCE_FLOOR)


@register_loss("fltbnk")
class FLTBNKLoss(nn.Module):
    """The normalised filter-bank loss, with total variation against noise and mean colour against tints.

    See Chandra et al. 2017, "Texture Synthesis with Recurrent Variational Auto-Encoder"

    Args:
        exemplar: (B, 3, H, W) crops of the exemplar, in [0, 1].
        tv: The weight of the total variation.
        colour: The weight of the mean colour.
        paired: Compare sample i with crop i, and not with the mean over the crops.
        normalise: Whether to normalise the pictures and the responses.

    Example:
        >>> value = FLTBNKLoss(torch.rand(2, 3, 32, 32))(torch.rand(2, 3, 32, 32))
    """

    reads = "pixels"

    def __init__(
        self, exemplar: Tensor, *, tv: Weight = 0.01, colour: Weight = 1, paired: bool = False, normalise: bool = True
    ) -> None:
        super().__init__()
        self.tv, self.colour = tv, colour
        self.responses = (NormalisedFilterBankLoss if normalise else FilterBankLoss)(exemplar, paired=paired)
        self.variation = TotalVariationLoss(exemplar)
        self.mean = MeanColourLoss(exemplar, paired=paired)

    def forward(self, image: Tensor) -> Tensor:
        return self.responses(image) + self.tv * self.variation(image) + self.colour * self.mean(image)
