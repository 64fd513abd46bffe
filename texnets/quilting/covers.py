"""The covers: one for every four corners that can meet in a tile, matched, bent and cut to fit just those."""

import numpy as np
import torch
import torch.nn.functional as F
from torch import Tensor

from texnets.plane import hash_grid
from texnets.quilting import cutting
from texnets.quilting.arcs import Arcs
from texnets.quilting.bending import bend
from texnets.quilting.choosing import Chooser
from texnets.quilting.collage import blend_widths
from texnets.quilting.layout import ANGLES, CORNERS, Layout, Pair
from texnets.quilting.matching import UNIT, Matcher
from texnets.quilting.phase import Phase
from texnets.quilting.regions import ring, scatter
from texnets.quilting.survey import Survey

OWN_LEAD = 0.6  # a cover that simply continues one of its corners saves a quarter of its seam, so it may often win
LEFT, RIGHT, TOP, BOTTOM = range(4)
SIDES = {LEFT: (0, 2), RIGHT: (1, 3), TOP: (0, 1), BOTTOM: (2, 3)}  # the corners that a tile shares with a neighbour
OPPOSITE = {LEFT: RIGHT, RIGHT: LEFT, TOP: BOTTOM, BOTTOM: TOP}
CORNER_TWIN = 0.5  # a corner is partly hidden, so showing it again is half as bad as showing a neighbour again
CUT_WEIGHT, OVERLAP_WEIGHT = 2.0, 0.3  # of the cost of the best cut, and of the whole overlap, which keeps courses
PLAIN_CUT_WEIGHT = 30.0  # where any cut through a shape shows


