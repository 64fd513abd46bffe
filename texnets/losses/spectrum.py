"""Spectrum constraints, whole and windowed (Liu et al. 2016; Schreiber, sections 4.1.4 and 4.2.1)."""

from typing import Annotated, Literal

import numpy as np
import torch
import torch.nn.functional as F
from pydantic import Field
from torch import Tensor, nn

from texnets.losses.gram import Normalisation
from texnets.losses.registry import register_loss
from texnets.pictures import mirrored_window
from texnets.settings.parsing import parse_size
from texnets.settings.schema import Pixels

VARIANCE_FLOOR = 1e-4  # keeps losses relative to a single-colour exemplar finite
AMPLITUDE_FLOOR = 0.001  # of variance; a nearly flat or grey crop must not outweigh the others
MOST_CROPS = 16  # of the exemplar, since every sample is projected on each
BELLS_A_WINDOW = 3  # a Gaussian window's side over its sigma. The inverse divides by the bell, so it must be wide.
Rectangle = Annotated[str, Field(pattern=r"^[1-9][0-9]{0,3}x[1-9][0-9]{0,3}$")]


def project(image: Tensor, spectra: Tensor) -> Tensor:
    """The mean of (B, C, H, W) `image`'s projections on (K, C, H, W/2 + 1) `spectra` (equation 4.17).

    That averages their amplitudes. All channels turn by one phase, which keeps their colours together.
    """
    match = (torch.fft.rfft2(image)[:, None] * spectra.conj()).sum(2, keepdim=True)
    phase = torch.where(match != 0, match.sgn(), 1)
    return torch.fft.irfft2((phase * spectra).mean(1), image.shape[-2:])


