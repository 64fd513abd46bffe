"""The outline along which a cover is least seen to meet the corners under it."""

import torch
import torch.nn.functional as F
from torch import Tensor

from texnets.pictures import blur
from texnets.quilting.layout import ANGLES, Pair
from texnets.quilting.outlines import INNERMOST, edge_points
from texnets.quilting.plan import Plan
from texnets.quilting.survey import Survey

RADII = 24  # that an outline can take at each angle
STEEPEST = 3  # radii in one step of angle
PRECISION = 1024  # costs are rounded to this many parts of 1
NEVER = 2**26  # more than any arc costs, and safe to add in 32 bits
RADIAL_STEPS = 3  # about this many steps of radius are as long as one of angle
GRAIN_BLUR = 0.7  # working px; the feather hides differences finer than this
CLEARANCE = 1.5  # working px that a cut keeps from shapes on a plain ground
THROUGH_A_SHAPE = 2.0  # cost of a cut through one, even if both pieces agree there: it may join two
EDGE_COVER = 1.0  # how far an edge in either piece hides a difference (after Kwatra et al. 2003)
SLOW, SLOW_HIDDEN = 6, 0.5  # working px; blending hides about that share of the differences wider than this


def radii(feather: float) -> Tensor:
    return torch.linspace(INNERMOST, 1 - feather, RADII, dtype=torch.float64)


def polar_points(pitch: Pair, feather: float) -> Tensor:
    """(ANGLES x RADII, 2) offsets from a tile's middle, through which an outline may run."""
    points = edge_points(torch.arange(ANGLES))[:, None] * radii(feather)[:, None] * torch.tensor(pitch) / 2
    return points.floor().long().flatten(0, 1)


def cut_maps(survey: Survey) -> Tensor:
    """(working px, 4): the colours without part of their slow change, and the strength of edges or shapes."""
    if survey.plan.plain_ground:  # Nothing is blended, and a cut beside an edge would leave a sliver.
        return blur(torch.cat([survey.colours, survey.shapes]), CLEARANCE).flatten(1).T.contiguous()
    colours = blur(survey.colours, GRAIN_BLUR)
    colours = colours - SLOW_HIDDEN * blur(colours, SLOW)
    padded = F.pad(colours[None], (1, 1, 1, 1), "replicate")[0]
    slopes = torch.cat([padded[:, 2:, 1:-1] - padded[:, :-2, 1:-1], padded[:, 1:-1, 2:] - padded[:, 1:-1, :-2]])
    edges = slopes.square().sum(0, keepdim=True).sqrt()
    maps = torch.cat([colours / colours.square().sum(0).mean().add(1e-10).sqrt(), edges / (edges.mean() + 1e-10)])
    return maps.flatten(1).T.contiguous()


def seam_costs(over: Tensor, under: Tensor, plan: Plan) -> Tensor:
    """How much a seam shows between two (..., 4) rows of `cut_maps`."""
    edge = torch.maximum(over[..., -1], under[..., -1])
    difference = (over - under).square().sum(-1).sqrt()
    if plan.plain_ground:
        return difference + THROUGH_A_SHAPE * edge
    return difference / (1 + EDGE_COVER * edge)


def cheapest_outlines(costs: Tensor) -> Tensor:
    """(covers, ANGLES) indices of radii, through (covers, ANGLES, RADII) costs.

    An outline touches the middle of each of the tile's sides, so that it hides where two corners meet.
    """
    # So its four arcs are found apart, by dynamic programming over (angles, RADII, arcs).
    arcs = (PRECISION * costs).round().int().view(-1, ANGLES // 4, RADII).permute(1, 2, 0).contiguous()
    total = torch.full_like(arcs[0], NEVER)
    total[-1] = 0
    came_by = []
    for n in range(1, len(arcs) + 1):
        here = arcs[n % len(arcs)]
        before, passed = F.pad(total, (0, 0, STEEPEST, STEEPEST), value=NEVER), F.pad(here, (0, 0, STEEPEST, STEEPEST))
        best, by = total + here, torch.zeros_like(total, dtype=torch.int8)
        for direction in (-1, 1):
            crossed = here
            for length in range(1, STEEPEST + 1):
                rows = slice(STEEPEST + direction * length, STEEPEST + direction * length + RADII)
                crossed = crossed + passed[rows] // RADIAL_STEPS
                option = before[rows] + crossed
                by = by.masked_fill(option < best, direction * length)
                best = torch.minimum(best, option)
        total = best
        came_by.append(by)
    at, path = torch.full((1, total.shape[1]), RADII - 1), []
    for by in reversed(came_by):
        at = at + by.gather(0, at)
        path.append(at)
    return torch.cat(path[::-1]).T.reshape(-1, ANGLES)
