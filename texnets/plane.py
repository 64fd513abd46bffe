"""A seed as an infinite plane of noise, hashed from coordinates in exact integer arithmetic.

Any window of it is the same on every device and in every export. Each product stays below 2^63.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import torch
from torch import Tensor

from texnets.runtime import constant, send

WORD = 2**32
LANES = 1024  # of the hash, in each stream
MIX_ROUNDS = ((16, 0x21F0AAAD), (15, 0x735A2D97))  # (shift, multiplier)
MIX_LAST_SHIFT = 15
Integer = int | Tensor


@dataclass(frozen=True)
class Window:
    """A corner that is a tensor lies on the generator's grid, since reading it would wait for the device."""

    x: Integer
    y: Integer
    width: int
    height: int

    def past_grid(self, stride: int) -> tuple[int, int]:
        """How far the corner lies to the right of a grid of `stride` px, and how far below."""
        left, top = (0 if isinstance(at, Tensor) else int(at % stride) for at in (self.x, self.y))
        return left, top


@dataclass(frozen=True)
class Plane:
    """Everything that decides a picture, apart from the generator and the window.

    A plane whose `seed` is a (B,) tensor stands for B planes; its `blends` and `content` then lead with B too.
    """

    seed: Integer
    period: tuple[int, int] | None = None  # (width, height), multiples of the generator's stride
    blends: Tensor | None = None  # (stops, textures): the mixes met from left to right across `span`
    span: tuple[int, int] = (0, 1)
    content: Tensor | None = None  # (3, H, W)
    # (seed, weight) pairs, whose squares sum to 1: the noise is then theirs, mixed. A lattice stays with `seed`.
    morph: tuple[tuple[int, float], ...] = ()

    def seeds(self, device: torch.device) -> Tensor:
        """(B,) on `device`, where B is 1 for a single plane."""
        seed = self.seed if isinstance(self.seed, Tensor) else torch.tensor(self.seed)
        return send(seed, device).reshape(-1)


def sides_of(period: tuple[int, int]) -> Tensor:
    """As a tensor. In an exported graph each side is one already."""
    return torch.stack([torch.as_tensor(side) for side in period])


def stack_planes(planes: Sequence[Plane], device: torch.device) -> Plane | None:
    """One plane that stands for all of `planes`, on `device`; None if they differ in more than values."""

    def form(plane: Plane) -> tuple[object, ...]:
        shapes = (None if part is None else part.shape for part in (plane.blends, plane.content))
        return plane.period, plane.span, plane.morph, *shapes

    def stack(parts: list[Tensor | None]) -> Tensor | None:
        present = [part for part in parts if part is not None]
        return send(torch.stack(present), device) if present else None

    if len(planes) == 1 and _is_batch(planes[0].seed):
        return planes[0]
    if len(set(map(form, planes))) > 1:
        return None
    seeds = send(torch.tensor([int(plane.seed) for plane in planes]), device)
    blends, content = stack([plane.blends for plane in planes]), stack([plane.content for plane in planes])
    return replace(planes[0], seed=seeds, blends=blends, content=content)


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
    for shift, multiplier in MIX_ROUNDS:
        value = ((value ^ (value >> shift)) * multiplier) & (WORD - 1)
    return value ^ (value >> MIX_LAST_SHIFT)


def _is_batch(seed: Integer) -> bool:
    return isinstance(seed, Tensor) and seed.ndim > 0


