"""Drawing a picture of any size chunk by chunk, and fitting tiles to any size."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

import torch
from torch import Tensor

from texnets.generators import Generator, Plane, Window
from texnets.progress import Report

LANCZOS = 4


def native_period(network: Generator, size: tuple[int, int]) -> tuple[int, int]:
    """The period nearest to `size` with which the network can repeat."""
    width, height = (max(round(side / network.stride), 1) * network.stride for side in size)
    return width, height


def tile_stretch(network: Generator, size: tuple[int, int]) -> float:
    """The largest relative change of any length or direction when the texture is fitted to a tile."""
    period = native_period(network, size)
    resampling = torch.diag(torch.tensor([size[0] / period[0], size[1] / period[1]]))
    return float(torch.linalg.matrix_norm(resampling @ network.tile_distortion(period) - torch.eye(2), 2))


def better_tile(network: Generator, size: tuple[int, int]) -> tuple[int, int]:
    """A size near `size`, or above it for small tiles, that stretches the texture less."""
    best = native_period(network, size)
    for axis in (0, 1, 0):
        low, high = size[axis] * 3 // 4, max(size[axis] * 5 // 4, 256)
        sides = range(max(low // network.stride, 1) * network.stride, high + 1, network.stride)
        nearby = sorted(sides, key=lambda side: abs(side - size[axis]))[:32]
        candidates = [best, *((side, best[1]) if axis == 0 else (best[0], side) for side in nearby)]
        columns = [(network.tile_distortion(each) - torch.eye(2))[:, axis].norm().item() for each in candidates]
        best = candidates[min(range(len(columns)), key=lambda index: round(columns[index], 2))]
    return best


@contextmanager
def _exact_convolutions(device: torch.device) -> Iterator[None]:
    """cuDNN rounds to TF32 by default, which would make a seed's picture depend on the device."""
    with torch.backends.cudnn.flags(enabled=True, allow_tf32=False) if device.type == "cuda" else torch.no_grad():
        yield


def _resampling(start: int, count: int, ratio: float) -> tuple[int, Tensor]:
    """The first source pixel, and the Lanczos matrix that makes `count` pixels from those after it."""
    centres = (torch.arange(start, start + count, dtype=torch.float64) + 0.5) * ratio - 0.5
    widen = max(ratio, 1)
    first, last = math.floor(centres[0] - LANCZOS * widen), math.ceil(centres[-1] + LANCZOS * widen)
    distance = (torch.arange(first, last + 1) - centres[:, None]) / widen
    weights = torch.sinc(distance) * torch.sinc(distance / LANCZOS) * (distance.abs() < LANCZOS)
    return first, (weights / weights.sum(1, keepdim=True)).float()


def _piece(network: Generator, plane: Plane, size: tuple[int, int], window: Window) -> Tensor:
    if plane.period in (None, size):
        return network.draw([plane], window)[0]
    assert plane.period
    x, across = _resampling(int(window.x) % size[0], window.width, plane.period[0] / size[0])
    y, down = _resampling(int(window.y) % size[1], window.height, plane.period[1] / size[1])
    source = network.draw([plane], Window(x, y, across.shape[1], down.shape[1]))[0]
    return down.to(source.device) @ source @ across.T.to(source.device)


def bands(
    network: Generator, plane: Plane, size: tuple[int, int], origin: tuple[int, int], report: Report
) -> Iterator[Tensor]:
    """The picture from top to bottom, as (C, rows, width) tensors on the CPU in [0, 1]."""
    width, height = size
    step = network.chunk
    rows = step if width <= 32 * step else step // 4  # A very wide band is kept low.
    for top in range(0, height, rows):
        band = torch.empty(min(rows, height - top), width, network.channels).permute(2, 0, 1)
        for left in range(0, width, step):
            window = Window(origin[0] + left, origin[1] + top, min(step, width - left), band.shape[1])
            with torch.no_grad(), _exact_convolutions(network.device):
                band[..., left : left + step] = _piece(network, plane, size, window)
            report((top * width + band.shape[1] * (left + window.width)) / (width * height), "")
        yield band.clamp_(0, 1)
