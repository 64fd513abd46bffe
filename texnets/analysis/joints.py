"""Long joints that run the whole way across or down, between blocks that differ too much to make a lattice."""

import numpy as np
import torch
from torch import Tensor

from texnets.analysis.lattice import ANALYSIS_SIZE, MIN_PERIOD, MIN_REPEATS, NO_LATTICE, Lattice
from texnets.pictures import blur, resize

ENOUGH = 0.16  # share of the edges' variance that lies between rows, in a picture `ANALYSIS_SIZE` px long
AGREEMENT = 0.6  # correlation of the rows' edges in the left half with those in the right
FINER = 16  # than whole numbers of courses, their number is measured


def _level_courses(picture: Tensor) -> tuple[float, float]:
    """How clear they are, and their cycles a px."""
    edges = blur(picture, 0.7).diff(dim=1).norm(dim=0).sqrt()
    edges = blur(edges, 1) - blur(edges, ANALYSIS_SIZE / 20)
    rows, halves = edges.mean(1), torch.stack([half.mean(1) for half in edges.chunk(2, 1)])
    share = float(rows.var() / (edges.var() + 1e-8)) * edges.shape[1] / ANALYSIS_SIZE
    if not (share >= ENOUGH and halves.corrcoef()[0, 1] >= AGREEMENT):
        return 0, 0
    fewest, length = FINER * MIN_REPEATS[1], FINER * len(rows)
    strengths = torch.fft.rfft(rows - rows.mean(), length).abs()[: length // MIN_PERIOD]
    return (share, (fewest + int(strengths[fewest:].argmax())) / length) if len(strengths) > fewest else (0, 0)


def find_courses(exemplar: Tensor) -> Lattice:
    """A wave of the courses' usual height. Noise alone cannot keep a joint straight beyond a network's sight."""
    height, width = exemplar.shape[1:]
    shrink = min(ANALYSIS_SIZE / max(height, width), 1)
    small = resize(exemplar, max(round(width * shrink), 8), max(round(height * shrink), 8))
    (level, down), (upright, across) = _level_courses(small), _level_courses(small.mT)
    if not (level or upright):
        return NO_LATTICE
    wave = (0, down * small.shape[1] / height) if level >= upright else (across * small.shape[2] / width, 0)
    return Lattice(np.array([wave], float), max(level, upright))
