"""The files that the page hands out, each with the command that makes the same."""

import logging
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path
from typing import Any

from texnets.errors import TexnetsError, unknown
from texnets.export import FORMATS, export
from texnets.files.atomic import replacing
from texnets.plugins import loaded_files
from texnets.sampling.generator_file import locate_generator, read_artifact
from texnets.sampling.map_files import file_name, sample_stem
from texnets.settings.parsing import parse_origin, parse_seed, parse_size
from texnets.studio.choices import Download
from texnets.studio.commands import command
from texnets.studio.studio import Studio

log = logging.getLogger(__name__)


def _name(studio: Studio, choices: Download) -> str:
    """Of the file or the folder; a picture without a suffix gets the one that keeps its depth."""
    stem, kind = file_name(studio.saved(choices.run).info["name"]), choices.format
    if kind == "picture":
        guide, origin = choices.options(studio.folder).get("guide"), parse_origin(choices.origin or "0,0")
        return sample_stem(stem, parse_seed(choices.seed), origin, choices.texture, guide) + (choices.suffix or "")
    if kind == "generator":
        return f"{stem}.safetensors"
    if kind not in FORMATS:
        raise unknown("format", kind, ["picture", "generator", *FORMATS])
    return f"{stem}-{kind}" if FORMATS[kind].is_folder else f"{stem}.{kind}"


def _export_options(choices: Download) -> dict[str, Any]:
    """A tile set keeps its own size, which follows from the texture's pieces."""
    offered = {"seed": choices.seed} | ({} if choices.format == "tiles" else {"size": choices.size})
    return {key: value for key, value in offered.items() if key in FORMATS[choices.format].options}


def download_command(studio: Studio, choices: Download) -> str:
    """Empty for the generator's file, which is there already."""
    source, name = studio.folder.generator(choices.run), _name(studio, choices)
    if choices.format == "picture":
        parse_size(choices.size)
        return command("sample", source, choices.file_options(studio.folder) | {"out": choices.suffix and name})
    if choices.format == "generator":
        return ""
    return command("export", source, {"format": choices.format, **_export_options(choices), "out": name})


def _trace_apart(source: Any, kind: str, path: Path) -> None:
    """Tracing a graph changes torch for the whole process, which would break drawing and training in other threads."""
    flags = [f"--format={kind}", f"--out={path}", *(f"--plugin={file}" for file in loaded_files)]
    words = [sys.executable, "-m", "texnets", "export", *flags, "--", str(source)]
    result = subprocess.run(words, capture_output=True, text=True, errors="replace")
    if result.returncode:
        raise TexnetsError(result.stderr.strip().removeprefix("texnets: "))
    for line in result.stderr.splitlines():
        log.info("%s", line)


def make_download(studio: Studio, choices: Download) -> Path:
    """From the run's saved generator, as the command would."""
    source, name = studio.folder.generator(choices.run), _name(studio, choices)
    path = studio.folder.new_download() / name
    if choices.format == "picture":
        return bundled(studio.saved(choices.run).write(path, **choices.file_options(studio.folder)), path)
    if choices.format == "generator":
        return shutil.copyfile(locate_generator(source), path)
    if choices.format in ("onnx", "pt2", "html"):
        _trace_apart(source, choices.format, path)
    else:
        export(read_artifact(source), choices.format, path, **_export_options(choices))
    return bundled(sorted(path.iterdir()), path) if path.is_dir() else path


def bundled(files: list[Path], path: Path) -> Path:
    """The one file, or a zip of several, which is named after `path`."""
    if len(files) == 1:
        return files[0]
    with replacing(path.with_suffix(".zip")) as target, zipfile.ZipFile(target, "w") as archive:
        for file in files:
            archive.write(file, file.name)
    return path.with_suffix(".zip")
