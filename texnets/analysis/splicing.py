"""Making a picture of long lines, such as planks, wrap across them.

Planks differ in width, so no shift lays every joint on another. Pieces that straddle the place where
the period starts again would find nothing in the exemplar to continue them, and their joints would
break. Once that place is spliced into the exemplar itself, they do.
"""

import math

import torch
import torch.nn.functional as F
from torch import Tensor

from texnets.pictures import blur

LINED = 0.3  # share of the descriptors' variance in lines, from which a picture is spliced
EVEN = 0.8  # correlation of the lines with their shifted selves, from which any course continues any other
SHIFTS = (0.05, 0.5)  # of the side: those that are tried
COLUMNS = 256  # at which joints are looked for
FEATHER, BLEND = 0.004, 0.04  # of the period, to each side of the cut: for detail, and for slow change


def line_share(maps: Tensor) -> float:
    """The share of (C, h, w) descriptors' variance that is in upright lines."""
    return float(maps.mean(1).square().sum(0).mean())


def needs_splice(maps: Tensor) -> bool:
    """Whether (C, h, w) descriptors are mostly upright lines, at uneven distances."""
    lines, width = maps.mean(1), maps.shape[2]
    shifts = range(math.ceil(SHIFTS[0] * width), math.ceil(SHIFTS[1] * width))
    return line_share(maps) >= LINED and all(
        F.cosine_similarity(lines[:, shift:].flatten(), lines[:, :-shift].flatten(), dim=0) < EVEN for shift in shifts
    )


def joint_strengths(picture: Tensor) -> Tensor:
    """(W,): how much each column of (C, H, W) is a thin line."""
    small = F.adaptive_avg_pool2d(picture[:3], COLUMNS)
    bends = (small.roll(1, 2) + small.roll(-1, 2) - 2 * small).abs().mean((0, 1))
    bends[[0, -1]] = bends.median()
    return F.interpolate(bends[None, None], picture.shape[2], mode="linear")[0, 0]


def spliced(picture: Tensor, unusable: Tensor, period: int, on_a_joint: bool) -> tuple[Tensor, Tensor]:
    """`period` columns of (C, H, W) that wrap from side to side, and the same of the (H, W) `unusable`.

    The cut is where the two ends differ least or else `on_a_joint` that both have.
    """
    overlap = picture.shape[2] - period
    reach = max(min(round(BLEND * period), overlap // 2), 1)
    difference = picture[..., period:] - picture[..., :overlap]
    if not on_a_joint:
        start = int(F.avg_pool1d(difference.square().mean((0, 1))[None], 2 * reach, 1).argmin())
    else:
        joints = joint_strengths(picture)
        start = int(joints[period:].minimum(joints[:overlap])[reach : overlap - reach + 1].argmax())
    difference = difference[..., start : start + 2 * reach]
    slow, to_cut = blur(difference, reach / 4), reach - 0.5 - torch.arange(2 * reach)
    detail_share, slow_share = ((0.5 + to_cut / (2 * each)).clamp(0, 1) for each in (FEATHER * period, reach))
    joined, lost = picture[..., start : start + period].clone(), unusable[:, start : start + period].clone()
    joined[..., : 2 * reach] += detail_share * (difference - slow) + slow_share * slow
    lost[:, : 2 * reach] |= unusable[:, start + period : start + period + 2 * reach]
    return joined.clamp(0, 1), lost
