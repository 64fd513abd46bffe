"""Spectrum constraints, whole and windowed (Liu et al. 2016; Schreiber, sections 4.1.4 and 4.2.1)."""

from typing import Annotated, Literal

import numpy as np
import torch
import torch.nn.functional as F
from pydantic import Field
from torch import Tensor, nn

from texnets.losses.gram import Normalisation
from texnets.pictures import mirrored_window
from texnets.settings.schema import Pixels

VARIANCE_FLOOR = 1e-4  # keeps losses relative to a single-colour exemplar finite


def project(image: Tensor, exemplar: Tensor) -> Tensor:
    """The picture nearest to `image` with the exemplar's spectrum (equation 4.17); both (..., C, H, W).

    All channels turn by one phase, which keeps their colours together.
    """
    target = torch.fft.rfft2(exemplar)
    match = (torch.fft.rfft2(image) * target.conj()).sum(-3, keepdim=True)
    phase = torch.where(match.abs() > 0, match / match.abs().clamp(min=1e-30), 1)
    return torch.fft.irfft2(phase * target, image.shape[-2:])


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


class SpectrumLoss(nn.Module):
    """Distance to the projection: mean square over the exemplar's variance, or equation 4.18."""

    reads = "pixels"
    exemplar: Tensor

    def __init__(self, exemplar: Tensor, *, normalisation: Normalisation = "relative") -> None:
        super().__init__()
        self.normalisation = normalisation
        self.register_buffer("exemplar", exemplar[:1].float(), persistent=False)

    def projection(self, image: Tensor) -> Tensor:
        # Cropping the exemplar, or padding it with its mean, samples its spectrum at the image's size.
        (height, width), (rows, columns) = image.shape[-2:], self.exemplar.shape[-2:]
        part = self.exemplar[..., max(rows - height, 0) // 2 :, max(columns - width, 0) // 2 :][..., :height, :width]
        mean, gain = part.mean((2, 3), keepdim=True), (height * width / part[0, 0].numel()) ** 0.5
        padded = F.pad(part - mean, (0, width - part.shape[3], 0, height - part.shape[2]))
        return project(image, padded * gain + mean)

    def forward(self, image: Tensor) -> Tensor:
        image = image.float()
        with torch.no_grad():
            nearest = self.projection(image)
        squares = (image - nearest).square()
        if self.normalisation == "paper":
            return squares.sum() / (2 * len(image))
        return squares.mean() / (self.exemplar.var((2, 3)).mean() + VARIANCE_FLOOR)


class WindowedSpectrumLoss(SpectrumLoss):
    """Each window takes the spectrum of the exemplar's window at the same place.

    `join` says how the projected windows become one picture: side by side (`none`), by the inverse
    Gaussian-windowed transform (4.21), by their mean (4.23) or along minimum-error cuts (4.26).
    """

    def __init__(
        self,
        exemplar: Tensor,
        *,
        join: Literal["none", "gaussian", "average", "cut"] = "average",
        window: Pixels = 64,
        overlap: Annotated[float, Field(ge=0, le=0.9)] = 0.5,
        normalisation: Normalisation = "relative",
    ) -> None:
        super().__init__(exemplar, normalisation=normalisation)
        self.join, self.window = join, window
        self.step = window if join == "none" else max(round(window * (1 - overlap)), 1)

    def _spans(self, length: int) -> list[slice]:
        starts = range(0, max(length - self.window, 0) + self.step, self.step)
        return [slice(start, min(start + self.window, length)) for start in starts]

    def projection(self, image: Tensor) -> Tensor:
        height, width = image.shape[-2:]
        exemplar = mirrored_window(self.exemplar, 0, 0, width, height)
        total, weight = torch.zeros_like(image), image.new_zeros(height, width)
        for rows in self._spans(height):
            for columns in self._spans(width):
                part = image[..., rows, columns]
                taper = self._taper(part)
                piece = project(part * taper, exemplar[..., rows, columns] * taper)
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
        # A wide bell: the inverse transform divides by it, which a narrow one would make unstable.
        y, x = (torch.arange(side, device=part.device) - (side - 1) / 2 for side in part.shape[-2:])
        return torch.exp(-(y[:, None] ** 2 + x**2) / (2 * (self.window / 3) ** 2))

    def _past_cuts(self, old: Tensor, new: Tensor, top: int, left: int) -> Tensor:
        """(B, 1, h, w): true where the new window wins over what lies to its left and above."""
        errors, shared = (old - new).square().sum(1).cpu().numpy(), self.window - self.step
        masks = np.ones(errors.shape, bool)
        for mask, error in zip(masks, errors):
            if left and shared:
                mask &= np.arange(mask.shape[1]) >= minimum_cut(error[:, :shared])[:, None]
            if top and shared:
                mask &= np.arange(mask.shape[0])[:, None] >= minimum_cut(error[:shared].T)
        return torch.from_numpy(masks)[:, None].to(old.device)
