"""The shifts under which an exemplar best continues itself, and whether it wraps as it is."""

import torch
import torch.nn.functional as F
from torch import Tensor

SHIFTS = (0.45, 0.9)  # of the side; any shorter period has a multiple between these
SHORT, SHORT_COST = 0.6, 0.12  # a shift under this shows soon, so it needs that much more correlation
PREFERRED_SHIFT = 0.8  # long enough to be seen seldom, and short enough to overlap
SHIFT_COST = 0.2  # in correlation, for each side's length away from that
LARGEST_SLANT = 0.12  # about 7°
SLANT_COST = 1.5  # in correlation, for each unit of slant
ANY_SLANT_COST = 0.06  # a slant costs the photograph its own pixels
CHANCE = 6.0  # correlation that chance gives to an overlap of one cell
WRAP_STEP = 2.0  # a border joins if its step is at most this many times those near it
WRAP_LIKENESS = 0.4  # and if the detail on its two sides is at least this much as alike as theirs
WRAP_PLAIN = 0.5  # a step under this share of theirs needs no likeness: the border may lie in a plain joint
WRAP_LINES = 12  # on each side of a border, that count as near


def wraps(picture: Tensor) -> tuple[bool, bool]:
    """Whether (C, H, W) joins itself from side to side, and from top to bottom."""

    def joins(lines: Tensor) -> bool:
        around = torch.cat([lines[..., -WRAP_LINES:], lines[..., :WRAP_LINES]], 2)
        steps = around.diff(dim=2).abs().mean((0, 1))
        # A crop can end on a step as small as its own, but the detail along its two borders is unrelated.
        detail = around[:, 2:] - around[:, :-2]
        likeness = F.cosine_similarity(detail[..., 1:].flatten(0, 1), detail[..., :-1].flatten(0, 1), dim=0)
        border = WRAP_LINES - 1
        inside = torch.arange(len(steps)) != border
        gentle = steps[border] <= WRAP_STEP * steps[inside].max() + 1e-4
        alike = likeness[border] >= WRAP_LIKENESS * likeness[inside].quantile(0.25)
        plain = steps[border] < WRAP_PLAIN * steps[inside].median()
        return bool(plain or (gentle and alike))

    return joins(picture), joins(picture.mT)


def self_correlation(maps: Tensor) -> tuple[Tensor, Tensor]:
    """(2h, 2w) correlation of (C, h, w) with itself at every shift, and the cells that overlap there.

    Negative shifts count from the end.
    """
    size = (2 * maps.shape[1], 2 * maps.shape[2])

    def correlate(first: Tensor, second: Tensor) -> Tensor:
        return torch.fft.irfft2((torch.fft.rfft2(first, size) * torch.fft.rfft2(second, size).conj()).sum(0), size)

    energy, ones = maps.square().sum(0, keepdim=True), torch.ones_like(maps[:1])
    both = (correlate(energy, ones) * correlate(ones, energy)).clamp(min=1e-6).sqrt()
    return correlate(maps, maps) / both, correlate(ones, ones).clamp(min=1)


def _summit(three: Tensor) -> float:
    """How far from the middle one of three values their parabola peaks."""
    before, middle, after = three.tolist()
    return max(min((before - after) / (2 * min(before - 2 * middle + after, -1e-9)), 0.5), -0.5)


def best_shift(maps: Tensor, may_slant: bool) -> tuple[float, float]:
    """The long shift (x, y), close to the x axis, under which descriptors best agree with themselves."""
    _, height, width = maps.shape
    correlation, overlap = self_correlation(maps)
    reach = min(round(LARGEST_SLANT * width), height // 3) if may_slant else 0
    y, x = torch.arange(-reach, reach + 1)[:, None], torch.arange(round(SHIFTS[0] * width), round(SHIFTS[1] * width))
    score = correlation[y, x] - CHANCE / overlap[y, x].sqrt() - SHIFT_COST * (x / width - PREFERRED_SHIFT).abs()
    score = score - SLANT_COST * y.abs() / x - ANY_SLANT_COST * (y != 0) - SHORT_COST * (x < round(SHORT * width))
    row, column = divmod(int(score.argmax()), len(x))
    dx, dy, near = int(x[column]), int(y[row]), torch.arange(-1, 2)
    return dx + _summit(correlation[dy, dx + near]), dy + _summit(correlation[dy + near, dx]) if dy else 0.0


def sheared(picture: Tensor, slants: tuple[float, float]) -> tuple[Tensor, Tensor]:
    """(C, H, W) with the shifts (1, slants[0]) and (slants[1], 1) laid on the axes, and where it is real."""
    _, height, width = picture.shape
    matrix = torch.tensor([[1, slants[1] * height / width, 0], [slants[0] * width / height, 1, 0]])
    places = F.affine_grid(matrix[None], [1, 1, height, width], False)
    warped = F.grid_sample(picture[None], places, "bicubic", "reflection", False)[0]
    return warped.clamp(0, 1), places[0].abs().amax(2) <= 1
