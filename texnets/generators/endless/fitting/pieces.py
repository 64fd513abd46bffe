"""Fitting a whole layout: the corners to a periodic base, then the covers to the corners."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import torch
import torch.nn.functional as F
from torch import Tensor

from texnets.generators.endless.collage import blend_widths
from texnets.generators.endless.fitting.bending import bend
from texnets.generators.endless.fitting.choosing import Chooser
from texnets.generators.endless.fitting.cutting import (
    RADII,
    cheapest_outlines,
    cut_maps,
    polar_points,
    radii,
    seam_costs,
)
from texnets.generators.endless.fitting.matching import Matcher
from texnets.generators.endless.fitting.survey import Survey
from texnets.generators.endless.layout import ANGLES, CORNERS, Layout, Pair
from texnets.generators.plane import hash_grid
from texnets.pictures import blur
from texnets.progress import Report, silent
from texnets.structure.descriptors import pooled

RING = (0.75, 0.17)  # radius and spread of where a cover's outline is likely to run
POINTS = 1024  # at which a piece is compared while it is bent
BALANCE, TONE_BLUR, LEAST_TONE = 0.04, 0.18, 0.01  # its weight; in pitches; as a share of the variance
BROAD = 0.06
CORNER_LEAD, COVER_LEAD = -0.3, 0.6
AT_ONCE = 128  # covers
SIDES = ((0, 2), (1, 3), (0, 1), (2, 3))  # the corners that a tile shares with each neighbour


@dataclass(frozen=True)
class Base:
    """The part of the exemplar whose repeats set the courses. It is never drawn."""

    origin: Pair
    period: Pair

    def coordinates(self, plane: Tensor, axis: int) -> Tensor:
        return self.origin[axis] + plane % self.period[axis]


def fit_layout(layout: Layout, survey: Survey, base: Base, seed: int, report: Report = silent) -> None:
    matcher = Matcher(survey, layout.pitch)
    chooser = Chooser(matcher, seed)
    corners, blocks = _fit_corners(layout, matcher, chooser, base)
    report(0.2, "matching pieces")
    covers = _choose_covers(layout, matcher, chooser, corners, blocks)
    under, maps = layout.corners_of_covers(), cut_maps(survey)
    feather = blend_widths(layout.pitch, survey.step)[0]
    outline_points, ring_points = polar_points(layout.pitch, feather), _scatter(layout.pitch, _ring)
    row_length = survey.colours.shape[2]
    on_ring, on_outline = (_Under(survey, layout.pitch, corners, points) for points in (ring_points, outline_points))
    for first in range(0, layout.cover_count, AT_ONCE):
        report(0.5 + 0.5 * first / layout.cover_count, "cutting pieces")
        some = slice(first, first + AT_ONCE)
        covers[some] = bend(survey, layout.pitch, covers[some], ring_points, on_ring.coordinates(under[some]))
        over = [survey.coordinates(covers[some], outline_points[:, axis], layout.pitch, axis) for axis in (0, 1)]
        both = (over, on_outline.coordinates(under[some]))
        values = (F.embedding(y // survey.step * row_length + x // survey.step, maps) for x, y in both)
        outlines = cheapest_outlines(seam_costs(*values).view(-1, ANGLES, RADII))
        layout.cuts[some] = (255 * radii(feather)[outlines]).round().byte()
    layout.knots.copy_(torch.cat([corners, covers]))


def _ring(x: Tensor, y: Tensor) -> Tensor:
    """Where a cover meets its corners, in a tile from -1 to 1."""
    radius = torch.maximum(x.abs(), y.abs())
    return (-0.5 * ((radius - RING[0]) / RING[1]) ** 2).exp()


def _seen(x: Tensor, y: Tensor) -> Tensor:
    """Where a corner piece is seen or meets a cover, from -1 to 1 around its grid point."""
    return ((1 - torch.minimum(x.abs(), y.abs())) / (1 - RING[0] + RING[1])).sub(0.8).clamp(0, 1)


def _scatter(pitch: Pair, weight: Callable[[Tensor, Tensor], Tensor]) -> Tensor:
    """(POINTS, 2) offsets from a piece's middle, as dense as `weight`."""
    words = hash_grid(0, 0, 3, torch.arange(8 * POINTS), torch.arange(1))[:, 0].double() / 2**32
    x, y = 2 * words[:2] - 1
    kept = torch.stack([x, y], 1)[words[2] < weight(x, y)][:POINTS]
    return (kept * torch.tensor(pitch) / 2).floor().long()


class _Under:
    """What the corner pieces show at some (n, 2) offsets from a tile's middle."""

    def __init__(self, survey: Survey, pitch: Pair, corners: Tensor, points: Tensor) -> None:
        ahead = (points >= 0).long()
        self.corner = ahead[:, 0] + 2 * ahead[:, 1]
        offsets = points + torch.tensor(pitch) // 2 - ahead * torch.tensor(pitch)
        self.shown = [survey.coordinates(corners, offsets[:, axis], pitch, axis) for axis in (0, 1)]

    def coordinates(self, under: Tensor) -> tuple[Tensor, Tensor]:
        """x and y in the exemplar, each (tiles, n), for (tiles, 4) corner pieces."""
        pieces = under[:, self.corner]
        return self.shown[0].gather(0, pieces), self.shown[1].gather(0, pieces)


def _courses(survey: Survey, pitch: Pair) -> Tensor:
    """The descriptors without their broad patches, which would recur with the base. Broad stripes stay."""
    maps = survey.descriptors
    patches = maps - maps.mean(1, keepdim=True) - maps.mean(2, keepdim=True)
    return maps - blur(patches, BROAD * min(pitch) / survey.cell[0])


