"""The looks of a multiclass generator's classes: their names, their codes, and which of them a seed picks."""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, ClassVar, Literal

import torch
import torch.nn.functional as F
from torch import Tensor

from texnets.generators.waves import LatticeGenerator, Lattices
from texnets.plane import Field, Plane, Window, noises
from texnets.runtime import constant, send

Conditioning = Literal["features", "classifier", "siamese"]
EMBEDDING = {"features": 32, "classifier": 5, "siamese": 3}  # numbers in the texture part of the code
LINE_STREAM = 16  # the first hash stream of the line noise, past those of the fields

# A look's traits, as slices of its TRAITS numbers.
MEAN = slice(0, 3)  # colour
ROOT = slice(3, 12)  # the 3x3 square root of the colours' covariance
LINES = slice(12, 14)  # how far its edges run the whole way down, and the whole way across, from 0 to 1
TRAITS = 14
CHANCE_LINES = 0.1  # share of the edges' variance that lies between columns in a texture with no lines
LINE_SIZE = 64  # px at which lines are measured, so that a slight tilt or wobble does not hide them


def _lines(grey: Tensor) -> Tensor:
    """(B,) from (B, H, W): the share of the upright edges' variance that lies between columns, beyond chance."""
    edges = grey.diff(dim=2).abs()
    share = edges.mean(1).var(1) / (edges.var((1, 2)) + 1e-8)
    return ((share - CHANCE_LINES) / (1 - CHANCE_LINES)).clamp(0, 1).sqrt()


def traits_of(pictures: Tensor) -> Tensor:
    """(B, TRAITS) from (B, 3, H, W) on the CPU: what a generator is told outright, and need not learn."""
    pixels = pictures.flatten(2).double()
    mean = pixels.mean(2, keepdim=True)
    variances, axes = torch.linalg.eigh((pixels - mean) @ (pixels - mean).mT / pixels.shape[2])
    root = axes * variances.clamp(min=0).sqrt()[:, None] @ axes.mT
    grey = F.adaptive_avg_pool2d(pictures.mean(1), LINE_SIZE)
    lines = torch.stack([_lines(grey), _lines(grey.mT)], 1)
    return torch.cat([mean.flatten(1).float(), root.flatten(1).float(), lines], 1)


def coloured(white: Tensor, traits: Tensor) -> Tensor:
    """A picture in its look's whitened colours, in RGB."""
    mixed = [row * channel for row, channel in zip(traits[:, ROOT].split(3, 1), white.split(1, 1))]
    return sum(mixed, traits[:, MEAN])


