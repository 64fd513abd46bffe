"""The corner pieces. Each site's are matched to a periodic base, so that courses and lines run on."""

import torch
from torch import Tensor

from texnets.analysis.descriptors import pooled
from texnets.pictures import blur
from texnets.quilting.bending import bend
from texnets.quilting.choosing import Chooser
from texnets.quilting.layout import Layout, Pair
from texnets.quilting.phase import Phase
from texnets.quilting.regions import cross, scatter
from texnets.quilting.survey import Survey

OWN_LEAD = -0.3  # the base's own place is made worse than its best rival, or the base's period would show
BROAD = 0.06  # pitches: the blur that tells a broad patch from a course
TONE_BLUR = 0.18  # pitches: the blur that gives a piece's tone
FAINT_TONE = 0.01  # share of the exemplar's variance under which tones hardly count
BALANCE = 0.04  # cost of a tone that leans the same way as those of the site's other corners


def _courses(survey: Survey, pitch: Pair) -> Tensor:
    """The descriptors without their broad patches, which would recur with the base. Broad stripes stay."""
    return survey.descriptors - blur(survey.descriptors - survey.lines, BROAD * min(pitch) / survey.cell[0])


def _tones(survey: Survey, pitch: Pair) -> Tensor:
    """(3, cells): the mean colour of a piece at each place, with a variance of about 1."""
    tones = blur(pooled(survey.colours, *survey.cells), TONE_BLUR * min(pitch) / survey.cell[0]).flatten(1)
    return tones / (tones.square().sum(0).mean() + FAINT_TONE).sqrt()


def _nearby_corners(site: int, layout: Layout) -> list[int]:
    """Those of this site and of the eight around it."""
    (columns, rows), (row, column) = layout.sites, divmod(site, layout.sites[0])
    sites = {(row + y) % rows * columns + (column + x) % columns for x in (-1, 0, 1) for y in (-1, 0, 1)}
    return [other * layout.choices + choice for other in sorted(sites) for choice in range(layout.choices)]


def fit_corners(layout: Layout, chooser: Chooser, phase: Phase) -> tuple[Tensor, list[int]]:
    """The corner pieces' knots, and the block of the exemplar that each comes from."""
    matcher, survey, choices = chooser.matcher, chooser.matcher.survey, layout.choices
    sites = torch.arange(layout.sites[0] * layout.sites[1])[:, None]
    grid = sites % layout.sites[0], sites // layout.sites[0]

    def on_base(offsets: Tensor, axis: int) -> Tensor:
        """(sites, n) px of the exemplar that the base shows at these offsets from each site."""
        return survey.plan.on_base(grid[axis] * layout.pitch[axis] + layout.pitch[axis] // 2 + offsets, axis)

    targets = survey.squares(_courses(survey, layout.pitch), *(on_base(matcher.offsets(axis), axis) for axis in (0, 1)))
    weight = cross(*matcher.unit_square())
    differences = (matcher.differences(target[None], weight) for target in targets)
    shortlists = [
        matcher.shortlist(
            matcher.without_lead(each, OWN_LEAD) + matcher.shapes_at_the_pins + phase.at(layout.middle(site, 1))
        )
        for site, each in enumerate(differences)
    ]

    tones = _tones(survey, layout.pitch)
    leanings = tones.new_zeros(len(sites), len(tones))
    mirrors, cells = torch.zeros(2, layout.corner_count, dtype=torch.long)
    blocks: dict[int, int] = {}
    for choice in range(choices):
        for site, candidates in enumerate(shortlists):
            piece, shades = site * choices + choice, tones[:, candidates.cells[0]]
            beside = sum(chooser.overlap(blocks[each]) for each in _nearby_corners(site, layout) if each in blocks)
            # A site whose corners were all light, say, would show from far as a light spot in every period.
            lopsided = 2 * torch.einsum("c,cmb->mb", leanings[site], shades)
            mirror, block = chooser.pick(
                chooser.costs(candidates, piece)[0] + BALANCE * lopsided.numpy(), beside / choices
            )
            mirrors[piece], blocks[piece], cells[piece] = mirror, block, candidates.cells[0, mirror, block]
            leanings[site] += shades[:, mirror, block]

    points = scatter(layout.pitch, cross)
    x, y = (on_base(points[:, axis], axis).repeat_interleave(choices, 0) for axis in (0, 1))
    knots = bend(survey, layout.pitch, chooser.knots(mirrors, cells), points, (x, y))
    return knots, [blocks[piece] for piece in range(layout.corner_count)]
