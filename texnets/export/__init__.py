"""Generators as files that run without texnets."""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from texnets.errors import TexnetsError
from texnets.export.glb import to_glb
from texnets.export.graphs import to_onnx, to_pt2
from texnets.export.page import to_html
from texnets.export.request import TOLERANCE, Exported, Request
from texnets.export.shader.folder import shader_files, to_shader
from texnets.export.tiles import tile_files, to_tiles
from texnets.files.atomic import ensure_writable, remove, together, write_bytes
from texnets.files.gamuts import NAMES
from texnets.files.protection import check_free, check_not_an_input
from texnets.generators import Generator, Quilt
from texnets.progress import progress_bar
from texnets.sampling.generator_file import Artifact
from texnets.sampling.map_files import report_clipping
from texnets.settings.parsing import Size, parse_seed, parse_size

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Format:
    make: Callable[[Request], Exported]
    is_folder: bool = False
    options: tuple[str, ...] = ()
    earlier_files: Callable[[Path], list[Path]] = lambda folder: []  # what such an export has left in a folder


FORMATS = {
    "onnx": Format(to_onnx, options=("inputs",)),
    "pt2": Format(to_pt2, options=("inputs",)),
    "html": Format(to_html),
    "shader": Format(to_shader, is_folder=True, options=("texture",), earlier_files=shader_files),
    "tiles": Format(to_tiles, is_folder=True, options=("seed", "size", "texture"), earlier_files=tile_files),
    "glb": Format(to_glb, options=("seed", "size", "texture")),
}


def why_not(network: Generator, kind: str) -> str | None:
    """The reason why a generator has no export of this kind, if it has none."""
    if network.one_piece:
        return "draw grows its picture tile by tile, not in one pass, so it cannot be exported."
    if network.takes_content and "inputs" not in FORMATS[kind].options:
        return f"this generator restyles pictures and draws no plane, so it has no {kind}. Use onnx."
    if network.exports_its_hash and not isinstance(network, Quilt) and kind in ("html", "shader", "tiles"):
        return f"a generator with scattered pieces has no {kind} export. Train one with --model endless."
    return None


def _write_folder(folder: Path, content: dict[str, bytes], earlier: list[Path]) -> None:
    """Afterwards the folder holds all of the earlier export, or all of this one and nothing of that."""
    check_free((folder / name for name in content), earlier)
    ensure_writable(folder)
    with together():
        for path in earlier:
            if path.name not in content:
                remove(path)
        for name, each in content.items():
            write_bytes(folder / name, each)


def export(
    artifact: Artifact,
    kind: str,
    path: Path,
    *,
    seed: int | str | None = None,
    size: Size | None = None,
    texture: str | None = None,
    inputs: str | None = None,
    progress: bool = False,
) -> float | None:
    """Write the export, unless running it shows another picture than PyTorch's. Returns the difference, if it ran."""
    chosen = FORMATS[kind]
    if reason := why_not(artifact.network, kind):
        raise TexnetsError(reason)
    for option, value in (("seed", seed), ("size", size), ("texture", texture)):
        if value is not None and option not in chosen.options:
            raise TexnetsError(f"the {kind} export has no fixed {option}. Leave out --{option}.")
    if texture is not None and not artifact.network.textures:
        raise TexnetsError("this generator knows one texture. Leave out --texture.")
    if inputs is not None and "inputs" not in chosen.options:
        raise TexnetsError("--inputs is for onnx and pt2. Leave it out.")
    if chosen.is_folder and path.is_file():
        raise TexnetsError(f"{path} is a file, and the {kind} export is a folder. Give --out a folder's name.")
    if not chosen.is_folder and path.is_dir():
        raise TexnetsError(f"{path} is a folder. Give --out a file name.")
    options = (
        parse_seed(seed or 0),
        None if size is None else parse_size(size),
        texture,
        tuple(inputs.split(",") if inputs else ()),
    )
    check_not_an_input(path)
    ensure_writable(path if path.is_dir() else path.parent)
    if kind in ("shader", "glb", "html"):
        report_clipping(artifact.metadata, f"the {kind} export")
    elif kind in ("onnx", "pt2") and artifact.metadata.gamut != "srgb":
        log.warning("The graph's colours have the primaries of %s, and sRGB's curve.", NAMES[artifact.metadata.gamut])
    with progress_bar("Exporting", progress) as report:
        made = chosen.make(Request(artifact, report, *options))
    if made.difference is not None and not made.difference <= TOLERANCE:
        raise TexnetsError(
            f"the {kind} export differs from PyTorch by {made.difference:.1f}/255, so it was not written."
        )
    if isinstance(made.content, bytes):
        write_bytes(path, made.content)
    else:
        _write_folder(path, made.content, chosen.earlier_files(path))
    return made.difference
