"""A lattice's phases, exact at any distance from the origin."""

import itertools
from typing import Annotated

import pydantic
import torch
from torch import Tensor, nn

from texnets.generators.plane import WORD

MOST_HARMONICS = 64
Harmonics = Annotated[tuple[tuple[int, ...], ...], pydantic.Field(max_length=MOST_HARMONICS)]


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
        size = torch.tensor(period)
        nudges = torch.tensor(list(itertools.product((0, -1, 1), repeat=2 * self.rank))).view(-1, self.rank, 2)
        fits = ((exact * size).round() + nudges) / size
        fits = fits[torch.linalg.matrix_rank(fits) == self.rank]
        return fits[self._change(fits).flatten(1).norm(dim=1).argmin()]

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
        # Halving x keeps the product inside int64 for any frequency.
        across, down = (
            ((((at % WORD) // 2 * (step % WORD)) % WORD * 2 + at % 2 * step) % WORD).float() / WORD
            for at, step in ((x, steps[:, :1]), (y, steps[:, 1:]))
        )
        return across[:, None, :] + down[:, :, None]
