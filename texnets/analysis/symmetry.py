"""Which mirror images of a texture the eye cannot tell from the texture itself."""

import torch
import torch.nn.functional as F
from torch import Tensor

from texnets.analysis.descriptors import map_size, pooled, working_step
from texnets.pictures import blur

SCALES = (0.7, 1.5, 3.0)  # px of a picture about 256 px wide
DIRECTION = 0.2  # a texture with more, such as rows of tiles or runs of rust, is taken to have an up
SLANT = 0.08  # limit on the lean of the edges, where 1 is parallel diagonal lines
PATCH = 10  # px
QUESTIONS = 300  # patches whose nearest neighbours are looked for
NOISE_BLUR = 0.6  # px
STRANGE = 1.05  # limit on `strangeness`
MIRRORS = {(-1, 1): [2], (1, -1): [1], (-1, -1): [1, 2]}  # signs (x, y), and the dimensions of patches that they flip
SHADING = 0.07  # limit on the skewness of slopes, which shadows that fall one way raise


def asymmetries(grey: Tensor) -> tuple[float, float, float, float]:
    """How far the edges of (h, w) share a direction, how it leans, and how one-sided slopes are across and down."""
    harmonics, across, down = [], [], []
    for scale in SCALES:
        smooth = blur(grey, scale)
        dy, dx = torch.gradient(smooth)
        slope = torch.complex(dx, dy)
        size = slope.abs() + 1e-9
        # The second and the fourth harmonic of the edges' directions see grain and grids.
        harmonics += [((slope / size) ** order * size**2).sum() / size.square().sum() for order in (2, 4)]
        across.append(dx.pow(3).sum().abs() / size.pow(3).sum())
        down.append(dy.pow(3).sum().abs() / size.pow(3).sum())
    directions = torch.stack(harmonics)
    return float(directions.abs().max()), float(directions.imag.abs().max()), float(max(across)), float(max(down))


def strangeness(grey: Tensor, mirrors: list[tuple[int, int]]) -> dict[tuple[int, int], float]:
    """For each mirroring, how much further its patches lie from the exemplar's than those do from each other."""
    quick = blur(grey, NOISE_BLUR) - blur(grey, PATCH / 2)
    patches = F.unfold(quick[None, None], PATCH)[0].T
    columns = quick.shape[1] - PATCH + 1
    place = torch.arange(len(patches))
    asked = place[:: len(place) // QUESTIONS // 2 * 2 + 1]  # an odd step, so that they do not line up
    near_row = (asked[:, None] // columns - torch.arange(len(place) // columns)).abs() < PATCH
    near_column = (asked[:, None] % columns - torch.arange(columns)).abs() < PATCH
    overlapping = (near_row[:, :, None] & near_column[:, None]).flatten(1)
    energy_or_own = torch.where(overlapping, torch.inf, patches.square().sum(1))

    def distance(dims: list[int]) -> float:
        questions = patches[asked].view(-1, PATCH, PATCH).flip(dims).flatten(1)
        nearest = torch.addmm(energy_or_own, questions, patches.T, alpha=-2).amin(1) + questions.square().sum(1)
        return float(nearest.clamp(min=0).mean()) + 1e-9

    own = distance([])
    return {signs: distance(MIRRORS[signs]) / own for signs in mirrors}


def unnoticed_mirrors(grey: Tensor) -> list[tuple[int, int]]:
    """The signs (x, y) under which (h, w) keeps the lean of its edges, its shading and its shapes."""
    if min(grey.shape) < 4 * PATCH:
        return []
    direction, lean, across, down = asymmetries(grey)
    has_no_up = direction < DIRECTION
    plausible = []
    for x, y in MIRRORS:
        keeps_shading = (x > 0 or across < SHADING) and (y > 0 or down < SHADING)
        if keeps_shading and (y > 0 or has_no_up) and (x == y or lean < SLANT):
            plausible.append((x, y))
    return [signs for signs, ratio in strangeness(grey, plausible).items() if ratio < STRANGE] if plausible else []


def find_mirrors(picture: Tensor, allowed: bool | None) -> list[tuple[int, int]]:
    """The signs (x, y) with which pieces may be read: those that go unnoticed from far and from close."""
    if allowed is not None:
        return [(1, 1), *MIRRORS] if allowed else [(1, 1)]
    grey, (height, width) = picture[:3].mean(0), picture.shape[1:]
    cells = map_size((width, height))
    top, left = (height - cells[1]) // 2, (width - cells[0]) // 2
    mirrors = unnoticed_mirrors(pooled(grey[None], *cells)[0])
    if mirrors and working_step((width, height)) > 1:
        close = unnoticed_mirrors(grey[top : top + cells[1], left : left + cells[0]])
        mirrors = [signs for signs in mirrors if signs in close]
    return [(1, 1), *mirrors]
