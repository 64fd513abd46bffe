"""Filling a layout: which place of the exemplar each piece shows, how it bends, and where it is cut.

A tile is fitted when it is drawn, so a stored seed's tile depends on all that is here. To be the same
on every machine, it runs on the CPU in float64, and rounds its costs before it compares them.
"""

import torch
from torch import Tensor

from texnets.progress import Report, silent
from texnets.quilting.choosing import Chooser
from texnets.quilting.corners import fit_corners
from texnets.quilting.covers import SeamCutter, choose_covers
from texnets.quilting.layout import Layout
from texnets.quilting.matching import Matcher
from texnets.quilting.phase import Phase, exact_pieces
from texnets.quilting.survey import Survey

AT_ONCE = 128  # covers; this bounds the memory of bending and cutting


def _matched(layout: Layout, survey: Survey, seed: int, report: Report) -> tuple[Tensor, Tensor]:
    """The knots of the corners, and of the covers before they are bent."""
    # A cover that continues its corner shows more of a piece that recurs. In a large exemplar that is seen sooner than
    # a seam is. A tile has at most two choices, and does not recur.
    plan, phase = survey.plan, Phase(survey)
    varied = layout.choices > 2 and plan.step > 1 and plan.along is None and not plan.plain_ground
    chooser = Chooser(Matcher(survey, layout.pitch, varied=varied), seed)
    corners, blocks = fit_corners(layout, chooser, phase)
    report(0.2, "matching pieces")
    if plan.across is not None:  # A strip's corners lie on its edges, and its covers on its middle.
        chooser = Chooser(Matcher(survey, layout.pitch, layout.pitch[plan.across] // 2), seed)
    return corners, choose_covers(layout, chooser, phase, corners, blocks)


def fit_layout(layout: Layout, survey: Survey, seed: int, report: Report = silent) -> None:
    """Match the corners to the periodic base, then the covers to the corners."""
    corners, covers = exact_pieces(layout, survey, seed) or _matched(layout, survey, seed, report)
    cutter, under = SeamCutter(survey, layout.pitch, corners), layout.corners_of_covers()
    for first in range(0, layout.cover_count, AT_ONCE):
        report(0.5 + 0.5 * first / layout.cover_count, "cutting pieces")
        some = slice(first, first + AT_ONCE)
        covers[some] = cutter.bend(covers[some], under[some])
        layout.cuts[some] = cutter.cut(covers[some], under[some])
    layout.knots.copy_(torch.cat([corners, covers]))