def _descriptors(survey: Survey, maps: Tensor, x: Tensor, y: Tensor) -> Tensor:
    """(targets, C, m, n) of `maps` at (targets, n) columns and (targets, m) rows of px."""
    return maps[:, survey.to_cells(y, 1)[:, :, None], survey.to_cells(x, 0)[:, None]].transpose(0, 1)


def _neighbours(site: int, sites: Pair) -> set[int]:
    row, column = divmod(site, sites[0])
    return {(row + y) % sites[1] * sites[0] + (column + x) % sites[0] for x in (-1, 0, 1) for y in (-1, 0, 1)}


def _fit_corners(layout: Layout, matcher: Matcher, chooser: Chooser, base: Base) -> tuple[Tensor, list[int]]:
    """The corner pieces' knots and blocks."""
    survey, choices, count = matcher.survey, layout.choices, layout.sites[0] * layout.sites[1]
    site = torch.arange(count)[:, None]
    middles = [
        index * pitch + pitch // 2
        for index, pitch in zip((site % layout.sites[0], site // layout.sites[0]), layout.pitch)
    ]
    x, y = (base.coordinates(middles[axis] + matcher.offsets(axis), axis) for axis in (0, 1))
    weight = _seen(*matcher.unit_square())
    targets = _descriptors(survey, _courses(survey, layout.pitch), x, y)
    lists = [matcher.shortlist(matcher.costs(target[None], weight, CORNER_LEAD)) for target in targets]
    mirrors, blocks = [0] * layout.corner_count, [-1] * layout.corner_count
    tones = blur(pooled(survey.colours, *survey.cells), TONE_BLUR * min(layout.pitch) / survey.cell[0]).flatten(1)
    tones = tones / (tones.square().sum(0).mean() + LEAST_TONE).sqrt()
    sums = tones.new_zeros(count, len(tones))
    for choice in range(choices):
        for n, candidates in enumerate(lists):
            near = [blocks[other * choices + each] for other in _neighbours(n, layout.sites) for each in range(choices)]
            beside = sum(chooser.overlap(block) for block in near if block >= 0) / choices
            piece, shades = n * choices + choice, tones[:, candidates.cells[0]]
            # A site whose corners were all light, say, would show from far as a light spot in every period.
            lopsided = (shades + sums[n, :, None, None]).square().sum(0) - shades.square().sum(0)
            costs = chooser.luck(candidates, piece)[0] + BALANCE * lopsided.numpy()
            mirrors[piece], blocks[piece] = chooser.pick(costs, beside)
            sums[n] += shades[:, mirrors[piece], blocks[piece]]
    cells = [lists[piece // choices].cells[0, mirrors[piece], blocks[piece]] for piece in range(layout.corner_count)]
    points = _scatter(layout.pitch, _seen)
    x, y = (base.coordinates(middles[axis] + points[:, axis], axis).repeat_interleave(choices, 0) for axis in (0, 1))
    return bend(survey, layout.pitch, chooser.knots(torch.tensor(mirrors), torch.stack(cells)), points, (x, y)), blocks


def _quarter_costs(matcher: Matcher, corners: Tensor, corner: Pair) -> Tensor:
    """How well each place continues each of these corner pieces, when it lies at `corner` of the tile."""
    survey, pitch = matcher.survey, matcher.pitch
    x, y = (
        survey.coordinates(corners, matcher.offsets(axis) + pitch[axis] // 2 - corner[axis] * pitch[axis], pitch, axis)
        for axis in (0, 1)
    )
    across, down = matcher.unit_square()
    quarter = ((across >= 0) == corner[0]) & ((down >= 0) == corner[1])
    return matcher.costs(
        _descriptors(survey, survey.descriptors, x, y), _ring(across, down) * quarter, COVER_LEAD
    ) / len(CORNERS)


def _choose_covers(layout: Layout, matcher: Matcher, chooser: Chooser, corners: Tensor, blocks: list[int]) -> Tensor:
    """The covers' knots, unbent."""
    under, choices = layout.corners_of_covers(), layout.choices
    per_site = choices ** len(CORNERS)
    costs: list[np.ndarray] = []
    cells: list[Tensor] = []
    for first in range(0, layout.cover_count, per_site):
        quarters = [
            _quarter_costs(matcher, corners[piece : piece + choices], corner)
            for piece, corner in zip(under[first].tolist(), CORNERS)
        ]
        tops, bottoms = ((left[:, None] + right).flatten(0, 1) for left, right in (quarters[:2], quarters[2:]))
        for top in tops:
            candidates = matcher.shortlist(top + bottoms)
            costs += list(chooser.luck(candidates, layout.corner_count + len(costs)).astype(np.float32))
            cells += list(candidates.cells.int())
    # Covers that share two corners can be neighbours. For each such pair, this holds
    # the mean overlap with the covers on each side of it.
    shown: dict[tuple[int, int, int], np.ndarray] = {}
    corner_overlaps = np.stack([chooser.overlap(block) for block in blocks])
    mirrors, chosen = torch.zeros(2, layout.cover_count, dtype=torch.long)
    for cover in (
        hash_grid(0, 0, 1, torch.arange(layout.cover_count), torch.arange(1)).flatten().argsort(stable=True).tolist()
    ):
        four = under[cover].tolist()
        pairs = [(side, four[a], four[b]) for side, (a, b) in enumerate(SIDES)]
        beside = corner_overlaps[four].sum(0) / 2 + sum(shown.get((side ^ 1, a, b), 0) for side, a, b in pairs)
        mirror, block = chooser.pick(costs[cover], beside)
        for pair in pairs:
            shown[pair] = shown.get(pair, 0) + chooser.overlap(block) / choices**2
        mirrors[cover], chosen[cover] = mirror, cells[cover][mirror, block]
    return chooser.knots(mirrors, chosen)
