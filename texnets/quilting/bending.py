"""Moving and bending pieces by a few px, so that their lines meet those that they continue."""

import math

import torch
import torch.nn.functional as F
from torch import Tensor

from texnets.quilting.layout import KNOTS, Pair, fold, knot_shares, knot_spacing
from texnets.quilting.survey import Survey

REACH = 2  # grains to each side, at each grain
STIFFNESS = 4.0  # cost of a strain of 1 between two knots, where the cost of unrelated detail is 1
RIGID = 1e6  # the same for shapes on a plain ground, which may only move
PRECISION = 2**16  # costs are rounded to this many parts of 1
HALF_UP = 0.5 + 1e-6  # so that every machine rounds a tie alike
RELATED = 0.45  # correlation of their detail, from which a piece and its target show the same lines

Targets = tuple[Tensor, Tensor]  # x and y in the exemplar


def _detail_at(survey: Survey, grain: int, x: Tensor, y: Tensor) -> Tensor:
    detail, shrink = survey.details[grain], max(grain // 2, 1)
    return detail.flatten()[y // shrink * detail.shape[1] + x // shrink].double()


def bend(survey: Survey, pitch: Pair, knots: Tensor, points: Tensor, targets: Targets) -> Tensor:
    """`knots`, moved so that at (n, 2) offsets `points` each piece best shows what lies at (pieces, n) `targets`."""
    if survey.weave:
        return knots + _into_step(survey, pitch, knots, points, targets)[..., None]
    bent, points = knots.clone(), points.T.contiguous()
    for grain in survey.details:
        wanted = _detail_at(survey, grain, *targets)
        for axis in (0, 1):
            if axis != survey.plan.across:
                bent[:, axis] += _moves(survey, pitch, bent, points, wanted, grain, axis)
    if survey.plan.fitter == 1:
        return bent
    return torch.where(_have_lines_in_common(survey, pitch, bent, points, targets)[:, None, None], bent, knots)


def _have_lines_in_common(survey: Survey, pitch: Pair, knots: Tensor, points: Tensor, targets: Targets) -> Tensor:
    """(pieces,). Any other piece would be bent to fit by chance, and its motifs would lose their shape for nothing."""
    grain = max(survey.details)
    shown = _detail_at(survey, grain, *(survey.coordinates(knots, points[axis], pitch, axis) for axis in (0, 1)))
    wanted = _detail_at(survey, grain, *targets)
    return 2 * (shown * wanted).sum(1) > RELATED * (shown.square() + wanted.square()).sum(1)


def _into_step(survey: Survey, pitch: Pair, knots: Tensor, points: Tensor, targets: Targets) -> Tensor:
    """(pieces, 2): the least move of each whole piece that lays its threads on the targets'."""
    waves = torch.tensor(survey.weave, dtype=torch.float64)
    ahead = [survey.coordinates(knots, points[:, axis], pitch, axis) - targets[axis] for axis in (0, 1)]
    angles = math.tau * torch.stack(ahead, 2).double() @ waves.T
    parts = (torch.atan2(angles.sin().sum(1), angles.cos().sum(1)) * PRECISION / math.tau).round()
    cycles = ((parts + PRECISION // 2) % PRECISION) / PRECISION - 0.5
    return (HALF_UP - cycles @ waves.inverse().T).floor().long()


def _moves(survey: Survey, pitch: Pair, knots: Tensor, points: Tensor, wanted: Tensor, grain: int, axis: int) -> Tensor:
    """(pieces, KNOTS): the best move of each knot along one axis."""
    pull = _pull(points[axis], pitch[axis])
    along, other = (survey.coordinates(knots, points[each], pitch, each).int() for each in (axis, 1 - axis))
    moves = torch.arange(-REACH, REACH + 1) * grain
    detail, shrink = survey.details[grain], max(grain // 2, 1)
    reachable = torch.arange(-REACH * grain, survey.size[axis] + REACH * grain)
    lookup = (fold(reachable, survey.size[axis], survey.wraps[axis]) // shrink * detail.stride(1 - axis)).int()
    fixed, misfits = other // shrink * detail.stride(axis), []
    for move in moves.tolist():
        at = lookup[move + REACH * grain :].index_select(0, along.flatten()) + fixed.flatten()
        misfits.append((detail.flatten().index_select(0, at).view_as(wanted) - wanted).square() @ pull)
    unrelated = 2 * wanted.square().sum(1) + len(pull)
    costs = torch.stack(misfits, 2) / unrelated[:, None, None]
    gaps = knots[:, axis].diff()[..., None, None] + moves - moves[:, None]  # after every two moves of two knots
    strain = gaps.abs().double() / knot_spacing(pitch[axis]) - 1
    stiffness = RIGID if survey.plan.plain_ground else STIFFNESS
    tie_break = moves.abs() / grain
    return moves[_cheapest_chain(PRECISION * costs + tie_break, PRECISION * stiffness * strain.square())]


def _pull(offsets: Tensor, pitch: int) -> Tensor:
    """(n, KNOTS): how far each point follows each knot."""
    first, past = knot_shares(offsets, pitch)
    share = (past.double() / knot_spacing(pitch)).clamp(0, 1)[:, None]
    return F.one_hot(first, KNOTS) * (1 - share) + F.one_hot(first + 1, KNOTS) * share


def _cheapest_chain(costs: Tensor, links: Tensor) -> Tensor:
    """The states (B, n) that minimise (B, n, states) `costs` plus (B, n - 1, from, to) `links` (Viterbi)."""
    costs, links = costs.round(), links.round()
    total, came_from = costs[:, 0], []
    for n in range(1, costs.shape[1]):
        total, before = (total[..., None] + links[:, n - 1]).min(1)
        total = total + costs[:, n]
        came_from.append(before)
    states = [total.argmin(1, keepdim=True)]
    for before in reversed(came_from):
        states.append(before.gather(1, states[-1]))
    return torch.cat(states[::-1], 1)
