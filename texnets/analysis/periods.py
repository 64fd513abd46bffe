"""The shifts under which an exemplar best continues itself."""

import torch
import torch.nn.functional as F
from torch import Tensor

from texnets.analysis.straightening import warped

SHIFTS = (0.45, 0.9)  # of the side; any shorter period has a multiple between these
SHORT, SHORT_COST = 0.6, 0.12  # a shift under this shows soon, so it needs that much more correlation
PREFERRED_SHIFT = 0.8  # long enough to be seen seldom, and short enough to overlap
SHIFT_COST = 0.2  # in correlation, for each side's length away from that
LARGEST_SLANT = 0.12  # about 7°
SLANT_COST = 1.5  # in correlation, for each unit of slant
ANY_SLANT_COST = 0.06  # a slant costs the photograph its own pixels
CHANCE = 6.0  # correlation that chance gives to an overlap of one cell
SHORTEST_REPEAT, LONGEST_REPEAT = 8, 0.7  # px, and a share of the side
EXACT = 0.02  # the squared difference under an exact repeat, over the usual one
CLEAR = 0.3  # and that which some shorter shift must pass, or the picture is merely plain along this axis
FAINT = 0.01  # spread under which a picture has no pattern
REPEAT_ROWS = 96  # that are compared


def exact_repeat(picture: Tensor) -> int | None:
    """The px after which (C, H, W) repeats exactly from side to side, if it does."""
    rows, width = picture[:3, :: max(picture.shape[1] // REPEAT_ROWS, 1)].flatten(0, 1).double(), picture.shape[2]
    rows = rows - rows.mean(1, keepdim=True)
    shared = torch.fft.irfft(torch.fft.rfft(rows, 2 * width).abs().square().sum(0))[:width]
    energy = rows.square().sum(0)
    both = energy.cumsum(0).flip(0) + energy.flip(0).cumsum(0).flip(0)
    differences = (1 - 2 * shared / (both + 1e-9))[: int(LONGEST_REPEAT * width)]
    repeats = ((differences < EXACT) & (differences.cummax(0).values > CLEAR)).nonzero().flatten()
    repeats = repeats[repeats >= SHORTEST_REPEAT]
    if not len(repeats) or rows.std() < FAINT:
        return None
    # The best of them is a whole number of px. Others may be off by a fraction, which would add up.
    return int(repeats[(differences[repeats] <= 1.5 * differences[repeats].min() + 1e-6).nonzero()[0]])


def self_correlation(maps: Tensor, wraps: tuple[bool, bool] = (False, False)) -> tuple[Tensor, Tensor]:
    """(2h, 2w) correlation of (C, h, w) with itself at every shift, and the cells that overlap there.

    Negative shifts count from the end. Along an axis that `wraps`, there are only as many shifts as cells.
    """
    size = tuple(side if joins else 2 * side for side, joins in zip(maps.shape[1:], wraps[::-1]))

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


def sheared(picture: Tensor, unusable: Tensor, slants: tuple[float, float]) -> Tensor:
    """`warped`, so that the shifts (1, slants[0]) and (slants[1], 1) lie on the axes."""
    _, height, width = picture.shape
    matrix = torch.tensor([[1, slants[1] * height / width, 0], [slants[0] * width / height, 1, 0]])
    return warped(picture, unusable, F.affine_grid(matrix[None], [1, 1, height, width], False)[0])
