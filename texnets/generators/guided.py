"""One guided picture, as a generator that draws windows of it."""

import math

import torch
import torch.nn.functional as F
from torch import Tensor

from texnets.data.labels import check_guide, mixtures
from texnets.errors import TexnetsError
from texnets.generators.network import Generator
from texnets.generators.quilt import Quilt
from texnets.pictures import resize
from texnets.plane import WORD, Plane, Window, hash_grid
from texnets.quilting.collage import look_up
from texnets.quilting.guiding import MIXED, MULTIPLE, PatchSource, kind_maps, patch_side, quilt_to_guide
from texnets.quilting.layout import Pair, fold

LARGEST_AREA = 4096**2  # working px; the picture is laid out whole, in memory
SPOT = 0.4  # of a patch's side: the size of the spots in which a grey mixes two kinds
SPOT_STREAM = 69
PURE = 0.1  # a share of another kind, under which the guide asks for one kind alone


def _spots(size: Pair, side: float, seed: int) -> Tensor:
    """(H, W) smooth noise that wraps, and is about as often any value from 0 to 1."""
    columns, rows = (torch.arange(max(round(length / side), 1)) for length in size)
    corners = (hash_grid(seed, SPOT_STREAM, 1, columns, rows)[0].double() / WORD).float() - 0.5

    def weights(length: int, count: int) -> Tensor:
        apart = (torch.arange(length)[:, None] * count / length - torch.arange(count) + count / 2) % count - count / 2
        return F.normalize((-2 * apart.square()).exp().masked_fill(apart.abs() > 2, 0), dim=1)

    normal = weights(size[1], len(rows)) @ corners @ weights(size[0], len(columns)).T * math.sqrt(12)
    return torch.special.ndtr(normal)


def check_area(network: Quilt, area: Pair) -> None:
    if area[0] * area[1] > LARGEST_AREA * network.step**2:
        side = math.isqrt(LARGEST_AREA) * network.step
        raise TexnetsError(f"this generator's guided pictures are limited to {side}x{side} px. Lower --size.")


class Guided(Generator):
    """Shows the (3, H, W) `guide` over `area` px, and `wraps` or not along each axis. It is laid out on the CPU."""

    def __init__(self, network: Quilt, guide: Tensor, area: Pair, wraps: tuple[bool, bool], seed: int) -> None:
        super().__init__()
        check_guide(guide, network.kinds)
        check_area(network, area)
        step = network.step
        self.network, self.channels, self.chunk = network, network.channels, network.chunk
        survey = network.survey()
        self.guide, self.seed, self.exemplar = guide, seed, PatchSource(survey, network.labels.cpu())
        # Along each axis: the patches' side, the px that the guide covers, and the canvas's.
        usual, axes = patch_side(survey), []
        for length, closes in zip((-(-side // step) for side in area), wraps):
            count = math.ceil(length / usual)
            ways = [(max(round(length / n / MULTIPLE), 1) * MULTIPLE, n) for n in range(count, 2 * count)]
            side, count = min(ways[:4], key=lambda way: abs(way[0] * way[1] - length)) if closes else (usual, count + 1)
            axes.append((side, side * count if closes else length, side * count))
        self.sides, self.shown, self.size = ((x, y) for x, y in zip(*axes))
        self._drawn: tuple[Tensor, Tensor] | None = None

    def native_period(self, size: Pair) -> Pair:
        width, height = (self.network.step * length for length in self.size)
        return width, height

    def _wanted(self) -> tuple[Tensor, Tensor | None]:
        """The kind of each px of the canvas, and the kinds' shares. The first two fitters mix kinds in spots."""
        kinds = self.network.kinds
        first, second, share, _ = mixtures(resize(self.guide, *self.shown), kinds)
        if self.network.plan.fitter < 3:
            spots = _spots(self.shown, SPOT * min(self.sides), self.seed)
            return self._with_margin(torch.where(share > spots, second, first)), None
        wanted = torch.where(share < PURE, first, torch.where(share > 1 - PURE, second, MIXED))
        shares = torch.lerp(kind_maps(first, kinds), kind_maps(second, kinds), share)
        return self._with_margin(wanted), self._with_margin(shares)

    def _with_margin(self, maps: Tensor) -> Tensor:
        """The canvas's margin, which joins the far side, carries on the nearer edge."""
        for dim, (length, shown) in enumerate(zip(self.size[::-1], self.shown[::-1]), -2):
            places = torch.arange(length)
            maps = maps.index_select(dim, torch.where(places < (shown + length) // 2, places.clamp(max=shown - 1), 0))
        return maps

    def layout(self) -> tuple[Tensor, Tensor]:
        """(h, w) flat sources at the working size, and the (C, h, w) that blending adds to them."""
        if self._drawn is None:
            self._drawn = quilt_to_guide(self.exemplar, *self._wanted(), self.sides, self.seed)
        return self._drawn

    def inputs(self, plane: Plane, window: Window) -> list[Tensor]:
        """Each px is a mixture of what its four nearest working px would show there, so that cuts stay smooth."""
        (sources, added), held, step = self.layout(), self.network.photograph, self.network.step
        x, y = torch.arange(window.width) + window.x, (torch.arange(window.height) + window.y)[:, None]

        def neighbours(places: Tensor) -> list[tuple[Tensor, Tensor]]:
            """The working px before and after each, with their weights."""
            before, past = (2 * places + 1 - step) // (2 * step), (2 * places + 1 - step) % (2 * step) / (2 * step)
            return [(before, 1 - past), (before + 1, past)][: 2 if step > 1 else 1]

        image = torch.zeros(1, device=self.device)
        for column, across in neighbours(x):
            for row, down in neighbours(y):
                columns, rows = column % self.size[0], row[:, 0] % self.size[1]
                source = sources.index_select(0, rows).index_select(1, columns)
                from_x = fold((source % held.small_size[0] - column) * step + x, held.size[0], False)
                from_y = fold((source // held.small_size[0] - row) * step + y, held.size[1], False)
                at = (from_y * held.size[0] + from_x)[None].to(self.device)
                shown = held.decode(look_up(held.planes.flatten(1), at).float())
                if not self.network.hard:
                    shown += added.index_select(1, rows).index_select(2, columns).to(self.device)
                image = image + shown * (across * down).to(self.device)
        return [image]

    def forward(self, image: Tensor) -> Tensor:
        return self.network.finished(image)
