"""The sizes of a quilt, which follow from the analysis of its exemplar."""

import itertools
import math
from typing import Annotated, Any, Literal

import pydantic
import torch.nn.functional as F
from torch import Tensor

from texnets.analysis import Analysis
from texnets.analysis.courses import SEAMS, origin_on_joints
from texnets.analysis.descriptors import map_size, pooled, working_step
from texnets.data.labels import MOST_KINDS
from texnets.data.materials import Map
from texnets.quilting.blends import choose_blends
from texnets.quilting.layout import CORNERS
from texnets.settings.schema import STRICT, Level

Side = Annotated[int, pydantic.Field(ge=1, le=16384)]
Index = Annotated[int, pydantic.Field(ge=0, le=16384)]
Cycles = Annotated[int, pydantic.Field(ge=-16384, le=16384)]
Sites = Annotated[int, pydantic.Field(ge=1, le=16)]
Reach = Annotated[float, pydantic.Field(ge=0, le=0.5)]
Colour = tuple[Level, Level, Level]
Sign = Literal[1, -1]
FITTER = 3
MIRRORS = ((1, 1), (-1, 1), (1, -1), (-1, -1))
PITCH = 0.55  # of the side of a square of the exemplar's area
LARGEST_PITCH = 0.6  # of each side
LEAST_PITCH, SHRINKING = 0.1, 0.9  # pieces shrink by this factor until they have `ROOM`, down to that pitch
ROOM = 0.12  # least share of the exemplar in which a piece's middle can lie
LEAST_SITES, MOST_SITES = 3, 16  # along an axis; with fewer, a site would be its own neighbour's neighbour
SITE_COST, REMAINDER_COST = 0.04, 0.25  # in the logarithm of the pitch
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
    blends: tuple[Reach, Reach] = (0.07, 0.2)  # of the two bands of slow change, in half pitches to each side
    crisp: Index | None = None  # a channel that is on or off: a cut-out's alpha
    along: Literal[0, 1] | None = None  # the axis of a strip, whose pieces move only that way
    joints: Annotated[tuple[Index, ...], pydantic.Field(max_length=256)] = ()  # px across it where planks begin
    kinds: Annotated[tuple[Colour, ...], pydantic.Field(max_length=MOST_KINDS)] = ()  # the colours of its labels
    # A tile is fitted when it is drawn. So that a stored seed keeps its tile, each version of the fitter stays.
    fitter: Literal[1, 2, 3] = 1

    @property
    def across(self) -> int | None:
        return None if self.along is None else 1 - self.along

    @property
    def plain_ground(self) -> bool:
        """Whether separate shapes lie on a plain or transparent ground, so that every cut through one shows."""
        return not any(self.blends)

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


def _division(period: float, pitch: float) -> tuple[int, int]:
    """So many pieces of about `pitch` px fill so many periods. A remainder would shift an exact pattern by a px."""
    most = min(max(math.ceil(period / pitch), LEAST_SITES + 1), MOST_SITES)

    def cost(way: tuple[int, int]) -> float:
        count, periods = way
        has_remainder = period % 1 == 0 and period * periods % count > 0
        return abs(math.log(period * periods / count / pitch)) + SITE_COST * count + REMAINDER_COST * has_remainder

    return min(
        ((count, periods) for count in range(LEAST_SITES, most + 1) for periods in range(1, count + 1)), key=cost
    )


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
    # Along each axis, so many pieces fill so many periods.
    counts = list(map(_division, period, fitting(wanted)))
    across = 1 - courses if courses is not None and analysis.findings.wraps[1 - courses] else None
    if across is not None and not cell and not unusable.any():
        counts[across] = 2 * SEAMS, 2
    pitch = [round(length * periods / count) for length, (count, periods) in zip(period, counts)]
    whole = [min(round(each * count / periods), length) for each, (count, periods), length in zip(pitch, counts, size)]
    origin = [(length - each) // 2 for length, each in zip(size, whole)]
    if across is not None:
        origin[across] = origin_on_joints(analysis.picture.mT if across else analysis.picture)
    sites = [count for count, _ in counts]
    if (along := analysis.findings.along) is not None:  # One piece spans a strip, and keeps its place across it.
        across, width = 1 - along, size[1 - along]
        origin[across], whole[across], pitch[across], sites[across] = -(width // 2) % width, width, width, 1
    return {
        "origin": origin,
        "period": whole,
        "pitch": pitch,
        "sites": sites,
        "courses": None if across is None else 1 - across,
    }


def material_facts(picture: Tensor, maps: list[Map]) -> dict[str, Any]:
    """The arguments of `make_plan` that follow from a picture's maps. Where two have one role, the first counts."""
    starts = itertools.accumulate((count for _, _, count in maps), initial=0)
    roles = dict(reversed([(role, start) for (_, role, _), start in zip(maps, starts)]))
    alpha = picture[roles["alpha"]] if "alpha" in roles else None
    return ({"mirror": False} if "normal" in roles else {}) | {
        "height": roles.get("height"),
        "crisp": roles["alpha"] if alpha is not None and (alpha.minimum(1 - alpha) < 1 / 255).all() else None,
        "relief": (roles["height"], roles["normal"]) if {"height", "normal"} <= roles.keys() else None,
    }


def make_plan(
    analysis: Analysis,
    cell: int | None,
    choices: int | None,
    mirror: bool | None,
    height: int | None = None,
    **facts: Any,
) -> Plan:
    """`cell`, `choices` and `mirror` are the generator's options, and `height` is a height map's channel.

    `facts` are fields that are already known.
    """
    grid, findings = _grid(analysis, cell), analysis.findings
    affordable = int((MOST_COVERS / math.prod(grid["sites"])) ** (1 / len(CORNERS)))
    along = findings.along
    weave = findings.weave if along is None and not mirror else None  # A mirrored weave would be out of step.
    mirrors = [signs for signs in MIRRORS if along is None or signs[1 - along] > 0] if mirror else MIRRORS[:1]
    found = {
        "exemplar_size": analysis.size,
        "bits": (8,) * len(analysis.picture),
        "step": 1 if facts.get("hard") else working_step(analysis.size),
        "wraps": [wraps or 1 - axis == along for axis, wraps in enumerate(findings.wraps)],
        "mirrors": mirrors,
        "blends": choose_blends(analysis.picture, height, facts.get("crisp")),
        "along": along,
        "joints": findings.joints,
        "choices": choices or min(max(affordable, LEAST_CHOICES), MOST_CHOICES),
        "weave": weave,
        "sees_under": True,
        "fitter": FITTER,
    }
    return Plan.model_validate(grid | found | facts)
