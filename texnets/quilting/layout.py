"""Which piece of the exemplar lies where on a seed's plane.

The plane is a grid of tiles. On each grid point lies a *corner* piece, one of a few `choices` picked
by a hash. Over the middle of each tile, where four corners meet, lies a *cover* that was matched to
just those four. Grid points belong to `sites` that repeat, and a site's choices are all in step with
the exemplar's courses. So the order is periodic and the content is not.
"""

from dataclasses import dataclass
from functools import cached_property

import torch
from torch import Tensor, nn

from texnets.pictures import reflect
from texnets.plane import hash_grid

Pair = tuple[int, int]  # (x, y)
KNOTS = 7  # along each axis of a piece
KNOTS_PER_PITCH = 5  # so the outermost knots lie a little outside the piece
ANGLES = 128  # points on a cover's outline
CORNERS = ((0, 0), (1, 0), (0, 1), (1, 1))  # of a tile, as (x, y)
CORNER_STREAM = 0  # of the hash


def knot_spacing(pitch: int) -> int:
    return -(-pitch // KNOTS_PER_PITCH)


def follow_knots(knots: Tensor, offsets: Tensor, pitch: int) -> Tensor:
    """Where in the exemplar, along one axis, the pixels lie that are `offsets` from a piece's middle.

    `knots` (..., KNOTS) holds that for evenly spaced offsets. Uneven steps bend a piece a little so
    that its lines meet its neighbours', and falling ones mirror it. (n,) offsets give (..., n).
    """
    first, share = knot_shares(offsets, pitch)
    return between_knots(knots.index_select(-1, first), knots.index_select(-1, first + 1), share, pitch)


def knot_shares(offsets: Tensor, pitch: int) -> tuple[Tensor, Tensor]:
    """The knot before each offset, and the px past it."""
    spacing = knot_spacing(pitch)
    from_first = offsets + KNOTS // 2 * spacing
    first = (from_first // spacing).clamp(0, KNOTS - 2)
    return first, from_first - first * spacing


def between_knots(before: Tensor, after: Tensor, past: Tensor, pitch: int) -> Tensor:
    spacing = knot_spacing(pitch)
    return before + ((after - before) * past + spacing // 2) // spacing


def fold(coordinates: Tensor, length: int, wraps: bool) -> Tensor:
    """Any whole coordinates brought into [0, length), by wrapping or else by mirroring."""
    return coordinates % length if wraps else reflect(coordinates, length)


@dataclass(frozen=True)
class Axis:
    """The pixels of a window along one axis."""

    grid: Tensor  # the grid lines around all of them
    tile: Tensor  # (n,) each pixel's, counted from the first
    within: Tensor  # (n,) px from the start of that tile
    pitch: int

    @classmethod
    def of(cls, coordinates: Tensor, span: int, pitch: int) -> "Axis":
        """`coordinates` rise, and the last is less than `span` past the first."""
        tile = coordinates // pitch
        grid = tile[:1] + torch.arange(span // pitch + 3, device=coordinates.device)
        return cls(grid, tile - tile[:1], coordinates - tile * pitch, pitch)

    @cached_property
    def from_middle(self) -> Tensor:
        """(n,) from the tile's middle, in half pixels."""
        return 2 * self.within + 1 - self.pitch

    def corner(self, nearer: bool) -> tuple[Tensor, Tensor]:
        """Each pixel's nearer or farther grid point, and the offset from it."""
        ahead = ((self.from_middle > 0) == nearer).long()
        return self.tile + ahead, self.within - ahead * self.pitch

    def cover(self) -> tuple[Tensor, Tensor]:
        """Each pixel's tile, and the offset from its middle."""
        return self.tile, self.within - self.pitch // 2


class Layout(nn.Module):
    """The table of pieces: first every site's corners, then every site's covers.

    `knots` (pieces, 2, KNOTS) places each in the exemplar along x and y. `cuts` (covers, ANGLES) is
    each cover's outline, in 255ths of the way from the tile's middle to its edge.
    """

    knots: Tensor
    cuts: Tensor

    def __init__(self, pitch: Pair, sites: Pair, choices: int) -> None:
        super().__init__()
        self.pitch, self.sites, self.choices = pitch, sites, choices
        self.corner_count = sites[0] * sites[1] * choices
        self.cover_count = sites[0] * sites[1] * choices ** len(CORNERS)
        self.register_buffer("knots", torch.zeros(self.corner_count + self.cover_count, 2, KNOTS, dtype=torch.int32))
        self.register_buffer("cuts", torch.zeros(self.cover_count, ANGLES, dtype=torch.uint8))

    def pieces(self, columns: Tensor, rows: Tensor, choice: Tensor) -> tuple[Tensor, Tensor]:
        """The corner on each grid point, and the cover on the tile after it, given (B, rows, columns) choices.

        Covers are counted from 0, and there is one fewer of them each way.
        """
        site = (rows % self.sites[1])[:, None] * self.sites[0] + columns % self.sites[0]
        top, bottom = choice[:, :-1], choice[:, 1:]
        four = (top[..., :-1], top[..., 1:], bottom[..., :-1], bottom[..., 1:])
        cover = site[:-1, :-1]
        for each in four:
            cover = cover * self.choices + each
        return site * self.choices + choice, cover

    def choose(self, seeds: Tensor, columns: Tensor, rows: Tensor) -> Tensor:
        """(B, rows, columns): which of its site's corners each seed puts on each grid point."""
        return hash_grid(seeds, CORNER_STREAM, 1, columns, rows)[:, 0] % self.choices

    def middle(self, site: int, halves: int) -> Pair:
        """Where on the base a site's corner lies, one half pitch in, or its cover, two `halves` in."""
        row, column = divmod(site, self.sites[0])
        x, y = (at * pitch + halves * (pitch // 2) for at, pitch in zip((column, row), self.pitch))
        return x, y

    def corners_of_covers(self) -> Tensor:
        """(covers, 4): the corner pieces under each cover, in the order of `CORNERS`."""
        cover, combinations = torch.arange(self.cover_count), self.choices ** len(CORNERS)
        row, column = cover // combinations // self.sites[0], cover // combinations % self.sites[0]
        corners = []
        for n, (x, y) in enumerate(CORNERS):
            site = (row + y) % self.sites[1] * self.sites[0] + (column + x) % self.sites[0]
            corners.append(site * self.choices + cover // self.choices ** (len(CORNERS) - 1 - n) % self.choices)
        return torch.stack(corners, 1)
