"""Filling a layout: which place of the exemplar each piece shows, how it bends, and where it is cut.

A tile is fitted when it is drawn, so a stored seed's tile depends on all that is here. To be the same
on every machine, it runs on the CPU in float64, and rounds its costs before it compares them.
"""

import torch

from texnets.generators.endless.fitting.choosing import Chooser
from texnets.generators.endless.fitting.corners import Base, fit_corners
from texnets.generators.endless.fitting.covers import Tailor, choose_covers
from texnets.generators.endless.fitting.matching import Matcher
from texnets.generators.endless.fitting.survey import Survey
from texnets.generators.endless.layout import Layout
from texnets.progress import Report, silent

AT_ONCE = 128  # covers; this bounds the memory of bending and cutting


def fit_layout(layout: Layout, survey: Survey, base: Base, seed: int, report: Report = silent) -> None:
    """Match the corners to the periodic base, then the covers to the corners."""
    chooser = Chooser(Matcher(survey, layout.pitch), seed)
    corners, blocks = fit_corners(layout, chooser, base)
    report(0.2, "matching pieces")
    covers = choose_covers(layout, chooser, corners, blocks)
    tailor, under = Tailor(survey, layout.pitch, corners), layout.corners_of_covers()
    for first in range(0, layout.cover_count, AT_ONCE):
        report(0.5 + 0.5 * first / layout.cover_count, "cutting pieces")
        some = slice(first, first + AT_ONCE)
        covers[some] = tailor.bend(covers[some], under[some])
        layout.cuts[some] = tailor.cut(covers[some], under[some])
    layout.knots.copy_(torch.cat([corners, covers]))
