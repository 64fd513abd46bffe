"""A term that makes a generator's colours depend on its noise, after InfoGAN (Chen et al. 2016).

Against a critic, a generator soon draws one good motif over and over: every stone gets one shape and one colour.
Seeds still differ, in where the stones lie, so a term on their distance does not see it.
"""

import math

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from texnets.losses.registry import register_loss
from texnets.runtime import constant, full_precision
from texnets.settings.schema import Fraction

CELL = 8  # px, over which colours are averaged
COLOURS = 3
OPPONENT = ((0.577, 0.577, 0.577), (0.707, 0.0, -0.707), (0.408, -0.816, 0.408))  # brightness, and two hues
FLOOR = 5e-5  # variance of a colour, under which it is too faint to vary with anything
NEIGHBOURS = (0.05, 0.95)  # limits on the correlation of neighbouring cells
OWN_PEAK = 3  # cells: a picture is like itself under shorter shifts, whether or not it repeats
CHANCE = 0.2  # correlation at longer ones that says nothing of a pattern
TINY = 1e-8


def _cells(image: Tensor, opponent: Tensor, side: int, stride: int) -> Tensor:
    """(B, 3, h, w) in opponent colours, with no mean."""
    cells = F.avg_pool2d(image[:, :COLOURS].float(), min(side, *image.shape[2:]), stride)
    cells = torch.einsum("kc,bchw->bkhw", opponent, cells)
    return cells - cells.mean((2, 3), keepdim=True)


def _autocorrelation(cells: Tensor) -> Tensor:
    """(B, 2h, 2w) of (B, C, h, w), for each cell that overlaps. Negative shifts count from the end."""
    size = 2 * cells.shape[2], 2 * cells.shape[3]
    shared, overlap = (
        torch.fft.irfft2(torch.fft.rfft2(each, size).abs().square().sum(1), size)
        for each in (cells, torch.ones_like(cells[:1, :1]))
    )
    return shared / overlap.clamp(min=overlap[0, 0, 0] / 4)


def _smoothing(length: int, neighbours: Tensor) -> Tensor:
    """(B, 1, length, length): a Gaussian blur that gives white noise the (B,) correlation of `neighbours`."""
    places = torch.arange(length, device=neighbours.device)
    return F.normalize(neighbours[:, None, None, None] ** (2 * (places - places[:, None]).square()), dim=3)


@register_loss("information")
class InformationLoss(nn.Module):
    """How far the sample's broad colours fall short of the `correlation` with three fields of the generator's noise.

    The fields are blurred to the size of the exemplar's own patches of colour. The part of the exemplar that repeats,
    such as a wall's joints, is not asked to follow.
    Where there is no noise, as in `optimize`, the term is 0.

    See Chen et al. 2016, https://arxiv.org/abs/1606.03657

    Args:
        exemplar: (B, 3, H, W) crops of the exemplar, in [0, 1].
        correlation: How closely the colours should follow the noise.
        paired: Compare sample i with crop i, and not with the mean over the crops.

    Example:
        >>> pictures, noise = torch.rand(2, 3, 64, 64), 2 * torch.rand(2, 8, 4, 4) - 1
        >>> value = InformationLoss(torch.rand(2, 3, 64, 64))(pictures, noise)
    """

    reads = "noise"
    opponent: Tensor
    whitening: Tensor
    neighbours: Tensor
    wanted: Tensor

    def __init__(self, exemplar: Tensor, *, correlation: Fraction = 0.6, paired: bool = False) -> None:
        super().__init__()
        self.register_buffer("opponent", constant(OPPONENT, torch.float32, exemplar.device), persistent=False)

        def pooled(statistic: Tensor) -> Tensor:
            return statistic if paired else statistic.mean(0, keepdim=True)

        with full_precision(exemplar.device):
            step = CELL // 4  # Cells that overlap see a pattern whose period is no whole number of them.
            cells, identity = _cells(exemplar, self.opponent, CELL, step), torch.eye(COLOURS, device=exemplar.device)
            covariance = pooled(cells.flatten(2) @ cells.flatten(2).mT / cells[0, 0].numel())
            root = torch.linalg.cholesky_ex(covariance + FLOOR * identity).L
            whitening = torch.linalg.solve_triangular(root, identity.expand_as(root), upper=False)
            white = (whitening @ cells.flatten(2)).view_as(cells)
            strength = pooled(
                white.square().mean((2, 3))
            )  # near 1 for a colour that varies, and 0 for one that does not
            likeness = pooled(_autocorrelation(white))
        likeness = likeness / (likeness[:, :1, :1] + TINY)
        down, across = (torch.arange(count, device=cells.device) for count in likeness.shape[1:])
        down, across = (torch.minimum(each, len(each) - each) * step >= OWN_PEAK * CELL for each in (down, across))
        repeating = ((likeness * (down[:, None] | across)).amax((1, 2)) - CHANCE).clamp(0, 1 - CHANCE) / (1 - CHANCE)
        apart = min(CELL // step, *cells.shape[2:])
        neighbours = torch.stack([likeness[:, apart, 0], likeness[:, 0, apart]])
        self.register_buffer("whitening", whitening, persistent=False)
        self.register_buffer("neighbours", neighbours.clamp(*NEIGHBOURS), persistent=False)
        self.register_buffer("wanted", correlation * strength * (1 - repeating[:, None]), persistent=False)

    def forward(self, sample: Tensor, noise: Tensor | None = None) -> Tensor:
        """`noise` is (B, C, h, w), on a grid that covers the sample and no more."""
        if noise is None or noise.shape[1] < COLOURS:
            return sample.mean() * 0
        with full_precision(sample.device):
            stride = sample.shape[3] // noise.shape[3]
            finer = min(max(stride // CELL, 1), math.isqrt(noise.shape[1] // COLOURS))
            fields = F.pixel_shuffle(noise[:, : COLOURS * finer**2].float(), finer)
            side = max(stride // finer, CELL)
            cells = _cells(sample, self.opponent, side, side)
            fields = F.adaptive_avg_pool2d(fields, (cells.shape[2], cells.shape[3]))
            down, across = map(_smoothing, cells.shape[2:], self.neighbours)
            fields = (down @ fields @ across.mT).flatten(2)
            white = self.whitening @ cells.flatten(2)
            # A picture that is fainter than the exemplar gains nothing by it.
            energies = white.square().mean(2).clamp(min=1 / 2) * (fields.square().mean(2) + TINY)
            return (self.wanted - (white * fields).mean(2) / energies.sqrt()).mean(0).relu().mean()
