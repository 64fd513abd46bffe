"""A seed as an infinite plane of noise, hashed from coordinates in exact integer arithmetic.

Any window of it is the same on every device and in every export. Each product stays below 2^63.
"""

from dataclasses import dataclass

import torch
from torch import Tensor

WORD = 2**32
Integer = int | Tensor


@dataclass(frozen=True)
class Window:
    x: Integer
    y: Integer
    width: int
    height: int


@dataclass(frozen=True)
class Plane:
    """Everything that decides a picture, apart from the generator and the window."""

    seed: Integer
    period: tuple[int, int] | None = None  # (width, height), multiples of the generator's stride
    blends: Tensor | None = None  # (stops, textures): the mixes met from left to right across `span`
    span: tuple[int, int] = (0, 1)
    content: Tensor | None = None  # (3, H, W)


@dataclass(frozen=True)
class Field:
    """One noise input: a cell every `stride` px, and `margin` more cells on each side of the window."""

    channels: int
    stride: int
    margin: int

    def cells(self, window: Window, device: torch.device) -> tuple[Tensor, Tensor]:
        """The columns and the rows that cover an aligned window."""
        columns = torch.arange(window.width // self.stride + 2 * self.margin, device=device)
        rows = torch.arange(window.height // self.stride + 2 * self.margin, device=device)
        return columns + (window.x // self.stride - self.margin), rows + (window.y // self.stride - self.margin)


def mix(value: Tensor) -> Tensor:
    """A one-to-one scramble of 32-bit words held in int64."""
    value = ((value ^ (value >> 16)) * 0x21F0AAAD) & (WORD - 1)
    value = ((value ^ (value >> 15)) * 0x735A2D97) & (WORD - 1)
    return value ^ (value >> 15)


def hash_grid(seed: Integer, stream: int, count: int, columns: Tensor, rows: Tensor) -> Tensor:
    """(count, rows, columns) independent 32-bit words. `stream` keeps a seed's uses apart."""
    lanes = torch.arange(2 * count, device=columns.device)[:, None] + (stream * 1024 + 1)
    low = mix(mix(lanes) ^ (seed % WORD))
    high = mix(low ^ (seed // WORD))

    def along(cells: Tensor, half: slice) -> Tensor:
        return mix(mix(low[half] ^ (cells % WORD)) ^ mix(high[half] ^ (cells // WORD % WORD)))

    return mix(along(columns, slice(0, count))[:, None, :] ^ along(rows, slice(count, None))[:, :, None])


def noise(plane: Plane, window: Window, field: Field, stream: int, device: torch.device) -> Tensor:
    """(1, channels, rows, columns) of uniform noise in (-1, 1): one byte of a hash for each value."""
    columns, rows = field.cells(window, device)
    if plane.period:
        columns, rows = columns % (plane.period[0] // field.stride), rows % (plane.period[1] // field.stride)
    words = hash_grid(plane.seed, stream, (field.channels + 3) // 4, columns, rows)
    values = torch.stack([(words[index // 4] >> index % 4 * 8) & 255 for index in range(field.channels)], -1)
    return ((values.float() - 127.5) / 128)[None].permute(0, 3, 1, 2)


def blend_map(plane: Plane, window: Window, field: Field, device: torch.device) -> Tensor:
    """(1, textures, rows, columns): each texture's share at each cell of `field`."""
    assert plane.blends is not None
    columns, rows = field.cells(window, device)
    stops = plane.blends.to(device)
    across = (columns * field.stride + field.stride // 2 - plane.span[0]) / (plane.span[1] - plane.span[0])
    place = across.clamp(0, 1) * (len(stops) - 1)
    nearness = (1 - (place[:, None] - torch.arange(len(stops), device=device)).abs()).clamp(min=0)
    return (nearness @ stops).T[None, :, None].expand(-1, -1, len(rows), -1)
