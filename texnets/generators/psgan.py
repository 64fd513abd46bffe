"""The periodic spatial GAN's generator (Bergmann et al. 2017)."""

import math
from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor, nn

from texnets.generators.network import Generator
from texnets.generators.plane import WORD, Field, Plane, Window, blend_map, hash_grid
from texnets.generators.sgan import DoublingStack, Kernel
from texnets.generators.waves import Harmonics
from texnets.settings.schema import Width, Widths

PHASE_STREAM, CODE_STREAM, SHIFT_STREAM = 32, 33, 34


class PSGAN(Generator):
    """Local noise, a global code and `waves` plane waves whose wave numbers follow from the code.

    Each of `textures` has a code. With `labelled` off, as in the paper, training draws codes at
    random and never sees a label; a seed then picks its own code unless a texture is named.
    `harmonics[t]` gives texture t's waves as whole multiples of its lattice's, if it has one.
    """

    codes: Tensor
    start: Tensor  # (textures, waves, 2): where the wave numbers begin, in radians a cell

    def __init__(
        self,
        textures: Sequence[str] = ("texture",),
        harmonics: tuple[Harmonics, ...] = (),
        *,
        noise: Width = 12,
        code: Width = 8,
        waves: Width = 6,
        hidden: Width = 60,
        labelled: bool = True,
        widths: Widths = (96, 48),
        kernel: Kernel = 4,
        transposed: bool = True,
    ) -> None:
        super().__init__()
        self.textures, self.labelled, self.count = list(textures), labelled, waves
        self.harmonics = harmonics
        self.stack = DoublingStack(noise + code + 2 * waves, widths, kernel, transposed)
        self.stride = self.stack.stride
        self.fields = [Field(noise, self.stride, self.stack.margin)]
        self.numbers = nn.Sequential(nn.Linear(code, hidden), nn.ReLU(), nn.Linear(hidden, 2 * waves))
        for parameter in self.numbers[2].parameters():
            nn.init.zeros_(parameter)
        self.register_buffer("codes", torch.rand(len(textures), code) * 2 - 1)
        self.register_buffer("start", (torch.rand(1, waves, 2) * 2 - 1).repeat(len(textures), 1, 1) * math.pi)
        self.register_buffer("mobility", torch.ones(len(textures)))  # 0 pins waves that come from a lattice fit

    def inputs(self, plane: Plane, window: Window) -> list[Tensor]:
        field = self.fields[0]
        columns, rows = field.cells(window, self.device)
        zero = columns.new_zeros(1)
        if plane.blends is None:
            first = torch.eye(len(self.textures), device=self.device)[int(plane.seed) % len(self.textures)]
            shares = first[None, :, None, None].expand(-1, -1, 1, len(columns))
        else:
            shares = blend_map(plane, window, field, self.device)[:, :, :1]
        code = shares[0, :, 0].T @ self.codes
        if plane.blends is None and not self.labelled:
            drawn = hash_grid(plane.seed, CODE_STREAM, self.codes.shape[1], zero, zero).flatten() / WORD * 2 - 1
            code = drawn.expand(len(columns), -1)
        waves = self._waves(plane, shares[0, :, 0].T, code, columns, rows)
        return [*super().inputs(plane, window), code.T[None, :, None].expand(-1, -1, len(rows), -1), waves]

    def _wave_numbers(self, shares: Tensor, code: Tensor, period: tuple[int, int] | None) -> Tensor:
        """(N, waves, 2) in fp64 on the CPU, where phases stay exact far from the origin."""
        weights = {name: value.cpu().double() for name, value in self.numbers.named_parameters()}
        shares, mobility = shares.cpu().double(), self.get_buffer("mobility").cpu().double()
        learned = torch.func.functional_call(self.numbers, weights, code.cpu().double()).view(len(code), -1, 2)
        start = torch.stack([self._start(index, period) for index in range(len(self.textures))])
        numbers = (shares @ start.flatten(1)).view_as(learned) + (shares @ mobility)[:, None, None] * learned
        return self._fit(numbers, period)

    def _start(self, index: int, period: tuple[int, int] | None) -> Tensor:
        """Harmonics that were each rounded, to fp32 or to a tile, would drift out of step."""
        start = self.start[index].cpu().double()
        if index >= len(self.harmonics) or not self.harmonics[index]:
            return start
        multiples = start.new_tensor(self.harmonics[index])
        basis = self._fit(torch.linalg.pinv(multiples) @ start[: len(multiples)], period)
        return torch.cat([multiples @ basis, start[len(multiples) :]])

    def _fit(self, numbers: Tensor, period: tuple[int, int] | None) -> Tensor:
        """The nearest wave numbers that repeat with this period."""
        if period is None:
            return numbers
        whole = 2 * math.pi * self.stride / torch.tensor(period, dtype=torch.float64)
        return (numbers / whole).round() * whole

    def _waves(self, plane: Plane, shares: Tensor, code: Tensor, columns: Tensor, rows: Tensor) -> Tensor:
        zero = torch.zeros(1, dtype=torch.int64)
        phases = hash_grid(plane.seed, PHASE_STREAM, self.count, zero, zero).double() * (2 * math.pi / WORD)
        if plane.blends is not None and len(plane.blends) > 1:
            # Sliding wave numbers would chirp, so a transition fades between its stops' own waves.
            stops, fade = plane.blends.to(self.device), torch.eye(len(plane.blends))
            numbers = self._wave_numbers(stops, stops @ self.codes, None)
            window = Window(int(columns[0]) * self.stride, 0, len(columns) * self.stride, self.stride)
            mixes = blend_map(Plane(0, None, fade, plane.span), window, Field(1, self.stride, 0), zero.device)[0]
        else:
            numbers, mixes = self._wave_numbers(shares[:1], code[:1], plane.period), torch.ones(1, 1, 1)
        # Harmonics of a lattice must keep step, so their phases all come from one shift of the plane.
        if not self.get_buffer("mobility").all():
            shift = hash_grid(plane.seed, SHIFT_STREAM, 2, zero, zero).flatten().double() * (4096 / WORD)
            phases = (numbers @ shift)[..., None, None]
        angles = numbers[..., :1, None] * columns.cpu() + numbers[..., 1:, None] * rows.cpu()[:, None] + phases
        return (
            (torch.cat([angles.sin(), angles.cos()], 1) * mixes[:, None]).sum(0, keepdim=True).float().to(self.device)
        )

    def forward(self, noise: Tensor, code: Tensor, waves: Tensor) -> Tensor:
        return self.stack(torch.cat([noise, code, waves], 1))

    def export_facts(self) -> dict[str, Any]:
        numbers = self._wave_numbers(torch.eye(len(self.textures)), self.codes, None)
        names = self.textures
        return {
            "codes": dict(zip(names, self.codes.tolist())),
            "wave_numbers": dict(zip(names, numbers.tolist())),
        }
