"""What an exported graph takes and returns."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor, nn
from torch.export import Dim

from texnets.errors import TexnetsError, unknown
from texnets.export.request import Request, block_side
from texnets.export.tracing import block_inputs
from texnets.generators import Generator, Plane, Window
from texnets.plane import Field
from texnets.sampling.describing import what_it_draws
from texnets.sampling.generator_file import Artifact
from texnets.sampling.map_files import finished_maps

CHOICES = ("period", "texture")
# The seed, x, y, width and height by which a graph is checked.
WINDOWS = ((1, 5, -9, 200, 136), (2**40 + 7, -(10**9) - 3, 10**9, 33, 277), (0, 0, 0, 1, 1))


class Finished(nn.Module):
    """A generator whose output is clamped, with unit-length normals and any palette, as `texnets sample` writes it."""

    def __init__(self, artifact: Artifact) -> None:
        super().__init__()
        self.network, self.metadata = artifact.network, artifact.metadata

    def finish(self, image: Tensor) -> Tensor:
        return torch.cat(finished_maps(image[0].clamp(0, 1), self.metadata))[None].contiguous()


class FromNoise(Finished):
    def forward(self, *inputs: Tensor) -> Tensor:
        return self.finish(self.network(*inputs))


class OneBlock(Finished):
    """A square, hash included, whose corner is a multiple of its stride. After that come the `choices`."""

    def __init__(self, artifact: Artifact, choices: Sequence[str]) -> None:
        super().__init__(artifact)
        network, self.choices = self.network, choices
        # A network's margins are wide, so its blocks are those that suit sampling.
        self.side = block_side(network) if network.exports_its_hash else block_side(network, type(network).chunk)

    def examples(self) -> tuple[Tensor, ...]:
        return (
            *(torch.tensor(0) for _ in ("seed", "x", "y")),
            *(_chosen(self.network, 0)[key] for key in self.choices),
        )

    def forward(self, seed: Tensor, x: Tensor, y: Tensor, *chosen: Tensor) -> Tensor:
        inputs = block_inputs(self.network, self.side, seed, x, y, **dict(zip(self.choices, chosen)))
        return self.finish(self.network(*inputs))


def _chosen(network: Generator, number: int) -> dict[str, Tensor]:
    shares = (torch.arange(len(network.textures)) + number) % 3 + 1.0
    return {"period": torch.tensor(network.native_period((192 + 64 * number, 128))), "texture": shares / shares.sum()}


def check_inputs(network: Generator, inputs: Sequence[str]) -> None:
    for name in inputs:
        if name not in ("seed", "noise", *CHOICES):
            raise unknown("input", name, ("seed", "noise", *CHOICES))
    if "noise" in inputs and len(inputs) > 1:
        raise TexnetsError("a graph that takes noise takes nothing else. Give --inputs noise alone.")
    if network.exports_its_hash and set(inputs) - {"seed"}:
        raise TexnetsError("a quilt's graph takes a seed and a window, and nothing else. Leave out --inputs.")
    if network.takes_content and set(inputs) - {"noise"}:
        raise TexnetsError("this generator restyles pictures, so its graph takes one, and noise. Leave out --inputs.")
    if "texture" in inputs and not network.textures:
        raise TexnetsError("this generator knows one texture. Leave `texture` out of --inputs.")


@dataclass(frozen=True)
class Signature:
    module: nn.Module  # or the block that each format puts in a loop of its own
    names: list[str]
    dynamic: Any
    cases: list[tuple[tuple[Any, ...], Tensor]]  # (inputs, PyTorch's picture); the first is traced
    description: dict[str, Any]
    has_palette: bool


def _whole_inputs(network: Generator, seed: int, window: Window, fields: Iterable[Field]) -> tuple[Tensor, ...]:
    """A seed's inputs, with any that is constant filled out to its grid."""
    ramp = torch.linspace(0, 1, 3 * 64 * 64).view(3, 64, 64)
    inputs = network.inputs(Plane(seed, content=ramp if network.takes_content else None), window)
    grids = (field.cells(window, network.device) for field in fields)
    return tuple(x.expand(-1, -1, len(rows), len(columns)).contiguous() for x, (columns, rows) in zip(inputs, grids))


@torch.no_grad()
def signature(request: Request) -> Signature:
    artifact, network = request.artifact, request.artifact.network
    check_inputs(network, request.inputs)
    has_palette, description = bool(artifact.metadata.palette), dict[str, Any](name=artifact.metadata.name)
    description |= what_it_draws(artifact.metadata)
    description |= {
        "maps": artifact.metadata.maps,
        "gamut": artifact.metadata.gamut,
        "textures": list(network.textures),
    }
    if "noise" not in request.inputs and not network.takes_content:
        block, cases = OneBlock(artifact, [key for key in CHOICES if key in request.inputs]), []
        for number, (seed, x, y, width, height) in enumerate(WINDOWS):
            chosen = {key: _chosen(network, number)[key] for key in block.choices}
            period: Any = tuple(chosen["period"].tolist()) if "period" in chosen else None
            plane = Plane(seed, period, chosen["texture"][None] if "texture" in chosen else None)
            picture = block.finish(network.draw([plane], Window(x, y, width, height)))
            cases.append(((*map(torch.tensor, (seed, x, y)), width, height, *chosen.values()), picture))
        dynamic = (
            None,
            None,
            None,
            Dim.DYNAMIC,
            Dim.DYNAMIC,
            *([(None,) * len(block.choices)] if block.choices else []),
        )
        names = ["seed", "x", "y", "width", "height", *block.choices]
        return Signature(block, names, dynamic, cases, description | {"period_multiple": network.stride}, has_palette)
    noisy, stride = FromNoise(artifact), network.stride
    windows = [Window(0, 0, across * stride, down * stride) for across, down in ((6, 4), (3, 9), (1, 1))]
    fields = {f"noise{n}" if len(network.fields) > 1 else "noise": field for n, field in enumerate(network.fields)}
    fields |= network.further_inputs()
    names, batches = (
        list(fields),
        [_whole_inputs(network, n, window, fields.values()) for n, window in enumerate(windows)],
    )
    description |= {"size_multiple": stride, **network.export_facts()}
    description["inputs"] = {
        name: {"channels": tensor.shape[1], "stride": field.stride, "margin": field.margin}
        for name, tensor, field in zip(names, batches[0], fields.values())
    }
    shapes = (tuple({2: Dim.DYNAMIC, 3: Dim.DYNAMIC} for _ in names),)
    return Signature(noisy, names, shapes, [(batch, noisy(*batch)) for batch in batches], description, has_palette)
