"""A lattice's phases, exact at any distance from the origin."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Any

import pydantic
import torch
from torch import Tensor, nn

from texnets.generators.network import Generator
from texnets.plane import WORD, Field, Plane, Window, blend_map, seed_words, sides_of
from texnets.runtime import send
from texnets.settings.schema import Whole

MOST_HARMONICS = 64
Harmonics = Annotated[tuple[tuple[int, ...], ...], pydantic.Field(max_length=MOST_HARMONICS)]
WaveCount = Annotated[Whole, pydantic.Field(ge=0, le=MOST_HARMONICS)]
Frequency = Annotated[float, pydantic.Field(ge=-1, le=1)]  # cycles a px
Vectors = Annotated[tuple[tuple[Frequency, Frequency], ...], pydantic.Field(max_length=2)]
# For each texture, its lattice's wave vectors and the whole multiples of them that it takes; both empty for none.
Lattices = tuple[tuple[Vectors, Harmonics], ...]
SHIFT_STREAM = 34  # of the hash
CELLS_A_WAVE = 2.5  # a grid takes the waves that are at least this many of its cells long


def _cycles(at: Tensor, step: Tensor) -> Tensor:
    """The fraction of `at` x `step` / 2^32. Halving `at` keeps the product inside int64 for any frequency."""
    return ((((at % WORD) // 2 * (step % WORD)) % WORD * 2 + at % 2 * step) % WORD).float() / WORD


class Waves(nn.Module):
    """Holds (rank, 2) wave vectors as whole numbers of 2^-32 cycles a pixel, so phases never round."""

    steps: Tensor

    def __init__(self, rank: int) -> None:
        super().__init__()
        self.rank = rank
        self.register_buffer("steps", torch.zeros(rank, 2, dtype=torch.int64))

    def set(self, vectors: Tensor) -> None:
        self.steps.copy_((vectors.double() * WORD).round())

    def vectors(self, period: tuple[int, int] | None = None) -> Tensor:
        """The wave vectors in fp64 on the CPU; with `period`, the nearest that fit it a whole number of times."""
        exact = self.steps.cpu().double() / WORD
        if period is None or not self.rank:
            return exact
        size = sides_of(period)
        nudges = torch.tensor(list(itertools.product((0, -1, 1), repeat=2 * self.rank))).view(-1, self.rank, 2)
        cycles = (exact * size).round() + nudges
        first, last = cycles[:, 0], cycles[:, -1]
        spans = first.abs().sum(1) if self.rank == 1 else first[:, 0] * last[:, 1] - first[:, 1] * last[:, 0]
        changes = self._change(cycles / size).flatten(1).norm(dim=1)
        return (cycles / size).index_select(0, changes.masked_fill(spans == 0, math.inf).argmin()[None])[0]

    def _change(self, fitted: Tensor) -> Tensor:
        exact = self.vectors()
        return torch.linalg.pinv(exact) @ (fitted - exact)

    def to_exemplar(self, period: tuple[int, int] | None) -> Tensor:
        """The 2x2 map from steps on the fitted plane to steps in the exemplar."""
        if period is None or not self.rank:
            return torch.eye(2)
        return torch.eye(2) + self._change(self.vectors(period)).float()

    def phases(self, x: Tensor, y: Tensor, period: tuple[int, int] | None) -> Tensor:
        """(rank, len(y), len(x)) in cycles, in [0, 2), at whole pixel coordinates."""
        steps = self.steps
        if period:
            steps = (self.vectors(period) * WORD).round().long().to(x.device)
            x, y = x % period[0], y % period[1]
        return _cycles(x, steps[:, :1])[:, None, :] + _cycles(y, steps[:, 1:])[:, :, None]


class LatticeWaves(nn.Module):
    """The sines and cosines of each texture's lattice, which tell a pixel where in the pattern it lies.

    Noise cannot: nothing keeps two places in step that share none of it. Each seed shifts the lattice.
    """

    steps: Tensor  # (textures, waves, 2), with zeros for the waves that a texture lacks

    def __init__(self, lattices: Lattices) -> None:
        super().__init__()
        self.multiples, self.bases = [], []
        for vectors, harmonics in lattices:
            if any(len(multiple) != len(vectors) for multiple in harmonics):
                raise ValueError("its harmonics do not match its lattice")
            self.bases.append(Waves(len(vectors)))
            self.bases[-1].set(torch.tensor(vectors, dtype=torch.float64).view(-1, 2))
            self.multiples.append(torch.tensor(harmonics, dtype=torch.int64).view(len(harmonics), len(vectors)))
        self.channels = 2 * max(map(len, self.multiples), default=0)
        self.register_buffer("steps", self._steps(None), persistent=False)

    def _steps(self, period: tuple[int, int] | None) -> Tensor:
        steps = torch.zeros(len(self.bases), self.channels // 2, 2, dtype=torch.int64)
        for own, basis, multiples in zip(steps, self.bases, self.multiples):
            own[: len(multiples)] = multiples @ (basis.vectors(period) * WORD).round().long()
        return steps

    def forward(self, plane: Plane, window: Window, fields: Sequence[Field], shares: Tensor | None) -> list[Tensor]:
        """(B, channels, rows, columns) for each field.

        (B, stops, textures) `shares` are a transition's. Each stop has the waves of the texture that leads in it.
        """
        device, seeds = self.steps.device, plane.seeds(self.steps.device)
        shares = torch.ones(len(seeds), 1, 1, device=device) if shares is None else shares
        lead, texture = shares.max(2)
        steps = (send(self._steps(plane.period), device) if plane.period else self.steps)[texture]
        frequency = self.steps[texture].float().norm(dim=3) / WORD  # (B, stops, waves)
        shift = _cycles(seed_words(seeds, SHIFT_STREAM, 2)[:, None, None], steps).sum(3, keepdim=True)
        # All the fields' columns, and all their rows, go through the integer arithmetic together.
        lines = []
        for axis, cells in enumerate(zip(*(field.cells(window, device) for field in fields))):
            at = torch.cat([each * field.stride for each, field in zip(cells, fields)])
            phases = _cycles(at % plane.period[axis] if plane.period else at, steps[..., axis, None])
            lines.append((math.tau * (phases if axis else phases + shift)).split([len(each) for each in cells], 3))
        waves = []
        for field, across, down in zip(fields, *lines):
            resolved = (frequency > 0) & (frequency * field.stride * CELLS_A_WAVE <= 1)
            angles, gains = across[..., None, :] + down[..., None], (resolved * lead[..., None])[..., None, None]
            stops = torch.cat([gains * angles.sin(), gains * angles.cos()], 2)
            if shares.shape[1] > 1:  # Sliding from one lattice to another would chirp, so their waves fade.
                stops = (
                    stops
                    * blend_map(replace(plane, blends=torch.eye(shares.shape[1])), window, field, device)[:, :, None]
                )
            waves.append(stops.sum(1))
        return waves


class LatticeGenerator(Generator):
    """A generator that takes the waves of its textures' `lattices`, if any has one, on each of these `grids`.

    They are a positional encoding, and are the last of its inputs.
    """

    batched = True

    def __init__(self, lattices: Lattices, grids: Sequence[Field]) -> None:
        super().__init__()
        self.waves = LatticeWaves(lattices)
        self.wave_fields = [replace(grid, channels=self.waves.channels) for grid in grids if self.waves.channels]

    def wave_inputs(self, plane: Plane, window: Window, shares: Tensor | None = None) -> list[Tensor]:
        """See `LatticeWaves` for `shares`."""
        return self.waves(plane, window, self.wave_fields, shares) if self.wave_fields else []

    def inputs(self, plane: Plane, window: Window) -> list[Tensor]:
        return super().inputs(plane, window) + self.wave_inputs(plane, window)

    def coded_inputs(self, plane: Plane, window: Window, shares: Tensor, codes: Tensor) -> list[Tensor]:
        """Noise, code and waves for (B, stops, textures) `shares`, given the textures' (textures, n) `codes`.

        The code is on the first field's grid in a transition, and is otherwise a single cell.
        """
        mixed = shares @ codes
        code = mixed.mT[..., None]
        if shares.shape[1] > 1:
            code = blend_map(replace(plane, blends=mixed), window, self.fields[0], self.device)
        return [*super().inputs(plane, window), code, *self.wave_inputs(plane, window, shares)]

    def further_inputs(self) -> dict[str, Field]:
        return {f"waves{n}": field for n, field in enumerate(self.wave_fields)}

    def tile_distortion(self, period: tuple[int, int]) -> Tensor:
        """That of the lattice that fits this period worst."""
        maps = [torch.eye(2), *(basis.to_exemplar(period) for basis in self.waves.bases)]
        return max(maps, key=lambda each: float((each - torch.eye(2)).norm()))

    def export_facts(self) -> dict[str, Any]:
        if not self.wave_fields:
            return {}
        return {
            "wave_vectors": (self.waves.steps.cpu().double() / WORD).tolist(),
            "waves": "For each texture, in cycles a px. A waves input holds their sines, then their cosines, at each "
            f"cell's corner. A wave is 0 if its vector is, or if it is under {CELLS_A_WAVE} cells long.",
        }

    def describe(self) -> dict[str, str]:
        return {"pattern": "regular, on a lattice"} if self.wave_fields else {}
