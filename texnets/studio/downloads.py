"""The files that the page hands out, each with the command that makes the same."""

import json
import logging
import shutil
import subprocess
import sys
import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from texnets.data.exemplars import name_of
from texnets.editing.seamless import seamless
from texnets.errors import TexnetsError
from texnets.export import FORMATS, export
from texnets.files.atomic import replacing
from texnets.files.writing import WITHOUT_ALPHA
from texnets.plugins import loaded_files
from texnets.sampling.generator_file import locate_generator, read_artifact
from texnets.sampling.map_files import file_name, sample_stem
from texnets.settings.parsing import parse_origin, parse_seed, parse_size
from texnets.studio import previews
from texnets.studio.choices import Axis, SetUp, View, given
from texnets.studio.commands import command
from texnets.studio.folder import StudioFolder
from texnets.studio.jobs import Job
from texnets.studio.runs import saved_generator
from texnets.studio.views import sample_options

log = logging.getLogger(__name__)
TRACED = ("onnx", "pt2", "html")


@dataclass(frozen=True)
class Download:
    name: str  # of the file, or of the folder or the set of maps that becomes a zip
    command: str  # empty for a file that is there already
    write: Callable[[Job, Path], list[Path]]

    def make(self, folder: StudioFolder, job: Job, previewed: bool = False) -> dict[str, Any]:
        """Write it, and say where it is. Several files become a zip."""
        path = folder.new_download() / self.name
        files = self.write(job, path)
        if previewed:
            (path.parent / "preview").write_bytes(previews.tile(files[0]))
        if len(files) > 1:
            with replacing(path.with_suffix(".zip")) as target, zipfile.ZipFile(target, "w") as archive:
                for done, file in enumerate(files):
                    job.report(done / len(files), "packing")
                    archive.write(file, file.name)
        return {"folder": path.parent.name, "name": path.with_suffix(".zip").name if len(files) > 1 else files[0].name}


def _picture(stem: str, source: str, view: View, folder: StudioFolder) -> Download:
    """Its name says all that chose it, so that two downloads never share one."""
    generator = saved_generator(source)
    options = sample_options(view, generator, folder) | given({"normals": view.normals, "pack": view.pack})
    if view.pack == "unity" and view.suffix in WITHOUT_ALPHA:
        raise TexnetsError("Unity's mask map needs alpha. Choose a file type that has it, such as PNG.")
    seed, origin = parse_seed(options["seed"]), parse_origin(options.get("origin", "0,0"))
    tile = None if view.mode != "tiled" else "tile" if view.wraps == "both" else f"tile_{view.wraps}"
    parts = [stem, "{}x{}".format(*parse_size(view.size)), tile, view.normals, view.pack]
    name = sample_stem("-".join(filter(None, parts)), seed, origin, view.texture, options.get("guide"))
    is_plain = not generator.metadata.maps and all(each.bits < 32 for each in generator.metadata.encodings)
    name += view.suffix or (".png" if is_plain else "")  # Without a suffix, each map gets one that keeps its depth.
    return Download(
        name, command("sample", source, options | {"out": name}), lambda _, path: generator.write(path, **options)
    )


def _export_apart(source: str, kind: str, job: Job, path: Path) -> list[Path]:
    """Tracing a graph changes torch for the whole process, which would break drawing and training in other threads."""
    words = [sys.executable, "-m", "texnets.studio.export_process", source, kind, path, *loaded_files]
    with subprocess.Popen(list(map(str, words)), stdout=subprocess.PIPE, text=True) as process:

        def listen() -> None:
            for message in map(json.loads, process.stdout or ()):
                job.fraction, job.doing = message.get("progress", (job.fraction, job.doing))
                job.notes += message.get("notes", [])
                if "error" in message:
                    raise TexnetsError(message["error"])
            if process.wait():
                raise TexnetsError("the export failed. The terminal has the details.")

        try:
            job.wait_for(listen)
        finally:
            process.kill()
    return [path]


def _exported(stem: str, source: str, view: View) -> Download:
    """A tile set keeps its own size, which follows from the texture's pieces."""
    kind = view.format
    offered = given({"texture": view.texture, "size": None if kind == "tiles" else view.size, "seed": view.seed})
    options = {key: value.strip() for key, value in offered.items() if key in FORMATS[kind].options}
    parse_size(options.get("size", 1)), parse_seed(options.get("seed", 0))
    name = "-".join([stem, *map(file_name, options.values())]) + (f"-{kind}" if FORMATS[kind].is_folder else f".{kind}")

    def write(job: Job, path: Path) -> list[Path]:
        export(read_artifact(source), kind, path, **options)
        return sorted(path.iterdir()) if path.is_dir() else [path]

    line = command("export", source, {"format": kind, **options, "out": name})
    return Download(name, line, partial(_export_apart, source, kind) if kind in TRACED else write)


def download_of(run: str, view: View, folder: StudioFolder) -> Download:
    """From the run's saved generator, as the command would."""
    stem, source = file_name(run.removeprefix("pretrained:")), folder.generator(run)
    if view.format == "generator":
        return Download(f"{stem}.safetensors", "", lambda _, path: [shutil.copyfile(locate_generator(source), path)])
    return _picture(stem, source, view, folder) if view.format == "picture" else _exported(stem, source, view)


def seamless_of(source: str, set_up: SetUp, axis: Axis | None) -> Download:
    name = "-".join(filter(None, [file_name(name_of(source)), "seamless", axis]))
    options = given(
        {"axis": axis, "corners": set_up.corners, "flatten": set_up.corrections.get("flatten", True) or None}
    )
    line = command("seamless", source, options | {"out": name})
    return Download(name, line, lambda _, path: seamless(source, path, **options))
