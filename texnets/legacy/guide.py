"""What is measured of an exemplar to set up `endless`'s collage, before any training."""

import itertools
import logging
import math
from typing import Any

import torch
import torch.nn.functional as F
from torch import Tensor

from texnets.analysis import Corrections
from texnets.analysis.lattice import Lattice, find_lattice
from texnets.analysis.lighting import flatten
from texnets.analysis.straightening import straighten
from texnets.features import FeatureNetwork
from texnets.legacy.collage import Collage, anchor_size
from texnets.legacy.motifs import anchors, find_lines, grain
from texnets.losses import GramLoss
from texnets.settings.schema import TrainConfig

log = logging.getLogger(__name__)
UNNOTICED = 0.035  # Gram error under which a changed exemplar counts as the same texture
TURNS = (0.05, 0.1, 0.2, 0.4, 0.8, 1.6, math.pi)
ZOOM = 0.12
CLEAR_GRAIN = 0.2
AGAINST_GRAIN = 0.15  # limit on a turn times the grain's strength, and on a mirrored grain's slant


def choose_freedom(exemplar: Tensor, features: FeatureNetwork | None) -> Tensor:
    """How far pieces may be turned, scaled and mirrored before the loss network notices."""
    if features is None:
        return torch.zeros(4)
    side = min(int(0.7 * min(exemplar.shape[1:])), 176)
    extent = torch.tensor([[side / exemplar.shape[2]], [side / exemplar.shape[1]]])

    def maps(turn: float = 0, zoom: float = 1, x: int = 1, y: int = 1) -> dict[str, Tensor]:
        cos, sin = zoom * math.cos(turn), zoom * math.sin(turn)
        matrix = torch.tensor([[cos * x, -sin * y, 0], [sin * x, cos * y, 0]]) * extent
        grid = F.affine_grid(matrix[None], [1, 3, side, side], False)
        changed = F.grid_sample(exemplar[None, :3], grid, "bicubic", "reflection", False)
        # The deepest layer knows single objects, and changing how those look is the purpose.
        return dict(list(features(changed.to(features.mean.device)).items())[:4])

    distance = GramLoss(maps(turn=0.01))  # Slightly turned, so that it is resampled like the others.

    def unnoticed(**change: Any) -> bool:
        return float(distance(maps(**change))) < UNNOTICED

    zoom = ZOOM * unnoticed(zoom=math.exp(ZOOM))
    if len(exemplar) > 3:  # A normal map's vectors would have to turn with the piece.
        return torch.tensor([0, zoom, 0, 0])
    # A network can miss a faint grain that the eye follows at once.
    direction = grain(exemplar)
    direction *= abs(direction) > CLEAR_GRAIN
    turns = [angle for angle in TURNS if angle * abs(direction) <= AGAINST_GRAIN]
    turn = max(itertools.takewhile(lambda angle: unnoticed(turn=angle), turns), default=0)
    mirror = 0.5 * (abs(direction.imag) <= AGAINST_GRAIN)
    return torch.tensor([turn, zoom, mirror * unnoticed(x=-1), mirror * unnoticed(y=-1)])


def may(config: TrainConfig, correction: str) -> bool:
    """This design makes two corrections in its own way."""
    return getattr(Corrections.of(config, (correction,)), correction) is not False


def find_structure(exemplar: Tensor, config: TrainConfig) -> tuple[Lattice, str, Tensor]:
    """The lattice, the lines that pieces must not break, and the exemplar straightened to suit both."""
    lattice = find_lattice(exemplar, config.lattice)
    warps = lattice.rank and may(config, "straighten")
    log.info("Structure: %s; --lattice overrides that.", lattice)
    picture = straighten(exemplar, lattice, exemplar[0] < 0)[:-1] if warps else exemplar
    lines = (
        (config.generator["lines"] or find_lines(flatten(picture), lattice)) if config.generator["guide"] else "none"
    )
    if lines != "none":
        log.info("Lines to keep unbroken: %s; --generator.lines overrides that.", lines)
        if warps:  # On the slightest slant, a run of pieces would now and then slip by a whole repeat.
            lattice = lattice.upright()
            picture = straighten(exemplar, lattice, exemplar[0] < 0)[:-1]
    return lattice, lines, picture


def fill_collage(collage: Collage, picture: Tensor, aligned: bool, relit: bool) -> None:
    """Give a collage its picture, and the anchors that say where seams should run."""
    if relit:  # Pieces from differently lit places would show as patches.
        picture = flatten(picture, collage.along)
    field = anchors(picture, collage.cell, anchor_size(collage.size, collage.cell), aligned)
    for axis in collage.along:  # A line has no middle along its length.
        field = field.mean(2 - axis, keepdim=True)
        field[axis] = 0
    collage.picture.copy_((picture * 255).round())
    collage.anchors.data[0] = field
    collage.refresh()
