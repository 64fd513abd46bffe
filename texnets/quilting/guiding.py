"""Quilting to a guide: texture by numbers (Hertzmann et al. 2001), with patches in the place of pixels.

Square patches are laid in layers. Each is the place of the exemplar that has the kinds that the guide asks for and best
continues what lies under it, cut along its cheapest outline. Four layers of large patches hide each other's straight
edges. Smaller ones go only where kinds are still wrong, so a border is made of pieces of the exemplar's own borders.
The patches of one layer do not overlap, so all are found at once. Lengths here are working px.
"""

import math
from dataclasses import dataclass

import torch
import torch.nn.functional as F
from torch import Tensor

from texnets.pictures import blur
from texnets.plane import WORD, hash_grid
from texnets.quilting import cutting
from texnets.quilting.layout import ANGLES, Pair
from texnets.quilting.matching import UNIT
from texnets.quilting.outlines import INNERMOST, edge_points, to_polar
from texnets.quilting.phase import Phase
from texnets.quilting.survey import Survey

PATCH = 0.3  # of the exemplar's side, for the largest
LEVELS = 3  # each with patches half as wide
MULTIPLE = 2**LEVELS  # of a largest patch's sides
PHASES = ((0, 0), (1, 1), (1, 0), (0, 1))  # of a level's layers, in half patches
PROBES = 10  # along each side of a patch, at which it is compared
PLACES = 56  # along each side of the exemplar, that a patch may come from
KIND_WEIGHT = (
    6.0  # cost of a patch that is all of the wrong kind; one that has nothing in common with those under it costs 2
)
SHARE_WEIGHT = 12.0  # the same for its share of each kind, where the guide asks for a mixture
VARIETY = 0.12  # Where the guide is even, this share of the places counts as having the right kinds.
EVEN = 0.02  # the variance of such a part of the guide
MIXED = -1  # stands for a kind where the guide asks for a mixture
HIDDEN_WEIGHT = 0.1  # of a probe that lies inside any outline
LUCK = (1.0, 0.3)  # the most that chance adds to a cost, in the first layer and in the others
LUCKY_ROWS = 251  # sets of chances, of which each patch takes one
WRONG = 0.04  # share of a patch's middle in wrong kinds, from which a smaller patch is tried
CLEARLY_BETTER = 0.75  # it must leave under this share of them
CUT_ANGLES, CUT_RADII, RUN_UP = 64, 10, 16  # an outline is sought from a run-up before its start, so that it closes
WRONG_IN_A_CUT = 1.0  # cost of a wrong kind that an outline leaves showing, beside that of a seam
SLOW_BLUR = 0.02  # of the exemplar's side; what a blur by this much leaves is blended by Poisson's equation
SLOW_STEP, SLOW_REACH = 4, 0.8  # that is solved on every so many px, and spreads a step over about this many patches
AT_ONCE = 2**20  # px of patches
LUCK_STREAM = 67
NEVER, FAINT = 1e4, 1e-4


def patch_side(survey: Survey) -> int:
    height, width = survey.small.shape[1:]
    side = min(PATCH * math.sqrt(width * height), min(width, height) / 2)
    return max(round(side / MULTIPLE), 1) * MULTIPLE


def kind_maps(index: Tensor, kinds: tuple[tuple[int, int, int], ...]) -> Tensor:
    """(K - 1, ...) for indices into `kinds`. Greys are in order, so a neighbouring grey is nearly right."""
    numbers = torch.arange(len(kinds)).view(-1, *[1] * index.ndim)
    if all(max(colour) - min(colour) < 16 for colour in kinds):
        return (index >= numbers[1:]).float()
    return (index == numbers) * math.sqrt(0.5)


@dataclass
class Canvas:
    """A picture that wraps, as rows of px: where in the exemplar each comes from, and its feathered detail."""

    size: Pair
    wanted: Tensor  # (H x W,) the kind that the guide asks for
    shares: Tensor | None  # (K, H x W): its `kind_maps`, mixed as it asks. The first two fitters have none.
    sources: Tensor  # (H x W,) into the exemplar's flattened px
    detail: Tensor  # (H x W, C)

    def at(self, middles: Tensor, offsets: Tensor) -> Tensor:
        """(n, m) flat places, for (n, 2) middles and (m, 2) offsets."""
        x, y = ((middles[:, axis, None] + offsets[:, axis]) % self.size[axis] for axis in (0, 1))
        return y * self.size[0] + x


def _square(x: Tensor, y: Tensor) -> Tensor:
    """(len(y) x len(x), 2) points, row by row."""
    return torch.cartesian_prod(y, x).flip(1)


