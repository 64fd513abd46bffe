"""Drawing a picture of any size chunk by chunk, at any scale, and fitting tiles to any size."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction

import torch
import torch.nn.functional as F
from torch import Tensor

from texnets.generators import Generator, Plane, Window
from texnets.progress import Report
from texnets.runtime import exact_arithmetic
from texnets.settings.parsing import MAX_SIDE

LANCZOS = 4
RESAMPLED_AT_ONCE = 64  # px; the matrices are banded, so small blocks of them skip most of the zeros
BAND_VALUES = 2**26  # 256 MiB
FREE_PERIOD = 2**24  # px: the period along an axis that need not wrap
LONG_PERIOD = MAX_SIDE // 2  # stands for that when the stretch of the other axis is measured


@dataclass(frozen=True)
class View:
    """Which part of a plane a picture shows. The origin counts the picture's own pixels."""

    size: tuple[int, int]
    origin: tuple[int, int] = (0, 0)
    scale: float = 1
    wraps: tuple[bool, bool] = (False, False)
    hard_edges: bool = False

    @property
    def area(self) -> tuple[int, int]:
        """The picture's size in the plane's pixels."""
        width, height = (max(round(side / self.scale), 1) for side in self.size)
        return width, height

    def period(self, network: Generator, free: int = FREE_PERIOD) -> tuple[int, int] | None:
        width, height = (side if wraps else free for side, wraps in zip(self.area, self.wraps))
        return network.native_period((width, height)) if any(self.wraps) else None

    def ratios(self, network: Generator) -> list[Fraction]:
        """The plane's pixels for each of the picture's, across and down. Exact, since origins reach 10^12."""
        lengths = zip(self.period(network) or self.area, self.size, self.wraps)
        zoom = Fraction(self.scale).limit_denominator(10**6)
        return [Fraction(period, side) if wraps else 1 / zoom for period, side, wraps in lengths]


def tile_stretch(network: Generator, view: View) -> float:
    """The largest relative change of any length or direction when the texture is fitted to a tile."""
    period = view.period(network, free=LONG_PERIOD)
    assert period
    resampling = torch.diag(torch.tensor([float(1 / (ratio * view.scale)) for ratio in view.ratios(network)]))
    return float(torch.linalg.matrix_norm(resampling @ network.tile_distortion(period) - torch.eye(2), 2))


def better_view(network: Generator, view: View) -> View:
    """A view of nearly that size, or larger for small tiles, that stretches the texture less."""
    best = view.period(network, free=LONG_PERIOD)
    assert best
    for axis in (each for each in (0, 1, 0) if view.wraps[each]):
        wanted = view.area[axis]
        low, high = wanted * 3 // 4, max(wanted * 5 // 4, 256)
        sides = range(max(low // network.stride, 1) * network.stride, high + 1, network.stride)
        nearby = sorted(sides, key=lambda side: abs(side - wanted))[:32]
        candidates = [best, *((side, best[1]) if axis == 0 else (best[0], side) for side in nearby)]
        columns = [(network.tile_distortion(each) - torch.eye(2))[:, axis].norm().item() for each in candidates]
        best = candidates[min(range(len(columns)), key=lambda index: round(columns[index], 2))]
    sizes = zip(best, view.size, view.wraps)
    width, height = (max(round(period * view.scale), 1) if wraps else side for period, side, wraps in sizes)
    return replace(view, size=(width, height))


def better_tile(network: Generator, size: tuple[int, int]) -> tuple[int, int]:
    return better_view(network, View(size, wraps=(True, True))).size


def _taps(start: int, count: int, ratio: Fraction, hard: bool) -> tuple[int, Tensor]:
    """The first source pixel, and the matrix that makes `count` pixels from those after it."""
    whole, part = divmod(start * ratio, 1)
    centres = (torch.arange(count, dtype=torch.float64) + 0.5) * float(ratio) + float(part) - 0.5
    if hard or ratio == 1:
        nearest = (centres + 0.5 + 1e-9).floor().long()
        return whole + int(nearest[0]), F.one_hot(nearest - nearest[0]).float()
    widen = max(float(ratio), 1)
    first, last = math.floor(centres[0] - LANCZOS * widen), math.ceil(centres[-1] + LANCZOS * widen)
    distance = (torch.arange(first, last + 1) - centres[:, None]) / widen
    weights = torch.sinc(distance) * torch.sinc(distance / LANCZOS) * (distance.abs() < LANCZOS)
    return whole + first, (weights / weights.sum(1, keepdim=True)).float()


class _Resampling:
    """Makes `count` pixels along one axis from the `length` pixels of the plane that begin at `first`."""

    def __init__(self, start: int, count: int, ratio: Fraction, hard: bool) -> None:
        starts = range(start, start + count, RESAMPLED_AT_ONCE)
        self.blocks = [_taps(at, min(RESAMPLED_AT_ONCE, start + count - at), ratio, hard) for at in starts]
        self.first = self.blocks[0][0]
        self.length = self.blocks[-1][0] + self.blocks[-1][1].shape[1] - self.first

    def down(self, image: Tensor) -> Tensor:
        """(C, length, W) to (C, count, W)."""
        return torch.cat(
            [m.to(image.device) @ image.narrow(1, at - self.first, m.shape[1]) for at, m in self.blocks], 1
        )


def _piece(network: Generator, plane: Plane, view: View, window: Window) -> Tensor:
    ratios = view.ratios(network)
    if ratios == [1, 1]:
        return network.draw([plane], window)[0]
    x, y = (
        int(at) % side if wraps else int(at) for at, side, wraps in zip((window.x, window.y), view.size, view.wraps)
    )
    across = _Resampling(x, window.width, ratios[0], view.hard_edges)
    down = _Resampling(y, window.height, ratios[1], view.hard_edges)
    source = network.draw([plane], Window(across.first, down.first, across.length, down.length))[0]
    return across.down(down.down(source.contiguous()).mT).mT


def bands(network: Generator, plane: Plane, view: View, report: Report) -> Iterator[Tensor]:
    """The picture from top to bottom, as (C, rows, width) tensors on the CPU in [0, 1].

    Each band overwrites the one before: fresh memory would cost more than encoding it does.
    """
    (width, height), (x, y) = view.size, view.origin
    step = math.ceil(network.chunk * min(view.scale, 1))  # What the network draws at once does not grow.
    rows = step
    while rows > 64 and min(rows, height) * width * network.channels > BAND_VALUES:
        rows //= 2
    memory = torch.empty(network.channels, min(rows, height), width)
    for top in range(0, height, rows):
        band = memory[:, : height - top]
        for left in range(0, width, step):
            window = Window(x + left, y + top, min(step, width - left), band.shape[1])
            with torch.no_grad(), exact_arithmetic(network.device):
                # MPS may corrupt a copy from the device into a strided view.
                band[..., left : left + step] = _piece(network, plane, view, window).cpu()
            report((top * width + band.shape[1] * (left + window.width)) / (width * height), "")
        yield band.clamp_(0, 1)
