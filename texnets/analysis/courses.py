"""Courses of blocks that differ in height, as in a wall of dressed stone. Here the courses stand upright.

No course continues another, and a seam that runs along one cuts through the joints between its blocks.
So pieces must keep to their own course, and meet on the long joints.
"""

import torch
import torch.nn.functional as F
from torch import Tensor

from texnets.analysis.descriptors import unit
from texnets.analysis.splicing import joint_strengths, line_share, needs_splice

LEADING = 0.5  # share of the descriptors' variance in lines, from which they lead the matching by themselves
COURSE_GAIN = 2
SEAMS = 2  # along the courses, in a period
SEAM_PLAY = 0.04  # of the period: how far to each side a seam can go to follow a joint


def has_uneven_courses(maps: Tensor) -> bool:
    """Whether (C, h, w) descriptors have uneven lines that the blocks between them would outweigh in matching."""
    return needs_splice(maps) and line_share(maps) < LEADING


def with_courses_stressed(maps: Tensor, axis: int) -> Tensor:
    """Descriptors in which what runs the whole way along `axis` counts for more."""
    return unit(maps + (COURSE_GAIN - 1) * maps.mean(2 - axis, keepdim=True))


def origin_on_joints(picture: Tensor) -> int:
    """The column of (C, H, W), which wraps, from which evenly spaced `SEAMS` lie near joints."""
    joints, width = joint_strengths(picture), picture.shape[2]
    spacing, play = width // SEAMS, round(SEAM_PLAY * width)
    around = F.pad(joints[None], (play, play), "circular").unfold(1, 2 * play + 1, 1)[0]
    nearby = (around * torch.bartlett_window(2 * play + 3, periodic=False)[1:-1].sqrt()).amax(1)
    # Seams lie half a spacing from the start.
    return (int(nearby[: SEAMS * spacing].view(SEAMS, spacing).amin(0).argmax()) - spacing // 2) % width
