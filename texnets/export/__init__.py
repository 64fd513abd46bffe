"""Generators as single files that run without texnets."""

from collections.abc import Callable
from pathlib import Path

from texnets.errors import TexnetsError
from texnets.export.graphs import to_onnx, to_pt2
from texnets.export.page import to_html
from texnets.files.atomic import ensure_writable, write_bytes
from texnets.sampling.generator_file import Artifact

# Each returns the file's bytes, and their largest difference from PyTorch in levels of 255: None for
# a page when there is no browser to open it in.
FORMATS: dict[str, Callable[[Artifact], tuple[bytes, float | None]]] = {
    "onnx": to_onnx,
    "pt2": to_pt2,
    "html": to_html,
}
TOLERANCE = 2


def export(artifact: Artifact, kind: str, path: Path) -> float | None:
    """Write the export only if it draws what PyTorch draws, and return the difference."""
    if artifact.metadata.architecture == "draw":
        raise TexnetsError("draw grows its picture tile by tile, not in one pass, so it cannot be exported.")
    if path.is_dir():
        raise TexnetsError(f"{path} is a folder. Give --out a file name.")
    ensure_writable(path.parent)
    content, difference = FORMATS[kind](artifact)
    if difference is not None and not difference <= TOLERANCE:
        raise TexnetsError(f"the {kind} export differs from PyTorch by {difference:.1f}/255, so it was not written.")
    write_bytes(path, content)
    return difference
