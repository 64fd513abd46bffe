"""What every exporter is given, and what it returns."""

from dataclasses import dataclass

from texnets.generators import Generator
from texnets.progress import Report
from texnets.sampling.generator_file import Artifact

TOLERANCE = 2  # levels of 255 by which an export may differ from PyTorch
BLOCK = 256  # px; large enough that the margins around a block cost little


@dataclass(frozen=True)
class Request:
    artifact: Artifact
    report: Report
    seed: int = 0
    size: tuple[int, int] | None = None  # of a tile; None leaves it to the exporter
    texture: str | None = None  # of a generator that has several, for the exports that hold one picture
    inputs: tuple[str, ...] = ()  # of a graph: "noise", or what it takes beside a seed and a window


@dataclass(frozen=True)
class Exported:
    content: bytes | dict[str, bytes]  # a file, or a folder's files by name
    difference: float | None = None  # the largest from PyTorch, in levels of 255, if the export was run


def block_side(network: Generator, least: int = BLOCK) -> int:
    """Of the squares in which an export draws its plane."""
    return -(-least // network.stride) * network.stride