def _quarter_costs(matcher: Matcher, arcs: Arcs | None, corners: Tensor, corner: Pair) -> Tensor:
    """How well each place continues each of these corner pieces, when it lies at `corner` of the tile."""
    survey, pitch = matcher.survey, matcher.pitch
    x, y = (
        survey.coordinates(corners, matcher.offsets(axis) + pitch[axis] // 2 - corner[axis] * pitch[axis], pitch, axis)
        for axis in (0, 1)
    )
    across, down = matcher.unit_square()
    quarter = ((across >= 0) == corner[0]) & ((down >= 0) == corner[1])
    targets = survey.squares(survey.descriptors, x, y)
    costs = matcher.differences(targets, ring(across, down) * quarter)
    if arcs:
        cuts = torch.stack([arcs.costs(knots, corner) for knots in corners])
        weight = PLAIN_CUT_WEIGHT if survey.plan.plain_ground else CUT_WEIGHT
        costs = (OVERLAP_WEIGHT * costs + UNIT * weight * cuts + matcher.shapes_at_the_pins).round()
    return matcher.without_lead(costs, 0 if matcher.varied else OWN_LEAD) / len(CORNERS)


def _shortlists(
    layout: Layout, chooser: Chooser, phase: Phase, corners: Tensor
) -> tuple[list[np.ndarray], list[Tensor]]:
    """For each cover, the (mirrors, blocks) costs of its candidates, and their cells.

    A cover's cost is the sum of its four quarters', so each corner is matched once and not once a cover.
    """
    under, choices = layout.corners_of_covers(), layout.choices
    survey = chooser.matcher.survey
    arcs = Arcs(survey, layout.pitch) if survey.plan.fitter > 1 else None
    costs: list[np.ndarray] = []
    cells: list[Tensor] = []
    for first in range(0, layout.cover_count, choices ** len(CORNERS)):
        quarters = [
            _quarter_costs(chooser.matcher, arcs, corners[piece : piece + choices], corner)
            for piece, corner in zip(under[first].tolist(), CORNERS)
        ]
        tops, bottoms = ((left[:, None] + right).flatten(0, 1) for left, right in (quarters[:2], quarters[2:]))
        for top in tops + phase.at(layout.middle(first // choices ** len(CORNERS), 2)):
            candidates = chooser.matcher.shortlist(top + bottoms)
            costs += list(chooser.costs(candidates, layout.corner_count + len(costs)).astype(np.float32))
            cells += list(candidates.cells.int())
    return costs, cells


def choose_covers(layout: Layout, chooser: Chooser, phase: Phase, corners: Tensor, blocks: list[int]) -> Tensor:
    """The covers' knots, unbent, given the corners' knots and blocks."""
    costs, cells = _shortlists(layout, chooser, phase, corners)
    under, corner_overlaps = layout.corners_of_covers().tolist(), np.stack([chooser.overlap(each) for each in blocks])
    # Covers that share two corners can be neighbours. This holds the mean overlap with those that have
    # a given two on a given side.
    shown: dict[tuple[int, int, int], np.ndarray] = {}
    mirrors, chosen = torch.zeros(2, layout.cover_count, dtype=torch.long)
    shuffled = hash_grid(0, 0, 1, torch.arange(layout.cover_count), torch.arange(1)).flatten().argsort(stable=True)
    for cover in shuffled.tolist():  # In order, the first sites would take all the best places.
        four = under[cover]
        edges = [(side, four[a], four[b]) for side, (a, b) in SIDES.items()]
        neighbours = sum(shown.get((OPPOSITE[side], a, b), 0) for side, a, b in edges)
        mirror, block = chooser.pick(costs[cover], CORNER_TWIN * corner_overlaps[four].sum(0) + neighbours)
        share = chooser.overlap(block) / layout.choices**2
        for edge in edges:
            shown[edge] = shown.get(edge, 0) + share
        mirrors[cover], chosen[cover] = mirror, cells[cover][mirror, block]
    return chooser.knots(mirrors, chosen)


class _Beneath:
    """What the corner pieces show at some (n, 2) `points`, in px from a tile's middle."""

    def __init__(self, survey: Survey, pitch: Pair, corners: Tensor, points: Tensor) -> None:
        ahead = (points >= 0).long()
        self.points, self.corner = points, ahead[:, 0] + 2 * ahead[:, 1]
        offsets = points + torch.tensor(pitch) // 2 - ahead * torch.tensor(pitch)
        self.shown = [survey.coordinates(corners, offsets[:, axis], pitch, axis) for axis in (0, 1)]

    def coordinates(self, under: Tensor) -> tuple[Tensor, Tensor]:
        """x and y in the exemplar, each (tiles, n), for (tiles, 4) corner pieces."""
        pieces = under[:, self.corner]
        return self.shown[0].gather(0, pieces), self.shown[1].gather(0, pieces)


class SeamCutter:
    """Fits covers, given as (covers, 2, KNOTS) knots, to the (covers, 4) corner pieces `under` them."""

    def __init__(self, survey: Survey, pitch: Pair, corners: Tensor) -> None:
        self.survey, self.pitch, self.maps = survey, pitch, cutting.cut_maps(survey)
        self.feather = blend_widths(pitch, survey.plan)[0]
        self.on_ring = _Beneath(survey, pitch, corners, scatter(pitch, ring))
        self.on_outline = _Beneath(survey, pitch, corners, cutting.polar_points(pitch, self.feather))

    def bend(self, covers: Tensor, under: Tensor) -> Tensor:
        return bend(self.survey, self.pitch, covers, self.on_ring.points, self.on_ring.coordinates(under))

    def cut(self, covers: Tensor, under: Tensor) -> Tensor:
        """Their rows of `Layout.cuts`."""
        over = (self.survey.coordinates(covers, self.on_outline.points[:, axis], self.pitch, axis) for axis in (0, 1))
        costs = cutting.seam_costs(
            self._maps_at(*over), self._maps_at(*self.on_outline.coordinates(under)), self.survey.plan
        )
        outlines = cutting.cheapest_outlines(costs.view(-1, ANGLES, cutting.RADII))
        return (255 * cutting.radii(self.feather)[outlines]).round().byte()

    def _maps_at(self, x: Tensor, y: Tensor) -> Tensor:
        step, row_length = self.survey.step, self.survey.small.shape[2]
        return F.embedding(y // step * row_length + x // step, self.maps)
