"""What every exporter is given, and what it returns."""

from dataclasses import dataclass

from texnets.errors import TexnetsError
from texnets.generators import Generator
from texnets.generators.quilt import Quilt
from texnets.progress import Report
from texnets.sampling.generator_file import Artifact

TOLERANCE = 2  # levels of 255 by which an export may differ from PyTorch
BLOCK = 256  # px; large enough that the margins around a block cost little


@dataclass(frozen=True)
class Job:
    artifact: Artifact
    report: Report
    seed: int = 0
    size: tuple[int, int] | None = None  # of a tile; None leaves it to the exporter


@dataclass(frozen=True)
class Exported:
    content: bytes | dict[str, bytes]  # a file, or a folder's files by name
    difference: float | None = None  # the largest from PyTorch, in levels of 255, if the export was run


def block_side(network: Generator) -> int:
    """Of the squares in which an export of `endless` draws its plane."""
    return -(-BLOCK // network.stride) * network.stride


def matched_network(job: Job, kind: str) -> Quilt:
    """The job's generator, for an export that is built on a quilt's pieces."""
    if isinstance(job.artifact.network, Quilt):
        return job.artifact.network
    raise TexnetsError(
        f"the {kind} export needs an endless generator, and this one is {job.artifact.metadata.architecture}.\n"
        "Use --format onnx, pt2 or glb, or train with --model endless, whose file holds the photograph."
    )
