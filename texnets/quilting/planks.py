"""Planks in any order. The plane is drawn as a strip that repeats, and its planks then change places."""

import math
from dataclasses import dataclass

import torch
from torch import Tensor

from texnets.plane import hash_grid
from texnets.quilting.layout import Axis
from texnets.quilting.plan import Plan
from texnets.quilting.tiling import Closing

ORDERS = 32  # of which a hash picks one for each repeat of the strip
ENDLESS_STRIPS = 2  # the last plank of a strip ends in the next one
ORDER_STREAM, SHUFFLE_STREAM = 1, 66  # of the hash


@dataclass(frozen=True)
class Planks:
    """`table` (orders, px) says where across the plane of strips each px is taken from. A tile has one order."""

    axis: int  # across the planks
    table: Tensor
    width: int  # of the strip
    strips: int  # that a row of the table reaches into
    repeats: bool

    def across(self, places: Tensor, span: int, seed: Tensor) -> Axis:
        """For rising `places`, the last of which is less than `span` past the first."""
        orders, length = self.table.shape
        repeat = places // length
        if self.repeats:
            start, count = repeat * 0, self.strips
            sources = self.table[0].index_select(0, places % length)
        else:
            start, count = repeat, span // length + 1 + self.strips
            order = hash_grid(seed, ORDER_STREAM, 1, repeat, repeat[:1] * 0).flatten() % orders
            sources = repeat * length + self.table.flatten().index_select(0, order * length + places % length)
        strip = sources // self.width
        grid = start[:1] + torch.arange(count + 1, device=places.device)
        return Axis(grid, strip - start[:1], sources - strip * self.width, self.width)


def _edges(plan: Plan, count: int) -> Tensor:
    """(count + 1,) px at which successive planks begin, on the plane of strips."""
    assert plan.across is not None
    number, joints = torch.arange(count + 1), torch.tensor(plan.joints)
    return joints[number % len(joints)] + number // len(joints) * plan.pitch[plan.across]


def _shuffled(edges: Tensor, seed: int, orders: int) -> Tensor:
    """(orders, px) with the planks between these edges in so many orders."""
    planks = torch.arange(int(edges[0]), int(edges[-1])).split(edges.diff().tolist())
    luck = hash_grid(seed, SHUFFLE_STREAM, 1, torch.arange(len(planks)), torch.arange(orders))[0]
    return torch.stack([torch.cat([planks[n] for n in order]) for order in luck.argsort(stable=True).tolist()])


def order_table(plan: Plan) -> Tensor:
    """The table of an endless plane."""
    return _shuffled(_edges(plan, len(plan.joints)), 0, ORDERS)


def endless_planks(plan: Plan, orders: Tensor) -> Planks:
    """With the `order_table` of this plan."""
    assert plan.across is not None
    return Planks(plan.across, orders, plan.pitch[plan.across], ENDLESS_STRIPS, False)


def tile_edges(plan: Plan, length: int) -> Tensor:
    """The edges of the run of planks that is nearest to `length` px wide."""
    assert plan.across is not None
    count = len(plan.joints)
    edges = _edges(plan, count * (length // plan.pitch[plan.across] + 2))
    misfit = (edges - edges[:count, None] - length).abs().double().masked_fill(edges <= edges[:count, None], math.inf)
    first, last = divmod(int(misfit.argmin()), len(edges))
    return edges[first : last + 1]


def tile_planks(plan: Plan, closed: Closing, seed: int, device: torch.device) -> Planks:
    assert plan.across is not None
    if closed.repeats > 1:  # It does not wrap across the planks.
        return endless_planks(plan, order_table(plan).to(device))
    edges, width = tile_edges(plan, closed.length), plan.pitch[plan.across]
    return Planks(plan.across, _shuffled(edges, seed, 1).to(device), width, int(edges[-1]) // width + 1, True)