class PatchSource:
    """The tables that patches are read from.

    What changes slowly is taken within each kind, and counted in that kind's own `spreads`. So blending carries no
    colour over a border, and a plain kind beside a colourful one stays plain.
    """

    def __init__(self, survey: Survey, labels: Tensor) -> None:
        small, sigma = survey.small.float(), max(SLOW_BLUR * math.sqrt(labels.numel()), SLOW_STEP)
        self.survey, self.size = survey, (small.shape[2], small.shape[1])
        self.phase = Phase(survey)
        self.labels, self.cut_maps = labels.flatten(), cutting.cut_maps(survey).float()
        self.slow, self.spreads = (
            torch.zeros(3, *small.shape),
            torch.zeros_like(small),
        )  # values, slopes down and across
        for kind in () if survey.plan.plain_ground else labels.unique():
            inside = labels == kind
            own = (small - small[:, inside].mean(1)[:, None, None]) * inside
            slow = blur(own, sigma) / (blur(inside.float(), sigma) + FAINT)
            variances = slow[:, inside].square().mean(1)
            variances[:3] = variances[:3].mean()  # or blending would change hues
            spread = variances.sqrt()[:, None, None] + FAINT
            self.slow += torch.stack([slow, *torch.gradient(slow, dim=(1, 2))]) / spread * inside
            self.spreads += spread * inside
        self.small = small.flatten(1).T.contiguous()
        self.detail = self.small - (self.slow[0] * self.spreads).flatten(1).T

    def flat(self, points: Tensor) -> Tensor:
        return points[..., 1] * self.size[0] + points[..., 0]


