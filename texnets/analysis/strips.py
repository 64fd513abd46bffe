"""Pictures that are alike along one axis and not across it: strips, such as a road, and planks."""

from typing import NamedTuple

import torch
import torch.nn.functional as F
from torch import Tensor

from texnets.analysis.descriptors import map_size, pooled, unit
from texnets.analysis.periods import exact_repeat
from texnets.analysis.splicing import line_share
from texnets.data.wrapping import wraps

BLOCKS = 8  # along each side, for what changes slowly
ACROSS_SHARE, VISIBLE = 0.8, 0.03  # a strip has this share of its blocks' variance across it, and that much spread
STRETCHES = 32  # of a joint's length, each of which must be dark
GAPS = 0.15  # share of those that may fail
PLAY = 0.005  # of the width: how far a joint may wander to each side
AROUND = 0.015  # of the width: how far to each side lies what a joint is darker than
DARKER = 0.8  # a joint's brightness, over that
NARROWEST = 0.035  # of the width, for a plank
LEAST_PLANKS = 3
MOST_CROSSWISE = 0.2  # share of the descriptors' variance in lines across the planks
ALIKE = 0.12  # the most that planks' mean colours spread
MOST_STRIPED = 0.3  # share of a plank's variance that runs its whole length; grain wanders, and stripes do not
REGULAR_LANE = 0.25  # correlation with itself that a lane must reach, and by which that must have dipped before
LEAST_REPEATS = 2.8  # of a lane, in the strip
FINER = 32  # frequencies that are tried for each whole number of repeats
IN_STEP, WORN = 0.08, 0.25  # repeats by which they may miss its length, and how many more if they are irregular


def strip_axis(picture: Tensor) -> int | None:
    """The axis along which (C, H, W) looks like a strip, if it does."""
    blocks = pooled(picture[:3], BLOCKS, BLOCKS)
    whole = float(blocks.var((1, 2), correction=0).mean())
    for axis in (0, 1):
        across = float(blocks.mean(2 - axis).var(1, correction=0).mean())
        if across > max(ACROSS_SHARE * whole, VISIBLE**2):
            return axis
    return None


class Lanes(NamedTuple):
    """The lanes of a strip that repeat, such as a line of dashes."""

    maps: Tensor  # (3, h, w) at the descriptors' size, with zeros in the other lanes
    repeats: float  # of the clearest lane, in the strip's length
    regularity: float  # its correlation with itself after one


def regular_lanes(picture: Tensor, along: int) -> Lanes | None:
    maps = without_lines(pooled(picture[:3], *map_size((picture.shape[2], picture.shape[1]))), along)
    lanes = (maps.mT if along else maps).transpose(0, 1)  # (lanes, 3, length)
    length = lanes.shape[2]
    shared = torch.fft.irfft(torch.fft.rfft(lanes, 2 * length).abs().square().sum(1))[
        :, : round(length / LEAST_REPEATS)
    ]
    correlation = shared / (shared[:, :1] + shared[:, 0].mean() + 1e-9)  # A faint lane does not count.
    repeating, shifts = correlation.minimum(correlation - correlation.cummin(1).values).max(1)
    if repeating.max() <= REGULAR_LANE:
        return None
    weights = (repeating - REGULAR_LANE).relu()
    clearest = int(repeating.argmax())
    power = torch.fft.rfft(lanes[clearest], FINER * length).abs().square().sum(0)
    is_near = (torch.arange(len(power)) / FINER - length / shifts[clearest]).abs() < 0.5
    repeats = int((power * is_near).argmax()) / FINER
    return Lanes(unit(maps * (weights if along else weights[:, None])), repeats, float(repeating.max()))


def wraps_along(picture: Tensor, along: int) -> bool:
    """A road's ends always seem to join, so its dashes must fit its length too."""
    lanes = regular_lanes(picture, along)
    fits = lanes and abs(lanes.repeats - round(lanes.repeats)) < IN_STEP + WORN * (1 - lanes.regularity)
    return bool(fits and wraps(picture)[along])


def without_lines(maps: Tensor, along: int) -> Tensor:
    """(C, h, w) descriptors without what runs the whole way along a strip. All of its pieces agree on that."""
    return unit(maps - maps.mean(2 - along, keepdim=True))


def find_joints(picture: Tensor) -> tuple[int, ...]:
    """The columns of (C, H, W), which wraps, that lie just past a dark, straight joint. Planks can part there."""
    width = picture.shape[2]
    grey = pooled(picture[:3].mean(0, keepdim=True), width, STRETCHES)[0]
    around, play, apart = (max(round(share * width), 2) for share in (AROUND, PLAY, NARROWEST))
    darkness = grey / (grey.roll(around, 1).minimum(grey.roll(-around, 1)) + 1e-3)
    darkest, where = _near(darkness, play).min(2)
    is_joint = darkest.quantile(1 - GAPS, 0) < DARKER
    strength = darkness.mean(0).double() + 1e-9 * torch.arange(width)  # so that a flat joint has one darkest column
    joints = []
    for column in (is_joint & (strength == _near(strength[None], apart)[0].amin(1))).nonzero().flatten().tolist():
        last = column - play + int(where[:, column].float().quantile(1 - GAPS))
        dark_beyond = (darkness.roll(-last, 1)[:, :play] < DARKER).float().mean(0) > GAPS
        joints.append((last + int(dark_beyond.sum()) + 1) % width)
    return tuple(sorted(joints)) if len(joints) >= LEAST_PLANKS else ()


def _near(rows: Tensor, reach: int) -> Tensor:
    """(rows, columns, 2 x reach + 1): the values around each one, in rows that wrap."""
    return F.pad(rows[None], (reach, reach), "circular")[0].unfold(1, 2 * reach + 1, 1)


def find_planks(picture: Tensor, maps: Tensor) -> tuple[int, ...]:
    """The joints of (C, H, W) with these descriptors, unless its order matters, as a plaid's or an awning's does."""
    if line_share(maps.mT) > MOST_CROSSWISE or exact_repeat(picture) or not (joints := find_joints(picture)):
        return ()
    planks = picture[:3].roll(-joints[0], 2).tensor_split([each - joints[0] for each in joints[1:]], 2)
    tones = torch.stack([each.mean((1, 2)) for each in planks])
    return joints if tones.std(0).max() < ALIKE and _has_grain(planks, round(AROUND * picture.shape[2])) else ()


def _has_grain(planks: tuple[Tensor, ...], margin: int) -> bool:
    """Whether (3, H, w) planks change along their length, `margin` px and more from the shade of their joints."""
    faces = [each[..., margin : each.shape[2] - margin] for each in planks]
    detail = torch.cat([each - each.mean((1, 2), keepdim=True) for each in faces], 2)
    return bool(detail.mean(1).square().mean() < MOST_STRIPED * detail.square().mean())
