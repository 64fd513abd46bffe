"""The periodic spatial GAN's generator (Bergmann et al. 2017)."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal

import torch
from torch import Tensor, nn

from texnets.generators.network import Generator
from texnets.generators.registry import register_generator
from texnets.generators.sgan import Depth, DoublingStack, Kernel, Layers
from texnets.generators.waves import SHIFT_STREAM, Harmonics
from texnets.plane import WORD, Field, Plane, Window, blend_map, seed_words, sides_of
from texnets.runtime import constant, send
from texnets.settings.schema import Width, Widths

PHASE_STREAM, CODE_STREAM = 32, 33
LONGEST_SHIFT = 4096  # cells by which a seed moves a lattice


def _first_waves(count: int, start: str) -> Tensor:
    """(count, 2) in radians a cell: anywhere, or as in the authors' code along each axis in turn, in (π/2, π]."""
    if start == "random":
        return (torch.rand(count, 2) * 2 - 1) * math.pi
    if start == "none":
        return torch.zeros(count, 2)
    index = torch.arange(count)
    numbers = math.pi / 2 * (1 + (index // 2 + 1) / math.ceil(count / 2))
    return numbers[:, None] * torch.eye(2)[index % 2]


def _multiples(harmonics: Sequence[Harmonics], textures: int, waves: int) -> Tensor:
    """(textures, waves, 2) in fp64: each texture's harmonics, with zeros for a wave or a direction that it lacks."""
    table = torch.zeros(textures, waves, 2, dtype=torch.float64, device="cpu")
    for own, multiples in zip(table, harmonics):
        if multiples:
            own[: len(multiples), : len(multiples[0])] = own.new_tensor(multiples)
    return table


@register_generator("psgan")
class PSGAN(Generator):
    """The periodic spatial GAN's generator: local noise, a global code, and plane waves that follow from the code.

    See Bergmann et al. 2017, https://arxiv.org/abs/1705.06566

    Args:
        textures: Their names. Each has a global code.
        harmonics: For each texture that has a lattice, its waves as whole multiples of that lattice's.
        noise: The channels of local noise.
        code: The length of the global code.
        waves: The number of plane waves.
        hidden: The width of the network that turns a code into wave numbers.
        labelled: Whether training tells it each crop's texture. In the paper it does not, and a seed then draws its own
            code unless a texture is named.
        widths: The channels of the hidden layers, coarsest first.
        kernel: The side of the upsampling kernels.
        transposed: Whether to upsample by transposed convolutions, as the paper does, or by repeating cells.
        depth: The plain convolutions after each doubling. The paper has none.
        whitened: Whether to end linearly in the exemplar's whitened colours, and not in tanh.
        start: Learned waves begin at "random" or along the "axes". They tend to put even a random texture on a lattice,
            so with "none" only a texture that has one gets waves.

    Example:
        >>> PSGAN().draw([Plane(seed=0)], Window(0, 0, 64, 64)).shape
        torch.Size([1, 3, 64, 64])
    """

    batched = True
    codes: Tensor
    mobility: Tensor  # (textures,): 0 pins waves that come from a lattice fit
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
        depth: Depth = 0,
        whitened: bool = False,
        start: Literal["random", "axes", "none"] = "random",
    ) -> None:
        super().__init__()
        self.textures, self.labelled, self.count = list(textures), labelled, waves
        self.harmonics = harmonics
        self.multiples = _multiples(harmonics, len(textures), waves)  # No buffer, since MPS has no fp64.
        self.inverses = torch.linalg.pinv(self.multiples)
        layers = Layers(widths, kernel, transposed, depth, whitened)
        self.stack = DoublingStack(noise + code + 2 * waves, layers)
        self.fields = [replace(layers.grids()[0], channels=noise)]
        self.stride = self.fields[0].stride
        self.numbers = nn.Sequential(nn.Linear(code, hidden), nn.ReLU(), nn.Linear(hidden, 2 * waves))
        for parameter in self.numbers[2].parameters():
            nn.init.zeros_(parameter)
        self.register_buffer("codes", torch.rand(len(textures), code) * 2 - 1)
        self.register_buffer("start", _first_waves(waves, start).repeat(len(textures), 1, 1))
        self.register_buffer("mobility", torch.full((len(textures),), float(start != "none")))

    def inputs(self, plane: Plane, window: Window) -> list[Tensor]:
        seeds, stops = plane.seeds(self.device), self.texture_shares(plane)
        if plane.blends is None and not self.labelled:
            codes = seed_words(seeds, CODE_STREAM, self.codes.shape[1])[:, None] / WORD * 2 - 1
        else:
            codes = (stops[..., None] * self.codes).sum(2)
        code = blend_map(replace(plane, blends=codes), window, self.fields[0], self.device)
        return [*super().inputs(plane, window), code, self._waves(plane, window, stops, codes)]

    def _exact(self, tensor: Tensor) -> Tensor:
        """In fp64, where phases stay exact far from the origin."""
        return (tensor.cpu() if self.device.type == "mps" else send(tensor, self.device)).double()

    def _table(self, table: Tensor) -> Tensor:
        """`_exact` for one of the host's own."""
        device = table.device if self.device.type == "mps" else self.device
        return constant(tuple(table.flatten().tolist()), torch.float64, device).view(table.shape)

    def _wave_numbers(self, shares: Tensor, codes: Tensor, period: tuple[int, int] | None) -> Tensor:
        """(..., waves, 2) from (..., textures) shares and (..., code) codes."""
        weights = {name: self._exact(value) for name, value in self.numbers.named_parameters()}
        learned = torch.func.functional_call(self.numbers, weights, self._exact(codes))
        shares, mobility = self._exact(shares), self._exact(self.mobility)
        numbers = shares @ self._starts(period).flatten(1) + (shares @ mobility)[..., None] * learned
        return self._fit(numbers.unflatten(-1, (-1, 2)), period)

    def _starts(self, period: tuple[int, int] | None) -> Tensor:
        """`start`, with harmonics rebuilt from their basis: each rounded, to fp32 or to a tile, they would drift."""
        start, multiples = self._exact(self.start), self._table(self.multiples)
        basis = self._fit(self._table(self.inverses) @ start, period)
        return torch.where(multiples.any(2, keepdim=True), multiples @ basis, start)

    def _fit(self, numbers: Tensor, period: tuple[int, int] | None) -> Tensor:
        """The nearest wave numbers that repeat with this period."""
        if period is None:
            return numbers
        whole = 2 * math.pi * self.stride / self._exact(sides_of(period))
        return (numbers / whole).round() * whole

    def _waves(self, plane: Plane, window: Window, stops: Tensor, codes: Tensor) -> Tensor:
        """(B, 2·waves, rows, columns) of sines and cosines, from (B, stops, textures) and (B, stops, code)."""
        field, seeds = self.fields[0], plane.seeds(self.device)
        numbers = self._wave_numbers(stops, codes, plane.period)  # (B, stops, waves, 2)
        own_phases = self._exact(seed_words(seeds, PHASE_STREAM, self.count))[:, None] * (2 * math.pi / WORD)
        # Harmonics of a lattice must keep step, so their phases all come from one shift of the plane.
        # That is only a way to choose phases: a gradient through it would be as large as the shift.
        shift = self._exact(seed_words(seeds, SHIFT_STREAM, 2))[:, None, None] * (LONGEST_SHIFT / WORD)
        phases = torch.where(self._exact(self.mobility).all(), own_phases, (numbers.detach() * shift).sum(3))
        columns, rows = map(self._exact, field.cells(window, self.device))
        angles = numbers[..., :1, None] * columns + numbers[..., 1:, None] * rows[:, None] + phases[..., None, None]
        waves = torch.cat([angles.sin(), angles.cos()], 2).float().to(self.device)
        # Sliding wave numbers would chirp, so a transition fades between its stops' own waves.
        each_stop = replace(plane, blends=torch.eye(stops.shape[1], device=self.device))
        fades = blend_map(each_stop, window, field, self.device)
        return (waves * fades[:, :, None]).sum(1)

    def forward(self, noise: Tensor, code: Tensor, waves: Tensor) -> Tensor:
        return self.stack(torch.cat([noise, code, waves], 1))

    def further_inputs(self) -> dict[str, Field]:
        return {"code": self.fields[0], "waves": self.fields[0]}

    def export_facts(self) -> dict[str, Any]:
        numbers = self._wave_numbers(torch.eye(len(self.textures)), self.codes, None)
        return {
            "codes": dict(zip(self.textures, self.codes.tolist())),
            "wave_numbers": dict(zip(self.textures, numbers.tolist())),
        }