class Level:
    """Patches of one size."""

    def __init__(self, exemplar: PatchSource, sides: Pair, seed: int) -> None:
        survey, half = exemplar.survey, torch.tensor(sides) / 2
        self.exemplar, self.sides, self.seed = exemplar, sides, seed
        self.pixels = _square(*(torch.arange(side) - side // 2 for side in sides))
        self.radius, angle = to_polar(*((self.pixels + 0.5) / half).T)
        apart = (angle * CUT_ANGLES / ANGLES - torch.arange(CUT_ANGLES)[:, None]) % CUT_ANGLES
        self.between_angles = (1 - apart.minimum(CUT_ANGLES - apart)).relu()
        self.feather = 2 / min(sides)
        self.radii = torch.linspace(INNERMOST, max(1 - self.feather, INNERMOST), CUT_RADII)
        directions = edge_points(torch.arange(CUT_ANGLES) * ANGLES / CUT_ANGLES).float()
        self.polar = (directions[:, None] * self.radii[:, None] * half).floor().long().flatten(0, 1)
        unit_probes = _square(*[(torch.arange(PROBES) + 0.5) * 2 / PROBES - 1] * 2)
        self.probes, self.inner = (unit_probes * half).floor().long(), unit_probes.abs().amax(1) < INNERMOST
        weights = torch.where(self.inner, HIDDEN_WEIGHT, 1.0)
        self.colour_weights = (weights / weights.sum()).sqrt()[:, None]
        weights = torch.where(self.inner, 3.0, 1.0)  # The middle is sure to show.
        self.kind_weights = (KIND_WEIGHT * weights / weights.sum()).sqrt()[:, None]
        between_probes = min(sides) / PROBES / 2
        self.colours = blur(survey.colours.float(), between_probes).flatten(1).T.contiguous()
        self.places = self._places()
        probed = self.places[:, None] + exemplar.flat(self.probes)
        kinds = blur(kind_maps(exemplar.labels.view(exemplar.size[::-1]), survey.plan.kinds), between_probes)
        self.kinds, self.looks = self._weighted(kinds.flatten(1)[:, probed]), self._looks(probed)
        self.shares = kinds.flatten(1)[:, probed].mean(2).T
        words = hash_grid(seed, LUCK_STREAM, 1, torch.arange(len(self.places)), torch.arange(LUCKY_ROWS))[0]
        self.luck = (words.double() / WORD).float()

    def _places(self) -> Tensor:
        """The flat px on which a patch's middle can lie, and show the least of what is unusable."""
        size, survey = self.exemplar.size, self.exemplar.survey
        lines = (torch.linspace(side // 2, length - side + side // 2, PLACES) for side, length in zip(self.sides, size))
        middles = _square(*(line.round().long().unique() for line in lines))
        unusable = F.interpolate(survey.unusable[None, None].float(), size[::-1]).flatten()
        shown = unusable[self.exemplar.flat(middles[:, None] + self.probes)].sum(1)
        return self.exemplar.flat(middles[shown <= shown.min()])

    def _weighted(self, kinds: Tensor) -> Tensor:
        """(n, probes x K) from (K, n, probes)."""
        return (kinds.permute(1, 2, 0) * self.kind_weights).flatten(1)

    def _looks(self, sources: Tensor) -> Tensor:
        return (F.embedding(sources, self.colours) * self.colour_weights).flatten(1)

    def middles(self, canvas: Canvas, phase: Pair) -> Tensor:
        lines = zip(canvas.size, self.sides, phase)
        return _square(*(torch.arange(side // 2, length, side) + ahead * (side // 2) for length, side, ahead in lines))

    def wrong(self, canvas: Canvas, middles: Tensor, places: Tensor | None = None) -> Tensor:
        """(n,): the share of wrong kinds in the middle of the patches, as they are or if taken from `places`."""
        probes = self.probes[self.inner]
        at = canvas.at(middles, probes)
        sources = canvas.sources[at] if places is None else places[:, None] + self.exemplar.flat(probes)
        return ((self.exemplar.labels[sources] != canvas.wanted[at]) & (canvas.wanted[at] != MIXED)).float().mean(1)

    def _kind_costs(self, canvas: Canvas, at: Tensor) -> Tensor:
        """(n, places), for (n, probes) places on the canvas.

        A mixture says how much of each kind a patch should have, and leaves their shapes to the exemplar. In an even
        part many places count as equally good, or the purest one would be stamped all over it.
        """
        assert canvas.shares is not None
        wanted, is_pure = canvas.shares[:, at], (canvas.wanted[at] != MIXED).float().mean(1, keepdim=True)
        by_place = torch.cdist(self._weighted(wanted), self.kinds).square()
        costs = torch.lerp(SHARE_WEIGHT * torch.cdist(wanted.mean(2).T, self.shares).square(), by_place, is_pure)
        enough = costs.kthvalue(max(round(VARIETY * costs.shape[1]), 1), keepdim=True).values
        return costs.maximum(enough * (wanted.var(2).sum(0) < EVEN)[:, None])

    def choose(self, canvas: Canvas, middles: Tensor, first: bool) -> Tensor:
        """(n,) flat px of the exemplar."""
        at = canvas.at(middles, self.probes)
        words = hash_grid(self.seed, LUCK_STREAM + 1, 1, at[:, 0], torch.arange(1)).flatten()
        if canvas.shares is not None:
            costs = self._kind_costs(canvas, at) + LUCK[0 if first else 1] * self.luck[words % LUCKY_ROWS]
            costs += 0 if first else torch.cdist(self._looks(canvas.sources[at]), self.looks).square()
            width, step = self.exemplar.size[0], self.exemplar.survey.step
            places = torch.stack([self.places % width, self.places // width], 1)
            return self.places[(costs + self.exemplar.phase.between(step * middles, step * places) / UNIT).argmin(1)]
        asked, offered = self._weighted(kind_maps(canvas.wanted[at], self.exemplar.survey.plan.kinds)), self.kinds
        if not first:
            asked, offered = torch.cat([asked, self._looks(canvas.sources[at])], 1), torch.cat([offered, self.looks], 1)
        costs = torch.add(offered.square().sum(1), self.luck[words % LUCKY_ROWS], alpha=LUCK[0 if first else 1])
        return self.places[costs.addmm_(asked, offered.T, alpha=-2).argmin(1)]

    def outlines(self, canvas: Canvas, middles: Tensor, places: Tensor) -> Tensor:
        """(n, CUT_ANGLES) radii."""
        exemplar, at = self.exemplar, canvas.at(middles, self.polar)
        over, under, wanted = places[:, None] + exemplar.flat(self.polar), canvas.sources[at], canvas.wanted[at]
        maps = exemplar.cut_maps
        seams = cutting.seam_costs(F.embedding(over, maps), F.embedding(under, maps), exemplar.survey.plan)
        worse = (exemplar.labels[over] != wanted).float() - (exemplar.labels[under] != wanted).float()
        shape = -1, CUT_ANGLES, CUT_RADII
        costs = seams.view(shape) + WRONG_IN_A_CUT * worse.view(shape).cumsum(2)
        return self.radii[_cheapest_loops(costs.permute(1, 2, 0).contiguous())]

    def paint(self, canvas: Canvas, middles: Tensor, places: Tensor, outlines: Tensor | None) -> None:
        at = canvas.at(middles, self.pixels).flatten()
        sources = (places[:, None] + self.exemplar.flat(self.pixels)).flatten()
        detail = self.exemplar.detail.index_select(0, sources)
        if outlines is not None:
            inside = (outlines @ self.between_angles - self.radius).flatten()
            share = (0.5 + inside[:, None] / (2 * self.feather)).clamp_(0, 1)
            detail = canvas.detail.index_select(0, at).lerp_(detail, share)
            sources = torch.where(inside > 0, sources, canvas.sources.index_select(0, at))
        canvas.detail.index_copy_(0, at, detail)
        canvas.sources.index_copy_(0, at, sources)


def _cheapest_loops(costs: Tensor) -> Tensor:
    """(n, angles) indices of radii through (angles, radii, n) costs, by dynamic programming. Each step moves by one."""
    angles, total, came_by = len(costs), torch.zeros_like(costs[0]), []
    for step in range(-RUN_UP, angles + RUN_UP):
        padded = F.pad(total, (0, 0, 1, 1), value=NEVER)
        inwards, outwards = padded[:-2], padded[2:]
        best = total.minimum(inwards).minimum(outwards)
        came_by.append(torch.where(best == total, 0, torch.where(best == inwards, -1, 1)))
        total = best + costs[step % angles]
    at, path = total.argmin(0, keepdim=True), []
    for by in reversed(came_by):
        path.append(at)
        at = at + by.gather(0, at)
    return torch.cat(path[::-1][RUN_UP:-RUN_UP]).T


def _slow_change(exemplar: PatchSource, sources: Tensor, reach: float) -> Tensor:
    """(C, H, W) for (H, W) `sources`: it has the patches' own slopes, and so no steps (Pérez et al. 2003).

    The equation is screened, so that it keeps to the patches' own values over more than `reach` px.
    """
    middle = SLOW_STEP // 2
    at = sources[middle::SLOW_STEP, middle::SLOW_STEP]
    screening = (SLOW_STEP / reach) ** 2
    wanted, operator = screening * exemplar.slow[0].flatten(1)[:, at], torch.tensor(screening)
    for dim, slopes in zip((1, 2), exemplar.slow[1:]):
        rise = SLOW_STEP * slopes.flatten(1)[:, at]
        wanted += (rise.roll(1, dim) - rise.roll(-1, dim)) / 2
        bends = 2 - 2 * (math.tau * torch.fft.fftfreq(at.shape[dim - 1])).cos()
        operator = operator + (bends if dim == 2 else bends[:, None])
    solved = F.pad(torch.fft.ifft2(torch.fft.fft2(wanted) / operator).real[None], (1, 1, 1, 1), "circular")
    return F.interpolate(solved, scale_factor=SLOW_STEP, mode="bilinear")[
        0, :, SLOW_STEP:-SLOW_STEP, SLOW_STEP:-SLOW_STEP
    ]


def _lay(level: Level, canvas: Canvas, phase: Pair, everywhere: bool) -> None:
    """One layer: `everywhere`, or else where it puts wrong kinds right."""
    first, every = everywhere and phase == PHASES[0], level.middles(canvas, phase)
    every = every if everywhere else every[level.wrong(canvas, every) > WRONG]
    for middles in every.split(max(AT_ONCE // max(len(level.pixels), len(level.places)), 1)) if len(every) else ():
        places = level.choose(canvas, middles, first)
        if not everywhere:
            helps = level.wrong(canvas, middles, places) < CLEARLY_BETTER * level.wrong(canvas, middles)
            middles, places = middles[helps], places[helps]
        if len(middles):
            level.paint(canvas, middles, places, None if first else level.outlines(canvas, middles, places))


def quilt_to_guide(
    exemplar: PatchSource, wanted: Tensor, shares: Tensor | None, sides: Pair, seed: int
) -> tuple[Tensor, Tensor]:
    """The (H, W) flat px of the exemplar, and the (C, H, W) that blending adds to them.

    `wanted` is the (H, W) kinds, and `shares` their (K, H, W) mixtures.
    `sides` are those of the largest patches, and divide the guide's.
    """
    count, size = wanted.numel(), (wanted.shape[1], wanted.shape[0])
    canvas = Canvas(
        size,
        wanted.flatten(),
        None if shares is None else shares.flatten(1),
        torch.empty(count, dtype=torch.long),
        torch.empty(count, exemplar.detail.shape[1]),
    )
    for depth in range(LEVELS):
        level = Level(exemplar, (sides[0] >> depth, sides[1] >> depth), seed)
        for phase in PHASES:
            _lay(level, canvas, phase, everywhere=depth == 0)
    sources = canvas.sources.view_as(wanted)
    slow = _slow_change(exemplar, sources, SLOW_REACH * min(sides)).flatten(1)
    slow *= exemplar.spreads.flatten(1).index_select(1, canvas.sources)
    canvas.detail -= exemplar.small.index_select(0, canvas.sources)
    return sources, slow.add_(canvas.detail.T).view(-1, *wanted.shape)
