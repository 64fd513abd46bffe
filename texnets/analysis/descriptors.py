"""What pieces of an exemplar are compared by: a small map of its edges and of its colour's quick changes."""

import math

import torch
import torch.nn.functional as F
from torch import Tensor

from texnets.pictures import blur

CELLS = 176  # along the side of a square of the map's area
OWN_SIZE = 640  # px; an exemplar up to this size is worked on at its own
LARGEST_WORKING = 400  # px; a larger one is halved until it is no more than this
EDGE_SCALES = (0.6, 1.8, 4.0)  # cells; the widest tells how far off an outline is
SLOW = 0.06  # of the side: changes of colour wider than this are left out, as blending hides them
COLOURS = 3  # principal components of all the channels
FAINT = 0.08  # spread under which maps lose their say, such as the flat colour of a cut-out fence
PEAK = (8, 12)  # times the power around it, over which a frequency comes to count as part of a pattern
AROUND = 4  # frequencies to each side
LEAST_PATTERN = 0.05  # share of the power in such peaks, under which they are taken for chance
PATTERN_GAIN = 2.5


def map_size(size: tuple[int, int]) -> tuple[int, int]:
    """The width and height of the descriptors of an exemplar of `size`."""
    cell = max(math.sqrt(size[0] * size[1]) / CELLS, 1)
    return max(round(size[0] / cell), 1), max(round(size[1] / cell), 1)


def working_step(size: tuple[int, int]) -> int:
    """How many px of the exemplar make a working px."""
    side = math.sqrt(size[0] * size[1])
    return 1 if side <= OWN_SIZE else 2 ** math.ceil(math.log2(side / LARGEST_WORKING))


def pooled(picture: Tensor, width: int, height: int) -> Tensor:
    return F.adaptive_avg_pool2d(picture, (height, width))


def unit(maps: Tensor) -> Tensor:
    """With no mean, and variances that add up to 1."""
    maps = maps - maps.mean((1, 2), keepdim=True)
    return maps / (maps.square().mean((1, 2)).sum() + 1e-10).sqrt()


def _bends(maps: Tensor) -> Tensor:
    """(3, h, w): the sizes of the second derivatives across, down and diagonally, over all channels."""
    p = F.pad(maps[None], (1, 1, 1, 1), "replicate")[0]
    across = p[:, 1:-1, 2:] + p[:, 1:-1, :-2] - 2 * maps
    down = p[:, 2:, 1:-1] + p[:, :-2, 1:-1] - 2 * maps
    diagonal = (p[:, 2:, 2:] + p[:, :-2, :-2] - p[:, 2:, :-2] - p[:, :-2, 2:]) / math.sqrt(8)
    return torch.stack([across, down, diagonal]).square().sum(1).sqrt()


def principal_axes(picture: Tensor) -> Tensor:
    """(C, COLOURS) mixtures of (C, h, w), the strongest last. The colour and the other maps have an equal say."""
    variances = picture.var((1, 2), correction=0)
    gains = torch.cat([(group.sum() + FAINT**2).rsqrt().expand(len(group)) for group in variances.tensor_split([3])])
    axes = torch.linalg.eigh((picture * gains[:, None, None]).flatten(1).cov()).eigenvectors
    return gains[:, None] * axes[:, -COLOURS:]


def principal_colours(picture: Tensor) -> Tensor:
    """(COLOURS, h, w) that show most of what (C, h, w) does."""
    return unit(picture if len(picture) == COLOURS else torch.einsum("chw,ck->khw", picture, principal_axes(picture)))


def describe(colours: Tensor, width: int, height: int) -> Tensor:
    """(12, height, width) from `principal_colours` at that size or finer. Mirroring one mirrors the other."""
    finer = colours.shape[2] / width
    quick = pooled(colours, width, height)
    quick = blur(quick, 0.5) - blur(quick, SLOW * math.sqrt(width * height))
    edges = []
    for scale in EDGE_SCALES:
        bends = pooled(_bends(blur(colours, scale * finer)), width, height)
        edges.append(unit(blur(bends, scale) - blur(bends, 2 * SLOW * math.sqrt(width * height))))
    return unit(torch.cat([unit(quick), unit(torch.cat(edges))]))


def descriptors_of(picture: Tensor) -> Tensor:
    size = picture.shape[2], picture.shape[1]
    return describe(principal_colours(F.avg_pool2d(picture, working_step(size), ceil_mode=True)), *map_size(size))


def with_pattern_stressed(maps: Tensor) -> Tensor:
    """Descriptors in which a bond or a weave that repeats counts for more. Without one they stay as they are.

    Half a paver along, a herringbone still has three quarters of its joints in place, and the pavers' own
    mottle would hide the rest. What tells its phases apart are the spectrum's peaks off the two axes.
    """
    spectrum = torch.fft.fft2(maps)
    power = spectrum.abs().square().sum(0) + 1e-6
    log_power = power.log()
    around = F.avg_pool2d(F.pad(log_power[None], (AROUND,) * 4, "circular"), 2 * AROUND + 1, 1)[0]
    peak = (((log_power - around).exp() - PEAK[0]) / (PEAK[1] - PEAK[0])).clamp(0, 1)
    down, across = (torch.fft.fftfreq(count, 1 / count).abs() > 1.5 for count in peak.shape)
    pattern = peak * (down[:, None] & across)
    if (pattern * power).sum() < LEAST_PATTERN * power.sum():
        return maps
    return unit(torch.fft.ifft2(spectrum * (1 + (PATTERN_GAIN - 1) * pattern)).real)
