"""What an exported graph takes and returns."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor, nn
from torch.export import Dim

from texnets.export.job import block_side
from texnets.generators import Generator, Plane, Window
from texnets.plane import Field
from texnets.sampling.generator_file import Artifact
from texnets.sampling.map_files import finished_maps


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
    """A square of `endless`, hash included, whose corner is a multiple of its stride."""

    def __init__(self, artifact: Artifact) -> None:
        super().__init__(artifact)
        self.side = block_side(self.network)

    def forward(self, seed: Tensor, x: Tensor, y: Tensor) -> Tensor:
        return self.finish(self.network(*self.network.inputs(Plane(seed), Window(x, y, self.side, self.side))))


@dataclass(frozen=True)
class Signature:
    module: nn.Module  # for `endless`, the block that each format puts in a loop of its own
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
def signature(artifact: Artifact) -> Signature:
    network, has_palette = artifact.network, bool(artifact.metadata.palette)
    description: dict[str, Any] = {
        "name": artifact.metadata.name,
        "maps": artifact.metadata.maps,
        "gamut": artifact.metadata.gamut,
    }
    if network.exports_its_hash:
        block, cases = OneBlock(artifact), []
        for seed, x, y, width, height in (
            (1, 5, -9, 200, 136),
            (2**40 + 7, -(10**9) - 3, 10**9, 33, 277),
            (0, 0, 0, 1, 1),
        ):
            picture = block.finish(network.draw([Plane(seed)], Window(x, y, width, height)))
            cases.append(((*map(torch.tensor, (seed, x, y)), width, height), picture))
        dynamic = (None, None, None, Dim.DYNAMIC, Dim.DYNAMIC)
        names = ["seed", "x", "y", "width", "height"]
        return Signature(block, names, dynamic, cases, description, has_palette)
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
