"""What is measured of an exemplar to size the generator: its period, and the pieces' pitch."""

import logging
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import torch
import torch.nn.functional as F
from torch import Tensor

from texnets.generators.endless.fitting.survey import map_size
from texnets.generators.endless.layout import CORNERS, Pair
from texnets.structure.courses import SEAMS, has_uneven_courses, joint_strengths, roll_onto_joints
from texnets.structure.descriptors import describe, pooled, principal_colours, with_pattern_stressed
from texnets.structure.periods import best_shift, sheared
from texnets.structure.splicing import needs_splice, spliced
from texnets.structure.symmetry import MIRRORS, unnoticed_mirrors
from texnets.training.methods.endless.cleaning import Source

log = logging.getLogger(__name__)
OWN_SIZE = 640  # px; an exemplar up to this size is healed at its own
LARGEST_WORKING = 400  # px; a larger one is halved until it is no more than this
PITCH = 0.38  # of the side of a square of the exemplar's area
LARGEST_PITCH = 0.45  # of each side
LEAST_PITCH, SHRINKING = 0.1, 0.9  # pieces shrink by this factor until they have `ROOM`, down to that pitch
ROOM = 0.12  # least share of the exemplar in which a piece's middle can lie
LEAST_SITES, MOST_SITES = 3, 16  # along an axis; with fewer, a site would be its own neighbour's neighbour
MOST_COVERS = 2500  # set-up takes time in proportion
LEAST_CHOICES, MOST_CHOICES = 2, 4  # corners at a site


def working_step(size: Pair) -> int:
    """How many px of the exemplar make a working px."""
    side = math.sqrt(size[0] * size[1])
    return 1 if side <= OWN_SIZE else 2 ** math.ceil(math.log2(side / LARGEST_WORKING))


def _descriptors(picture: Tensor) -> Tensor:
    size = picture.shape[2], picture.shape[1]
    return describe(principal_colours(F.avg_pool2d(picture, working_step(size), ceil_mode=True)), *map_size(size))


def find_period(source: Source, may_alter: bool) -> tuple[Source, tuple[float, float]]:
    """The lengths in px after which the exemplar best repeats, and the exemplar sheared and spliced to suit them."""
    size = source.picture.shape[2], source.picture.shape[1]
    if all(source.wraps):
        return source, size
    maps, cells = _descriptors(source.picture), map_size(size)
    stressed = with_pattern_stressed(maps)
    across, down = (
        (count, 0.0) if joins else best_shift(along, may_alter and not any(source.wraps))
        for count, joins, along in zip(cells, source.wraps, (stressed, stressed.mT))
    )
    period = across[0] * size[0] / cells[0], down[0] * size[1] / cells[1]
    if across[1] or down[1]:
        source = _unslanted(source, (across[1] / across[0], down[1] / down[0]))
        maps = _descriptors(source.picture)
    if may_alter:
        source = _spliced(source, maps, period[0])
        source = _spliced(source.transposed(), maps.mT, period[1]).transposed()
    return source, period


def _spliced(source: Source, maps: Tensor, period: float) -> Source:
    """Made to wrap from side to side, if its descriptors show uneven upright lines."""
    if source.wraps[0] or not needs_splice(maps):
        return source
    joints = joint_strengths(source.picture) if has_uneven_courses(maps) else None
    return Source(*spliced(source.picture, source.unusable, round(period), joints), (True, source.wraps[1]))


def _unslanted(source: Source, slants: tuple[float, float]) -> Source:
    log.info(
        "Shearing the exemplar by %.1f° and %.1f° to lay its pattern on the axes.",
        *(math.degrees(math.atan(each)) for each in slants),
    )
    both, real = sheared(torch.cat([source.picture, source.unusable[None]]), slants)
    return replace(source, picture=both[:-1], unusable=(both[-1] > 0.5) & real)


def find_courses(source: Source) -> tuple[Source, int | None]:
    """The axis along which courses of uneven heights run, if any, and the exemplar with its joints under the seams."""
    if not any(source.wraps):  # Only a picture that wraps, by itself or by a splice, can be rolled.
        return source, None
    maps = _descriptors(source.picture)
    for axis, upright in enumerate((maps.mT, maps)):
        if source.wraps[1 - axis] and has_uneven_courses(upright):
            shift, dim = roll_onto_joints(source.picture if axis else source.picture.mT), axis - 2
            return Source(source.picture.roll(shift, dim), source.unusable.roll(shift, dim), source.wraps), axis
    return source, None


def _room(unusable: Tensor, pitch: list[float]) -> float:
    """The share of all cells on which a piece `pitch` cells wide can be centred and show nothing unusable."""
    kernel = [max(min(round(side), count), 1) for side, count in zip(pitch[::-1], unusable.shape)]
    shown = F.avg_pool2d(F.avg_pool2d(unusable[None], (kernel[0], 1), 1), (1, kernel[1]), 1)
    return float((shown < 1e-3).sum() / unusable.numel())


def plan_layout(
    source: Source, period: tuple[float, float], unusable: Tensor, courses: int | None, options: Mapping[str, Any]
) -> dict[str, Any]:
    """The generator's arguments that size its layout. `unusable` is in cells."""
    size = source.picture.shape[2], source.picture.shape[1]
    side, cell = math.sqrt(size[0] * size[1]), size[0] / unusable.shape[1]
    wanted = options["cell"] or PITCH * side

    def fitting(pitch: float) -> list[float]:
        return [min(pitch, LARGEST_PITCH * each) for each in size]

    while wanted > LEAST_PITCH * side and _room(unusable, [each / cell for each in fitting(wanted)]) < ROOM:
        wanted *= SHRINKING
    counts = [min(max(round(length / each), 2), MOST_SITES) for length, each in zip(period, fitting(wanted))]
    if courses is not None and not options["cell"] and not unusable.any():
        counts[1 - courses] = SEAMS
    pitch = [round(length / count) for length, count in zip(period, counts)]
    whole = [min(each * count, length) for each, count, length in zip(pitch, counts, size)]
    sites = [count if count >= LEAST_SITES else 2 * count for count in counts]
    affordable = int((MOST_COVERS / (sites[0] * sites[1])) ** (1 / len(CORNERS)))
    return {
        "origin": [(length - each) // 2 for length, each in zip(size, whole)],
        "period": whole,
        "pitch": pitch,
        "sites": sites,
        "courses": courses,
        "choices": options["choices"] or min(max(affordable, LEAST_CHOICES), MOST_CHOICES),
    }


def find_mirrors(picture: Tensor, allowed: bool | None) -> list[Pair]:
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
