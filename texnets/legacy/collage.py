"""The guide of `Scattered`: an infinite collage of pieces of the exemplar, cut along its motifs.

Each corner of a square grid owns one piece, taken from a hashed place in the exemplar and turned,
scaled and mirrored as far as the texture allows. A pixel lies under four pieces. The piece whose
motif there is nearest to the piece's own middle wins, so motifs are kept or covered whole.

Stripes, planks and plaids run further than any piece. With `lines`, all the pieces along them come from
one strip of the exemplar, so that no line ends at a seam.
"""

import math
from typing import Literal, NamedTuple

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from texnets.generators.layers import double, trim
from texnets.generators.waves import Waves
from texnets.plane import WORD, Field, Plane, Window, hash_grid

Lines = Literal["none", "horizontal", "vertical", "both"]
ALONG: dict[Lines, tuple[int, ...]] = {"none": (), "horizontal": (0,), "vertical": (1,), "both": (0, 1)}  # 0 is x
STREAM = 64  # of the hash; the zones take the next
RIM_START, RIM_COST = 0.66, 3000  # a piece gives way beyond this share of a cell from its middle
OUTSIDE_COST = 4  # for each cell past the exemplar's border
JITTER = 0.5  # cells over which a piece's middle wanders
LUCK = 0.3  # spread of the pieces' head starts, in squared cells
SOFTENING_PACE = 10  # how much faster than other weights the width of the seams is learned
ZONES = 4  # along each side of the exemplar
INSET, LINED_INSET = 0.3, 0.55  # cells from the exemplar's border to a piece's middle; with a lattice or lines
LOG_FADES = (-0.3, 2.3)  # pieces cross-fade over about 1 to 10 px
ANCHORS_A_CELL = 24  # along its side, but no more than one for 2 px


class Chances(NamedTuple):
    """What is hashed for each piece, each (n, rows, columns) in [0, 1)."""

    place: Tensor  # x and y
    turn: Tensor
    zoom: Tensor
    mirror: Tensor  # x and y
    jitter: Tensor  # x and y
    luck: Tensor


CHANCE_SIZES = (2, 1, 1, 2, 2, 1)


class Pieces(NamedTuple):
    """Each (n, ...), for a grid of pieces or for the pieces over some points."""

    source: Tensor  # x and y of the piece's middle in the exemplar, in px
    matrix: Tensor  # the four entries of the map from a step on the plane to one in the exemplar
    jitter: Tensor  # x and y, in cells
    head_start: Tensor

    def take(self, where: Tensor) -> "Pieces":
        """The pieces at these flat indices of the grid."""
        table = torch.cat(self).flatten(1).index_select(1, where.flatten()).view(-1, *where.shape)
        return Pieces(*table.split([len(field) for field in self]))

    def step(self, dx: Tensor, dy: Tensor) -> Tensor:
        """(layers, 2, h, w) px in the exemplar, for a step on the plane."""
        xx, xy, yx, yy = self.matrix
        return torch.stack([xx * dx + xy * dy, yx * dx + yy * dy], 1)


def rim_cost(rim: Tensor) -> Tensor:
    """What a piece loses `rim` cells from its middle. It is steep, so that no piece shows its square edge."""
    return RIM_COST * (rim - RIM_START).relu() ** 4


def anchor_size(size: tuple[int, int], cell: int) -> tuple[int, int]:
    pitch = max(cell / ANCHORS_A_CELL, 2)
    return math.ceil(size[0] / pitch), math.ceil(size[1] / pitch)