class Looks:
    """A look is one photograph of a class. Looks are numbered class by class.

    `names` are what `--texture` takes: the classes, and then "class/look" for each look of a class
    that has several. A class for which no looks are named has one.
    """

    def __init__(self, classes: Sequence[str], looks: Sequence[Sequence[str]]) -> None:
        if looks and len(looks) != len(classes):
            raise ValueError("each class needs its list of looks")
        groups = looks or [() for _ in classes]
        self.counts = [max(len(group), 1) for group in groups]
        self.starts = [0, *itertools.accumulate(self.counts)][:-1]
        self.owners = [owner for owner, count in enumerate(self.counts) for _ in range(count)]
        named = [
            (f"{name}/{look}", start + index)
            for name, start, group in zip(classes, self.starts, groups)
            for index, look in enumerate(group)
            if len(group) > 1
        ]
        self.names = [*classes, *(name for name, _ in named)]
        # A name stands for `span` looks from `first`: a class for all of its own, and a look for itself.
        self._choices = [*zip(self.starts, self.counts), *((number, 1) for _, number in named)]

    def __len__(self) -> int:
        return len(self.owners)

    def meant(self, seeds: Tensor) -> Tensor:
        """(B, names): the look that each name stands for. Consecutive seeds go through a class's looks in turn."""
        first, span = send(torch.tensor(self._choices), seeds.device).T
        return first + seeds[:, None] % span

    def blend(self, values: Tensor, seeds: Tensor, blends: Tensor | None) -> Tensor:
        """(B, stops, N): the (looks, N) `values` mixed by (stops, names) or (B, stops, names) `blends`.

        With no blend, consecutive seeds go through the classes, and then through their looks.
        """
        if blends is None:
            classes = len(self.counts)
            return values[self.meant(seeds // classes).take_along_dim(seeds[:, None] % classes, 1)]
        return send(blends, seeds.device) @ values[self.meant(seeds)[:, : blends.shape[-1]]]


class LookGenerator(LatticeGenerator):
    """The inputs of a generator that draws the looks of several classes: noise, a look's code, and any waves.

    With `lines`, two channels of each field after the first are lines without end, one upright and one level.
    """

    grows: ClassVar[bool] = False  # whether training adds its `stages` one by one
    embeddings: Tensor  # (looks, size)
    traits: Tensor  # (looks, TRAITS), when modulated

    def __init__(
        self,
        textures: Sequence[str],
        looks: Sequence[Sequence[str]],
        lattices: Lattices,
        grids: Sequence[Field],
        conditioning: Conditioning,
        modulated: bool,
        lines: bool,
    ) -> None:
        super().__init__(lattices, grids)
        self.looks, self.classes = Looks(textures, looks), len(textures)
        self.textures, self.conditioning, self.modulated, self.lines = self.looks.names, conditioning, modulated, lines
        self.stages, self.stage, self.fade = 1, 0, 1.0
        self.code_length = EMBEDDING[conditioning] + (0 if conditioning == "siamese" else self.classes)
        self.register_buffer("embeddings", torch.zeros(len(self.looks), EMBEDDING[conditioning]))
        if modulated:
            self.register_buffer("traits", torch.zeros(len(self.looks), TRAITS))

    def code(self, shares: Tensor, embedding: Tensor, traits: Tensor | None = None) -> Tensor:
        """(B, code) from (B, classes) `shares` and the other parts."""
        parts = [embedding] if self.conditioning == "siamese" else [embedding, shares]
        return torch.cat(parts if traits is None else [*parts, traits], 1)

    def one_hot(self, labels: Sequence[int]) -> Tensor:
        """(B, classes): the shares of pictures that are each of one class."""
        return torch.eye(self.classes, device=self.device)[constant(tuple(labels), torch.int64, self.device)]

    def one_look(self, looks: Sequence[int]) -> Tensor:
        """(B, 1, looks): the shares of pictures that are each of one look."""
        return send(F.one_hot(torch.tensor(looks), len(self.looks)).float(), self.device)[:, None]

    def look_codes(self) -> Tensor:
        """(looks, code)."""
        return self.code(self.one_hot(self.looks.owners), self.embeddings, self.traits if self.modulated else None)

    def inputs(self, plane: Plane, window: Window) -> list[Tensor]:
        each_look = torch.eye(len(self.looks), device=self.device)
        return self.look_inputs(plane, window, self.looks.blend(each_look, plane.seeds(self.device), plane.blends))

    def look_inputs(self, plane: Plane, window: Window, shares: Tensor) -> list[Tensor]:
        """`inputs`, for (B, stops, looks) `shares`."""
        inputs = self.coded_inputs(plane, window, shares, self.look_codes())
        if self.lines:
            # Each line is read from a plane of its own, along one of that plane's axes.
            fields, stream = [replace(field, channels=1) for field in self.fields[1:]], LINE_STREAM
            across = noises(plane, replace(window, y=0, height=0), fields, self.device, stream)
            down = noises(plane, replace(window, x=0, width=0), fields, self.device, stream + len(fields))
            for detail, row, column in zip(inputs[1:], across, down):
                detail[:, :1], detail[:, 1:2] = row[:, :, :1], column[..., :1]
        return inputs

    def stage_picture(self, *inputs: Tensor) -> Tensor:
        """What `forward` draws, at the resolution of the stage that is being trained."""
        return self(*inputs)

    def further_inputs(self) -> dict[str, Field]:
        return {"code": self.fields[0]} | super().further_inputs()

    def get_extra_state(self) -> Tensor:
        return torch.tensor([self.stage, self.fade])

    def set_extra_state(self, state: Tensor) -> None:
        self.stage, self.fade = min(max(int(state[0]), 0), self.stages - 1), float(state[1])

    def export_facts(self) -> dict[str, Any]:
        codes = self.look_codes()[self.looks.meant(Plane(0).seeds(self.device))[0]]
        facts = super().export_facts() | {"codes": dict(zip(self.textures, codes.tolist()))}
        if self.lines:
            facts["lines"] = "In noise1 and those after it, repeat the first row of channel 0 and column of channel 1."
        return facts
