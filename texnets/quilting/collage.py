"""Drawing a layout's pieces: a sharp cut for the detail, and wider blends for what changes slowly."""

from dataclasses import dataclass

import torch
from torch import Tensor

from texnets.quilting.layout import ANGLES, KNOTS, Axis, Layout, Pair, between_knots, fold, knot_shares
from texnets.quilting.outlines import smoothed, to_polar
from texnets.quilting.plan import Plan

FEATHER = 1.0  # working px to each side of a cut
WIDEST_FEATHER = 0.2  # half pitches
BLUR_PER_REACH = 0.6  # what a blend carries is blurred by this much of its reach


def blend_widths(pitch: Pair, plan: Plan) -> tuple[float, ...]:
    """The reach to each side, in half pitches, of the feather and then of the wider blends."""
    feather = min(2 * FEATHER * plan.step / min(pitch), WIDEST_FEATHER)
    return feather, *(max(width, feather) for width in plan.blends)


def outline_table(cuts: Tensor, widths: tuple[float, ...]) -> Tensor:
    """(2 x widths, covers x ANGLES): each blend's radius at an angle, then its change to the next angle."""
    radii = torch.stack([smoothed(cuts / 255, width) for width in widths])
    return torch.cat([radii, radii.roll(-1, 2) - radii]).flatten(1)


def look_up(table: Tensor, index: Tensor) -> Tensor:
    """(B, C, H, W) from a (C, n) table and (B, H, W) indices. Indexing takes several times as long."""
    count, height, width = index.shape
    flat = index.flatten(1)[:, None].expand(-1, len(table), -1)
    return table.expand(count, -1, -1).gather(2, flat).view(count, -1, height, width)


@dataclass(frozen=True)
class Collage:
    """The pieces under one window of a batch of planes."""

    layout: Layout
    corners: Tensor
    covers: Tensor
    across: Axis
    down: Axis

    @classmethod
    def of(cls, layout: Layout, across: Axis, down: Axis, choice: Tensor) -> "Collage":
        return cls(layout, *layout.pieces(across.grid, down.grid, choice), across, down)

    def sources(self, size: Pair, wraps: tuple[bool, bool], step: int) -> list[Tensor]:
        """Three (B, H, W) indices into the exemplar's flattened pixels, where it is shrunk `step` times.

        They are those of each pixel's nearest corner piece, of its second nearest, and of its cover.
        """
        # A piece bends along x and along y apart. So coordinates are worked out for each column and each
        # row of pieces, and only their sums cost work for every pixel.
        knots = self.layout.knots.long().flatten()
        row_length = -(-size[0] // step)

        def line(axis: int, pieces: Tensor, grid: Tensor, offsets: Tensor) -> Tensor:
            """(B, grid lines the other way, n): the exemplar's coordinates along one axis."""
            pitch = self.layout.pitch[axis]
            first, past = knot_shares(offsets, pitch)
            at = ((pieces.mT if axis else pieces).index_select(2, grid) * 2 + axis) * KNOTS + first
            coordinates = between_knots(knots[at], knots[at + 1], past, pitch)
            return fold(coordinates, size[axis], wraps[axis]) // step * (row_length if axis else 1)

        def columns(pieces: Tensor, x: tuple[Tensor, Tensor]) -> tuple[Tensor, Tensor]:
            return line(0, pieces, *x), x[0]

        def rows(pieces: Tensor, y: tuple[Tensor, Tensor]) -> tuple[Tensor, Tensor]:
            return line(1, pieces, *y).mT.contiguous(), y[0]

        def index(x: tuple[Tensor, Tensor], y: tuple[Tensor, Tensor]) -> Tensor:
            spread = x[0].index_select(1, y[1])
            return spread + y[0].gather(2, x[1].expand_as(spread))

        near_x, far_x = (columns(self.corners, self.across.corner(nearer)) for nearer in (True, False))
        near_y, far_y = (rows(self.corners, self.down.corner(nearer)) for nearer in (True, False))
        out_x, out_y = self.across.from_middle.abs() * self.down.pitch, self.down.from_middle.abs() * self.across.pitch
        beside = out_x < out_y[:, None]  # whether the second corner is beside the first, or else above or below it
        covers = self.covers + self.layout.corner_count
        return [
            index(near_x, near_y),
            torch.where(beside, index(far_x, near_y), index(near_x, far_y)),
            index(columns(covers, self.across.cover()), rows(covers, self.down.cover())),
        ]

    def shares(self, outlines: Tensor, widths: Tensor) -> tuple[Tensor, Tensor]:
        """In each blend, the second corner's share of the corners and the cover's of all: (1 and B, blends, H, W)."""
        x, y = self.across.from_middle / self.across.pitch, (self.down.from_middle / self.down.pitch)[:, None]
        radius, angle = to_polar(x, y)
        whole = angle.floor().clamp(max=ANGLES - 1)
        cover = self.covers.index_select(2, self.across.tile).index_select(1, self.down.tile)
        at, change = look_up(outlines, cover * ANGLES + whole.long()).chunk(2, 1)
        inside = at + change * (angle - whole) - radius
        from_halfway, full_widths = torch.minimum(x.abs(), y.abs()), 2 * widths[None, :, None, None]
        return (0.5 - from_halfway / full_widths).clamp(min=0), (0.5 + inside / full_widths).clamp(0, 1)


def mix_pieces(pieces: list[Tensor], second: Tensor, cover: Tensor) -> Tensor:
    """The values at `Collage.sources`, mixed in `Collage.shares`."""
    return torch.lerp(torch.lerp(pieces[0], pieces[1], second), pieces[2], cover)