def _keys(seed: Integer, lanes: Tensor) -> tuple[Tensor, Tensor]:
    """Two words for each lane of a seed."""
    low = mix(mix(lanes) ^ (seed % WORD))
    return low, mix(low ^ (seed // WORD))


def _along(low: Tensor, high: Tensor, cells: Tensor) -> Tensor:
    """A word for each key and each cell of one axis."""
    return mix(mix(low ^ (cells % WORD)) ^ mix(high ^ (cells // WORD % WORD)))


def hash_grid(seed: Integer, stream: int, count: int, columns: Tensor, rows: Tensor) -> Tensor:
    """(count, rows, columns) independent 32-bit words. `stream` keeps a seed's uses apart.

    (B,) seeds give (B, count, rows, columns); `columns` and `rows` may then be (B, n), a set for each seed.
    """
    if isinstance(seed, Tensor) and _is_batch(seed):
        seed, columns, rows = seed[:, None, None], columns[..., None, :], rows[..., None, :]
    lanes = torch.arange(2 * count, device=columns.device)[:, None] + (stream * LANES + 1)
    low, high = _keys(seed, lanes)
    across = _along(low[..., :count, :], high[..., :count, :], columns)
    down = _along(low[..., count:, :], high[..., count:, :], rows)
    return mix(across[..., None, :] ^ down[..., None])


def seed_words(seeds: Tensor, stream: int, count: int) -> Tensor:
    """(B, count) words that depend on the (B,) seeds alone."""
    origin = seeds.new_zeros(1)
    return hash_grid(seeds, stream, count, origin, origin).flatten(1)


def _words_for(field: Field) -> int:
    return (field.channels + 3) // 4


def _uniform(octets: Tensor) -> Tensor:
    return (octets.float() - 127.5) / 128


def _alone(plane: Plane, seed: int) -> Plane:
    return replace(plane, seed=torch.tensor([seed]), morph=())


def noise(plane: Plane, window: Window, field: Field, stream: int, device: torch.device) -> Tensor:
    """(B, channels, rows, columns) of uniform noise in (-1, 1): one byte of a hash for each value."""
    if _is_batch(plane.seed) or plane.morph:
        return noises(plane, window, [field], device, stream)[0]
    columns, rows = field.cells(window, device)
    if plane.period:
        columns, rows = columns % (plane.period[0] // field.stride), rows % (plane.period[1] // field.stride)
    words = hash_grid(plane.seed, stream, _words_for(field), columns, rows)
    values = torch.stack([(words[index // 4] >> index % 4 * 8) & 255 for index in range(field.channels)], -1)
    return _uniform(values)[None].permute(0, 3, 1, 2)


def noises(
    plane: Plane, window: Window, fields: Sequence[Field], device: torch.device, first_stream: int = 0
) -> list[Tensor]:
    """The `noise` of each field, in consecutive streams.

    A GPU spends longer launching these small operations than running them, so for a batch every axis
    of every field is hashed in one go. A single plane takes the plain way, which exports can trace.
    """
    if plane.morph:  # Mixed as Gaussians, each value stays uniform, and so a picture keeps its contrast.
        parts = (
            [weight * each.erfinv() for each in noises(_alone(plane, seed), window, fields, device, first_stream)]
            for seed, weight in plane.morph
        )
        return [torch.stack(each).sum(0).erf() for each in zip(*parts)]
    if not (_is_batch(plane.seed) and fields):
        return [noise(plane, window, field, first_stream + n, device) for n, field in enumerate(fields)]
    # A line is one word of one field along one axis: its lane, which axis, and the field's stride and margin.
    lines, sides = [], []
    for stream, field in enumerate(fields, first_stream):
        count = _words_for(field)
        for axis, length in enumerate((window.width, window.height)):
            lane = stream * LANES + 1 + axis * count
            lines += [(lane + word, 1 - axis, axis, field.stride, field.margin) for word in range(count)]
            sides.append(length // field.stride + 2 * field.margin)
    lanes, is_x, is_y, strides, margins = constant(tuple(lines), torch.int64, device).split(1, 1)
    firsts = (is_x * window.x + is_y * window.y) // strides - margins
    cells = firsts + torch.arange(max(sides), device=device)
    if plane.period:
        cells = cells % ((is_x * plane.period[0] + is_y * plane.period[1]) // strides)
    hashed = _along(*_keys(plane.seeds(device)[:, None, None], lanes), cells)
    axes = hashed.mT.split([_words_for(field) for field in fields for _ in "xy"], 2)
    values = []
    for field, across, down, width, height in zip(fields, axes[::2], axes[1::2], sides[::2], sides[1::2]):
        words = mix(across[:, None, :width] ^ down[:, :height, None])  # (B, rows, columns, words)
        octets = words.int().flatten().view(torch.uint8).view(*words.shape[:3], -1)
        values.append(_uniform(octets[..., : field.channels]).permute(0, 3, 1, 2))
    return values


def blend_map(plane: Plane, window: Window, field: Field, device: torch.device) -> Tensor:
    """(B, textures, rows, columns): each texture's share at each cell of `field`."""
    assert plane.blends is not None
    columns, rows = field.cells(window, device)
    stops = send(plane.blends, device)
    stops = stops if stops.ndim == 3 else stops[None]
    across = (columns * field.stride + field.stride // 2 - plane.span[0]) / (plane.span[1] - plane.span[0])
    place = across.clamp(0, 1) * (stops.shape[1] - 1)
    nearness = (1 - (place[:, None] - torch.arange(stops.shape[1], device=device)).abs()).clamp(min=0)
    return (nearness @ stops).mT[:, :, None].expand(-1, -1, len(rows), -1)
