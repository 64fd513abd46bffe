"""The sizes of a quilt, which follow from the analysis of its exemplar."""

import math
from typing import Annotated, Any, Literal

import pydantic
import torch.nn.functional as F
from torch import Tensor

from texnets.analysis import Analysis
from texnets.analysis.courses import SEAMS, origin_on_joints
from texnets.analysis.descriptors import map_size, pooled, working_step
from texnets.analysis.symmetry import find_mirrors
from texnets.quilting.layout import CORNERS
from texnets.settings.schema import STRICT

Side = Annotated[int, pydantic.Field(ge=1, le=16384)]
Index = Annotated[int, pydantic.Field(ge=0, le=16384)]
Cycles = Annotated[int, pydantic.Field(ge=-16384, le=16384)]
Sites = Annotated[int, pydantic.Field(ge=1, le=16)]
Sign = Literal[1, -1]
FITTER = 2
PITCH = 0.38  # of the side of a square of the exemplar's area
LARGEST_PITCH = 0.45  # of each side
LEAST_PITCH, SHRINKING = 0.1, 0.9  # pieces shrink by this factor until they have `ROOM`, down to that pitch
ROOM = 0.12  # least share of the exemplar in which a piece's middle can lie
LEAST_SITES, MOST_SITES = 3, 16  # along an axis; with fewer, a site would be its own neighbour's neighbour
MOST_COVERS = 2500  # set-up takes time in proportion
LEAST_CHOICES, MOST_CHOICES = 2, 4  # corners at a site


class Plan(pydantic.BaseModel):
    """What a generator's file says of its quilt. Pairs are (x, y), and the defaults are those of the first files."""

    model_config = STRICT

    exemplar_size: tuple[Side, Side] = (256, 256)
    bits: Annotated[tuple[Literal[8, 16, 32], ...], pydantic.Field(min_length=3, max_length=256)] = (8, 8, 8)
    step: Literal[1, 2, 4, 8, 16, 32] = 1  # px in a working px, at which blends and the healer work
    wraps: tuple[bool, bool] = (False, False)
    mirrors: tuple[tuple[Sign, Sign], ...] = ((1, 1),)  # with which pieces may be read
    # The base: the part of the exemplar whose repeats set the courses. It is never drawn.
    origin: tuple[Index, Index] = (0, 0)
    period: tuple[Side, Side] = (192, 192)
    pitch: tuple[Side, Side] = (96, 96)  # of the grid
    sites: tuple[Sites, Sites] = (2, 2)  # grid points after which the corners' sets repeat
    choices: Annotated[int, pydantic.Field(ge=1, le=6)] = 1  # corners in a set
    relief: tuple[Index, Index] | None = None  # the channel of a height map, and the first of its normal map
    hard: bool = False  # pixel art, which is neither blended nor healed
    weave: tuple[tuple[Cycles, Cycles], tuple[Cycles, Cycles]] | None = None  # see `Findings`
    courses: Literal[0, 1] | None = None  # the axis along which uneven courses run
    sees_under: bool = False  # whether the healer is told what a seam hides
    damped: bool = False  # whether samples go through `Healer.damp`
    # A tile is fitted when it is drawn. So that a stored seed keeps its tile, each version of the fitter stays.
    fitter: Literal[1, 2] = 1

    def on_base(self, plane: Tensor, axis: int) -> Tensor:
        """The px of the exemplar that the base shows at these of the plane."""
        return (self.origin[axis] + plane % self.period[axis]) % self.exemplar_size[axis]


def unusable_cells(analysis: Analysis) -> Tensor:
    """The share of each cell of the descriptors that must not be shown."""
    return pooled(analysis.unusable[None].float(), *map_size(analysis.size))[0]


def _room(unusable: Tensor, pitch: list[float]) -> float:
    """The share of all cells on which a piece `pitch` cells wide can be centred and show nothing unusable."""
    kernel = [max(min(round(side), count), 1) for side, count in zip(pitch[::-1], unusable.shape)]
    shown = F.avg_pool2d(F.avg_pool2d(unusable[None], (kernel[0], 1), 1), (1, kernel[1]), 1)
    return float((shown < 1e-3).sum() / unusable.numel())


def _grid(analysis: Analysis, cell: int | None) -> dict[str, Any]:
    """The base, and the grid of about `cell` px that divides it."""
    size, period, courses, unusable = (
        analysis.size,
        analysis.findings.period,
        analysis.findings.courses,
        unusable_cells(analysis),
    )
    assert period
    side, cell_size = math.sqrt(size[0] * size[1]), size[0] / unusable.shape[1]
    wanted = cell or PITCH * side

    def fitting(pitch: float) -> list[float]:
        return [min(pitch, LARGEST_PITCH * each) for each in size]

    while wanted > LEAST_PITCH * side and _room(unusable, [each / cell_size for each in fitting(wanted)]) < ROOM:
        wanted *= SHRINKING
    counts = [min(max(round(length / each), 2), MOST_SITES) for length, each in zip(period, fitting(wanted))]
    across = 1 - courses.axis if courses and analysis.findings.wraps[1 - courses.axis] else None
    if across is not None and not cell and not unusable.any():
        counts[across] = SEAMS
    pitch = [round(length / count) for length, count in zip(period, counts)]
    whole = [min(each * count, length) for each, count, length in zip(pitch, counts, size)]
    origin = [(length - each) // 2 for length, each in zip(size, whole)]
    if across is not None:
        origin[across] = origin_on_joints(analysis.picture.mT if across else analysis.picture)
    sites = [count if count >= LEAST_SITES else 2 * count for count in counts]
    return {
        "origin": origin,
        "period": whole,
        "pitch": pitch,
        "sites": sites,
        "courses": None if across is None else 1 - across,
    }


def make_plan(analysis: Analysis, cell: int | None, choices: int | None, mirror: bool | None, **facts: Any) -> Plan:
    """`cell`, `choices` and `mirror` are the generator's options, and `facts` are fields that are already known."""
    grid, findings = _grid(analysis, cell), analysis.findings
    affordable = int((MOST_COVERS / math.prod(grid["sites"])) ** (1 / len(CORNERS)))
    weave = None if mirror else findings.weave  # A mirrored weave would be out of step.
    found = {
        "exemplar_size": analysis.size,
        "bits": (8,) * len(analysis.picture),
        "step": 1 if facts.get("hard") else working_step(analysis.size),
        "wraps": findings.wraps,
        "mirrors": find_mirrors(analysis.picture, False if weave else mirror),
        "choices": choices or min(max(affordable, LEAST_CHOICES), MOST_CHOICES),
        "weave": weave,
        "sees_under": True,
        "fitter": FITTER,
    }
    return Plan.model_validate(grid | found | facts)
