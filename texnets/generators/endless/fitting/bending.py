"""Moving and bending pieces by a few px, so that their lines meet those that they continue."""

from collections.abc import Callable

import torch
import torch.nn.functional as F
from torch import Tensor

from texnets.generators.endless.fitting.survey import Survey
from texnets.generators.endless.layout import KNOTS, Pair, fold, knot_shares, knot_spacing

REACH = 2  # grains to each side, at each grain
STIFFNESS = 4.0  # cost of a strain of 1 between two knots, where the cost of unrelated detail is 1
PRECISION = 2**16
AT_ONCE = 256  # pieces

Targets = Callable[[slice], tuple[Tensor, Tensor]]


def _detail_at(survey: Survey, grain: int, x: Tensor, y: Tensor) -> Tensor:
    detail, shrink = survey.details[grain], max(grain // 2, 1)
    return detail.flatten()[y // shrink * detail.shape[1] + x // shrink].double()


def bend(survey: Survey, pitch: Pair, knots: Tensor, points: Tensor, targets: tuple[Tensor, Tensor]) -> Tensor:
    """`knots`, moved so that at (n, 2) offsets `points` each piece best shows what lies at (pieces, n) `targets`."""
    knots, points = knots.clone(), points.T.contiguous()
    for grain in survey.details:
        wanted = _detail_at(survey, grain, *targets)
        for axis in (0, 1):
            knots[:, axis] += _moves(survey, pitch, knots, points, wanted, grain, axis)
    return knots


def _moves(survey: Survey, pitch: Pair, knots: Tensor, points: Tensor, wanted: Tensor, grain: int, axis: int) -> Tensor:
    """(pieces, KNOTS): the best move of each knot along one axis."""
    spacing = knot_spacing(pitch[axis])
    first, past = knot_shares(points[axis], pitch[axis])
    share = (past.double() / spacing).clamp(0, 1)[:, None]
    pull = F.one_hot(first, KNOTS) * (1 - share) + F.one_hot(first + 1, KNOTS) * share
    along, other = (survey.coordinates(knots, points[each], pitch, each).int() for each in (axis, 1 - axis))
    moves = torch.arange(-REACH, REACH + 1) * grain
    detail, shrink = survey.details[grain], max(grain // 2, 1)
    lookup = fold(
        torch.arange(-REACH * grain, survey.size[axis] + REACH * grain), survey.size[axis], survey.wraps[axis]
    )
    lookup = (lookup // shrink * detail.stride(1 - axis)).int()
    fixed, misfits = other // shrink * detail.stride(axis), []
    for move in moves.tolist():
        at = lookup[move + REACH * grain :].index_select(0, along.flatten()) + fixed.flatten()
        misfits.append((detail.flatten().index_select(0, at).view_as(wanted) - wanted).square() @ pull)
    unrelated = 2 * wanted.square().sum(1) + len(pull)
    costs = torch.stack(misfits, 2) / unrelated[:, None, None]
    steps = knots[:, axis].diff()
    strain = ((steps[..., None, None] + moves - moves[:, None]).abs().double() / spacing - 1).square()
    return moves[_cheapest_chain(PRECISION * costs + moves.abs() / grain, PRECISION * STIFFNESS * strain)]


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