class Collage(nn.Module):
    picture: Tensor  # the exemplar, (C, H, W) in 8 bits
    freedom: Tensor  # largest turn in radians, largest log scale, and the chances of mirroring x and y
    atlas: Tensor  # the picture at twice the size, so that bilinear sampling stays sharp
    unwind: Tensor  # (2, rank): the shortest step that changes each phase by one cycle

    def __init__(self, channels: int, size: tuple[int, int], cell: int, waves: Waves, lines: Lines = "none") -> None:
        super().__init__()
        self.along = ALONG[lines]
        self.size, self.cell, self._waves = size, cell, [waves]  # in a list, as it belongs to the parent
        self.register_buffer("picture", torch.zeros(channels, size[1], size[0], dtype=torch.uint8))
        self.register_buffer("freedom", torch.zeros(4))
        self.anchors = nn.Parameter(torch.zeros(1, 3, *anchor_size(size, cell)[::-1]))  # x, y and a head start
        self.softness = nn.Parameter(torch.zeros(()))
        self.refresh()
        self.register_load_state_dict_post_hook(_refresh)

    def refresh(self) -> None:
        """Rebuild what follows from the stored tensors, on the CPU so that every device agrees."""
        atlas = F.interpolate(self.picture[None].cpu() / 255, scale_factor=2.0, mode="bicubic")
        unwind = torch.linalg.pinv(self._waves[0].vectors()).float()
        self.register_buffer("atlas", atlas.to(self.picture.device), persistent=False)
        self.register_buffer("unwind", unwind.to(self.picture.device), persistent=False)

    def inset(self) -> Tensor:
        """How far, in x and y, pieces start from the exemplar's border. Past it lies its mirror image,
        which would break a lattice or a line."""
        inset = self.cell * (LINED_INSET if self._waves[0].rank or self.along else INSET) + self.unwind.abs().sum(1) / 2
        return inset.minimum(self.unwind.new_tensor(self.size) / 2)

    def sharpness(self) -> Tensor:
        """Scales the scores so that pieces cross-fade over a learned width."""
        return self.cell / (SOFTENING_PACE * self.softness).clamp(*LOG_FADES).exp()

    def _pitch(self, period: int | None) -> tuple[int, int]:
        """So many pieces in so many px: a whole number of them must fit a tile."""
        return (max(round(period / self.cell), 1), period) if period else (1, self.cell)

    def _axis(self, points: Tensor, pixels: int, period: int | None) -> tuple[Tensor, Tensor, Tensor, Tensor]:
        """For one axis: the pieces' numbers and middles, and for the even and the odd pieces, (2, points),
        which piece lies over each point and how far from its middle, in px."""
        count, length = self._pitch(period)
        parity = torch.arange(2, device=points.device)[:, None]
        over = (points * count + (1 - parity) * length) // (2 * length) * 2 + parity
        first = points[:1] * count // length - 1
        pieces = first + torch.arange(pixels * count // length + 4, device=points.device)
        return (
            pieces % count if period else pieces,
            pieces * length // count,
            over - first,
            points - over * length // count,
        )

    def _chances(self, plane: Plane, columns: Tensor, rows: Tensor) -> Chances:
        def draw(columns: Tensor, rows: Tensor) -> Chances:
            random = hash_grid(plane.seed, STREAM, sum(CHANCE_SIZES), columns, rows).float() / WORD
            place, *rest = random.split(CHANCE_SIZES)
            return Chances((_zones(plane, columns, rows) + place) / ZONES, *rest)

        own = draw(columns, rows)
        if not self.along:
            return own
        # A run of pieces shares its first one's strip. With no jitter or luck, its edges are straight.
        x = draw(columns, rows * 0) if 1 in self.along else own
        y = draw(columns * 0, rows) if 0 in self.along else own
        neutral = Chances(*(torch.full_like(field, 0.5) for field in own))
        return neutral._replace(place=torch.stack([x.place[0], y.place[1]]))

    def _pieces(self, plane: Plane, columns: Tensor, rows: Tensor, x: Tensor, y: Tensor) -> Pieces:
        """The pieces in these columns and rows, whose middles lie at `x` and `y` on the plane."""
        chance = self._chances(plane, columns, rows)
        waves, size = self._waves[0], self.unwind.new_tensor(self.size)[:, None, None]
        margin = self.inset()[:, None, None]
        source = margin + chance.place * (size - 2 * margin)
        if waves.rank:  # Move to the nearest place in the exemplar that has the plane's phase.
            lag = waves.phases(x, y, plane.period) - (waves.steps.float()[..., None, None] / WORD * source).sum(1)
            source = source + (self.unwind[..., None, None] * (lag - lag.round())).sum(1)
        largest_turn, largest_zoom, mirroring = self.freedom.split([1, 1, 2])
        turn, zoom = (2 * chance.turn[0] - 1) * largest_turn, ((2 * chance.zoom[0] - 1) * largest_zoom).exp()
        mirror = 1 - 2 * (chance.mirror < mirroring[:, None, None]).float()
        cos, sin = zoom * turn.cos(), zoom * turn.sin()
        maps = torch.stack([cos * mirror[0], -sin * mirror[1], sin * mirror[0], cos * mirror[1]])
        if plane.period and waves.rank:
            fit = waves.to_exemplar(plane.period).to(maps.device)
            maps = torch.einsum("ijrc,jk->ikrc", maps.unflatten(0, (2, 2)), fit).flatten(0, 1)
        return Pieces(source, maps, (chance.jitter - 0.5) * JITTER, chance.luck * LUCK)

    def forward(self, plane: Plane, window: Window, margin: int) -> tuple[Tensor, Tensor]:
        """The collage (1, C, H, W) and its seams (1, 1, H/2, W/2), `margin` px past the window.

        Positions vary linearly inside a piece, so they are worked out every 4 px and interpolated.
        """
        columns, rows = Field(1, 4, margin // 4 + 2).cells(window, self.picture.device)
        period = plane.period or (None, None)
        x_pieces, x_middles, x_over, dx = self._axis(4 * columns + 2, window.width + 2 * margin + 16, period[0])
        y_pieces, y_middles, y_over, dy = self._axis(4 * rows + 2, window.height + 2 * margin + 16, period[1])
        grid = self._pieces(plane, x_pieces, y_pieces, x_middles, y_middles)
        # Four layers, one for each parity of row and column, in which pieces do not overlap.
        x_over, dx = torch.cat([x_over, x_over]), torch.cat([dx, dx]).float()[:, None, :]
        y_over, dy = y_over.repeat_interleave(2, 0), dy.repeat_interleave(2, 0).float()[:, :, None]
        piece = grid.take(y_over[:, :, None] * grid.source.shape[2] + x_over[:, None, :])
        step = piece.step(dx, dy)
        size = step.new_tensor(self.size)[:, None, None]
        place = (piece.source.transpose(0, 1) + step) * (2 / size) - 1
        outside = ((place.abs() - 1).relu() * size).sum(1) / self.cell
        across, down = (length / count for count, length in map(self._pitch, period))
        rim = torch.maximum(dx.abs() / across, dy.abs() / down)
        score = piece.head_start[0] - rim_cost(rim) - OUTSIDE_COST * outside
        away = step / self.cell - piece.jitter.transpose(0, 1)

        place, away, score = double(torch.cat([place, away, score[:, None]], 1)).split([2, 2, 1], 1)
        to_motif, motif_start = _sample(self.anchors, place).split([2, 1], 1)
        score = score + motif_start - (away + to_motif).square().sum(1, keepdim=True)
        # Each motif claims a little of what surrounds it, and so brings its own outline and shadow.
        weights = torch.softmax(_dilate(score) * self.sharpness(), 0)
        seams = trim(1 - weights.square().sum(0, keepdim=True), 2)
        colours = _sample(self.atlas, trim(double(trim(place, 2)), 1))
        shares = trim(double(trim(weights, 1).transpose(0, 1)), 1)[0]
        collage = colours[0] * shares[0]
        for layer in range(1, 4):
            collage = torch.addcmul(collage, colours[layer], shares[layer])
        return collage[None], seams


def _zones(plane: Plane, columns: Tensor, rows: Tensor) -> Tensor:
    """(2, rows, columns): which of the exemplar's 4x4 zones each piece comes from.

    Every block of 4x4 pieces takes each zone once, in a hashed order. Independent draws would put
    twins side by side and let the colour wander.
    """
    key, zone = (
        hash_grid(plane.seed, STREAM + 1, 1, columns // 4, rows // 4)[0],
        rows[:, None] % 4 * 4 + columns % 4,
    )
    for _ in range(4):  # Each step is one-to-one on four bits.
        zone = (zone * (key // 16 % 8 * 2 + 1) + key) % 16
        zone, key = zone ^ (zone // 4), key // 128
    return torch.stack([zone % 4, zone // 4])


def _dilate(x: Tensor) -> Tensor:
    """The largest of each 3x3 cells. On a CPU `max_pool2d` takes five times as long."""
    x = x[..., :-2].maximum(x[..., 1:-1]).maximum(x[..., 2:])
    return x[..., :-2, :].maximum(x[..., 1:-1, :]).maximum(x[..., 2:, :])


def _refresh(collage: Collage, keys: object) -> None:
    collage.refresh()


def _sample(image: Tensor, places: Tensor) -> Tensor:
    return F.grid_sample(image.expand(4, -1, -1, -1), places.permute(0, 2, 3, 1), "bilinear", "reflection", False)