def _at_size(crops: Tensor, height: int, width: int) -> Tensor:
    """Cropping the exemplar, or padding it with its mean, samples its spectrum at another size."""
    rows, columns = crops.shape[-2:]
    part = crops[..., max(rows - height, 0) // 2 :, max(columns - width, 0) // 2 :][..., :height, :width]
    mean, gain = part.mean((2, 3), keepdim=True), (height * width / part[0, 0].numel()) ** 0.5
    return F.pad(part - mean, (0, width - part.shape[3], 0, height - part.shape[2])) * gain + mean


def _opponent(image: Tensor) -> Tensor:
    """RGB turned, without changing lengths, to brightness, red against green, and yellow against blue."""
    red, green, blue = image.unbind(1)
    return torch.stack([(red + green + blue) / 3**0.5, (red - green) / 2**0.5, (red + green - 2 * blue) / 6**0.5], 1)


def _amplitudes(image: Tensor) -> Tensor:
    """(..., H·W). The mean keeps its sign, or a colour could not be told from its opposite."""
    spectrum = torch.fft.fft2(image, norm="ortho").flatten(-2)
    return torch.cat([spectrum[..., :1].real, spectrum[..., 1:].abs()], -1)


def minimum_cut(error: np.ndarray) -> np.ndarray:
    """For each row, the column of the cheapest connected path down `error` (equation 4.25)."""
    total = np.pad(error.astype(np.float64), ((0, 0), (1, 1)), constant_values=np.inf)
    for row in range(1, len(total)):
        above = total[row - 1]
        total[row, 1:-1] += np.minimum(np.minimum(above[:-2], above[1:-1]), above[2:])
    path = [int(total[-1].argmin())]
    for costs in total[-2::-1]:
        path.append(path[-1] - 1 + int(costs[path[-1] - 1 : path[-1] + 2].argmin()))
    return np.array(path[::-1]) - 1


@register_loss("spectrum")
class SpectrumLoss(nn.Module):
    """The distance from a picture to its projection on the exemplar's Fourier spectrum.

    See Liu et al. 2016, https://arxiv.org/abs/1605.01141

    Args:
        exemplar: (B, 3, H, W) crops of the exemplar, in [0, 1].
        normalisation: "relative" is the mean square over the exemplar's variance, and "paper" is equation 4.18.
        paired: Compare sample i with crop i, and not with the mean over the crops.

    Example:
        >>> value = SpectrumLoss(torch.rand(2, 3, 32, 32))(torch.rand(2, 3, 32, 32))
    """

    reads = "pixels"
    exemplar: Tensor
    spectra: Tensor  # of the exemplar, as pairs of real numbers
    variance: Tensor

    def __init__(self, exemplar: Tensor, *, normalisation: Normalisation = "relative", paired: bool = False) -> None:
        super().__init__()
        self.normalisation, self.paired = normalisation, paired
        self.register_buffer("exemplar", (exemplar if paired else exemplar[:MOST_CROPS]).float(), persistent=False)
        self.register_buffer("spectra", torch.view_as_real(torch.fft.rfft2(self.exemplar)), persistent=False)
        self.register_buffer("variance", self.exemplar.var((2, 3)).mean() + VARIANCE_FLOOR, persistent=False)

    def projection(self, image: Tensor) -> Tensor:
        size = image.shape[-2:]
        fits = size == self.exemplar.shape[-2:]
        spectra = torch.view_as_complex(self.spectra) if fits else torch.fft.rfft2(_at_size(self.exemplar, *size))
        return project(image, spectra[:, None] if self.paired else spectra)

    def forward(self, image: Tensor) -> Tensor:
        image = image.float()
        with torch.no_grad():
            nearest = self.projection(image)
        squares = (image - nearest).square()
        if self.normalisation == "paper":
            return squares.sum() / (2 * len(image))
        return squares.mean() / self.variance


@register_loss("amplitude")
class AmplitudeLoss(nn.Module):
    """The amplitude spectra of brightness and of two colour differences, each over its own variance.

    `SpectrumLoss` turns all channels by one phase. A generator cannot follow that at every frequency,
    and gives up the colour that does not go with brightness.

    Args:
        exemplar: (B, 3, H, W) crops of the exemplar, in [0, 1].
        paired: Compare sample i with crop i, and not with the mean over the crops.

    Example:
        >>> value = AmplitudeLoss(torch.rand(2, 3, 32, 32))(torch.rand(2, 3, 32, 32))
    """

    reads = "pixels"
    exemplar: Tensor

    def __init__(self, exemplar: Tensor, *, paired: bool = False) -> None:
        super().__init__()
        self.paired = paired
        self.register_buffer("exemplar", _opponent(exemplar.float()), persistent=False)

    def forward(self, image: Tensor) -> Tensor:
        crops = _at_size(self.exemplar, *image.shape[-2:])
        ours, theirs = _amplitudes(_opponent(image.float())), _amplitudes(crops)
        variances = self.exemplar.var((2, 3))
        if not self.paired:
            theirs, variances = theirs.mean(0), variances.mean(0)
        return ((ours - theirs).square().mean(2) / (variances + AMPLITUDE_FLOOR)).mean()


@register_loss("windowed_spectrum")
class WindowedSpectrumLoss(SpectrumLoss):
    """The spectrum loss in windows, each of which takes the spectrum of the exemplar's window at the same place.

    See Schreiber 2018, "Texture Synthesis with Neural Networks"

    Args:
        exemplar: (B, 3, H, W) crops of the exemplar, in [0, 1].
        join: How the projected windows become one picture: side by side ("none"), by the inverse Gaussian-windowed
            transform ("gaussian", 4.21), by their mean ("average", 4.23) or along minimum-error cuts ("cut", 4.26).
        window: A side in px, or a width and a height such as "192x96".
        overlap: The share by which neighbouring windows overlap.
        normalisation: "relative" divides by the exemplar's own statistic, and "paper" scales as the paper does.

    Example:
        >>> value = WindowedSpectrumLoss(torch.rand(2, 3, 32, 32), window=16)(torch.rand(2, 3, 32, 32))
    """

    def __init__(
        self,
        exemplar: Tensor,
        *,
        join: Literal["none", "gaussian", "average", "cut"] = "average",
        window: Pixels | Rectangle = 64,
        overlap: Annotated[float, Field(ge=0, le=0.9)] = 0.5,
        normalisation: Normalisation = "relative",
    ) -> None:
        super().__init__(exemplar, normalisation=normalisation)
        self.join, self.sides = join, parse_size(window)[::-1]  # like `steps`, down and then across
        self.steps = [side if join == "none" else max(round(side * (1 - overlap)), 1) for side in self.sides]

    def _spans(self, length: int, axis: int) -> list[slice]:
        side, step = self.sides[axis], self.steps[axis]
        return [slice(start, min(start + side, length)) for start in range(0, max(length - side, 0) + step, step)]

    def projection(self, image: Tensor) -> Tensor:
        height, width = image.shape[-2:]
        exemplar = mirrored_window(self.exemplar, 0, 0, width, height)
        total, weight = torch.zeros_like(image), image.new_zeros(height, width)
        for rows in self._spans(height, 0):
            for columns in self._spans(width, 1):
                part = image[..., rows, columns]
                taper = self._taper(part)
                piece = project(part * taper, torch.fft.rfft2(exemplar[..., rows, columns] * taper))
                if self.join == "cut":
                    old = total[..., rows, columns]
                    old.copy_(torch.where(self._past_cuts(old, piece, rows.start, columns.start), piece, old))
                    weight[rows, columns] = 1
                else:
                    total[..., rows, columns] += piece * taper
                    weight[rows, columns] += taper.square()
        return total / weight

    def _taper(self, part: Tensor) -> Tensor:
        if self.join != "gaussian":
            return part.new_ones(part.shape[-2:])
        y, x = (
            (torch.arange(length, device=part.device) - (length - 1) / 2) * (BELLS_A_WINDOW / side)
            for length, side in zip(part.shape[-2:], self.sides)
        )
        return torch.exp(-(y[:, None] ** 2 + x**2) / 2)

    def _past_cuts(self, old: Tensor, new: Tensor, top: int, left: int) -> Tensor:
        """(B, 1, h, w): true where the new window wins over what lies to its left and above."""
        errors = (old - new).square().sum(1).cpu().numpy()
        shared_rows, shared_columns = (side - step for side, step in zip(self.sides, self.steps))
        masks = np.ones(errors.shape, bool)
        for mask, error in zip(masks, errors):
            if left and shared_columns:
                mask &= np.arange(mask.shape[1]) >= minimum_cut(error[:, :shared_columns])[:, None]
            if top and shared_rows:
                mask &= np.arange(mask.shape[0])[:, None] >= minimum_cut(error[:shared_rows].T)
        return torch.from_numpy(masks)[:, None].to(old.device)
