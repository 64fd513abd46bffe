"""Whether a picture has a seam to remove, and whether a regular pattern fits its width."""

import torch
from torch import Tensor

from texnets.analysis.descriptors import descriptors_of
from texnets.analysis.periods import self_correlation
from texnets.data.wrapping import wraps
from texnets.editing.filters import scaled

JUMP = 1.65  # times the steps beside it, from which the step across the edges is a seam; JPEG's blocks give less
ROUNDING = 0.002  # added to each step
IN_STEP = 0.02  # of the width, by which the repeats of a picture that wraps may seem to miss it
MEASURED_SIDE = 352  # px
LONGEST = 0.7  # of the width: the shifts that are tried
REGULAR = 0.55  # correlation with itself that a repeat must reach, and by which that must have dipped before
NEARLY_BEST = 0.85  # of the best repeat's correlation; a shorter one with less is only half a repeat


def whole_repeats(picture: Tensor, tolerance: float) -> float | None:
    """The share of the width of (1 or 3, H, W) that holds whole repeats, if they miss it by over `tolerance`."""
    maps = descriptors_of(scaled(picture, MEASURED_SIDE, MEASURED_SIDE).expand(3, -1, -1))
    width = maps.shape[2]
    maps = maps - maps.mean(2, keepdim=True)  # Lines that run across fit any shift.
    line = self_correlation(maps)[0][0, : int(LONGEST * width)]
    risen = line.minimum(line - line.cummin(0).values)
    peaks = (line > line.roll(1)) & (line >= line.roll(-1)) & (risen > max(REGULAR, NEARLY_BEST * float(risen.max())))
    shifts = peaks.nonzero().flatten().tolist()
    if not shifts:
        return None
    period = shifts[-1] / round(shifts[-1] / shifts[0]) / width
    return 1 // period * period if min(1 % period, -1 % period) > tolerance else None


def wraps_in_step(picture: Tensor) -> tuple[bool, bool]:
    """Like `wraps`, and stricter: bricks or a plaid that are cut in a plain part join, yet their repeat is broken."""

    def is_even(view: Tensor) -> bool:
        steps = torch.cat([view[..., -2:], view[..., :2]], 2).diff(dim=2).square().mean((0, 1)).sqrt() + ROUNDING
        return bool(steps[1] < JUMP * steps[::2].max()) and whole_repeats(view, IN_STEP) is None

    across, down = wraps(picture)
    return across and is_even(picture), down and is_even(picture.mT)
