"""The generator file: weights and JSON metadata in one safetensors file, with no pickle."""

import json
import os
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import torch
from pydantic import BaseModel, Field
from safetensors import SafetensorError, safe_open
from safetensors.torch import save

from texnets import migrations
from texnets.data.listing import list_pictures
from texnets.errors import TexnetsError, first_line, unknown
from texnets.files.atomic import write_bytes
from texnets.files.encoding import Encoding
from texnets.files.gamuts import Gamut
from texnets.files.protection import note_input
from texnets.generators import GENERATORS, Generator
from texnets.legacy import RETIRED
from texnets.plugins import REMEDY
from texnets.sampling.checkpoints import generator_state, is_checkpoint, read_checkpoint
from texnets.settings.config_files import read_config
from texnets.settings.schema import Level, options_for

FILE_NAME = "generator.safetensors"
CONFIG_NAME = "config.yaml"  # beside it, in a run's folder
RUN_FILES = (FILE_NAME, CONFIG_NAME, "last.ckpt", "working-exemplar.npz", "sample.png", "corrections.png", "labels.png")
_PACKAGE = Path(__file__).parents[1]

Dots = Annotated[float, Field(gt=0, lt=10**8)]


class Metadata(BaseModel):
    format_version: int = migrations.FORMAT_VERSION
    name: str
    architecture: str
    arguments: dict[str, Any]
    maps: list[tuple[str, str, int]] = []  # a material's (file name, role, channels), in channel order
    encodings: list[Encoding] = []  # one for each map, or one for a plain picture; format 1 has none
    palette: Annotated[list[list[Level]], Field(max_length=1024)] = []  # pixel art's colours, RGB or RGBA
    dpi: tuple[Dots, Dots] | None = None  # at which the plane's pixels print as large as the exemplar
    provenance: dict[str, Any] = {}

    @property
    def gamut(self) -> Gamut:
        """Of the colour."""
        return self.encodings[0].gamut if self.encodings else "srgb"


@dataclass(frozen=True)
class Artifact:
    network: Generator
    metadata: Metadata


def pretrained() -> dict[str, Path]:
    """The ready generators: inside an installed wheel, or in a checkout's `checkpoints/`."""
    folders = (_PACKAGE / "pretrained", _PACKAGE.parent / "checkpoints")
    return {path.stem: path for folder in folders for path in sorted(folder.glob("*.safetensors"))}


def locate_generator(source: str | os.PathLike[str]) -> Path:
    text = os.fspath(source)
    if text.startswith("pretrained:"):
        name, ready = text.removeprefix("pretrained:"), pretrained()
        if name not in ready:
            raise unknown("pretrained generator", name, ready)
        return ready[name]
    path = Path(text).expanduser()
    path = path / FILE_NAME if os.path.isdir(path) else path
    if not os.path.isfile(path):
        raise TexnetsError(f"there is no generator at {path}. Name a run folder, its file or pretrained:NAME.")
    return path


def write_artifact(path: Path, artifact: Artifact) -> None:
    tensors = {
        key: value.detach().cpu().clone(memory_format=torch.contiguous_format)
        for key, value in artifact.network.state_dict().items()
    }
    write_bytes(path, save(tensors, {"texnets": json.dumps(artifact.metadata.model_dump())}))


def network_class(model: str) -> Any:
    if model not in GENERATORS | RETIRED:
        raise unknown("model", model, GENERATORS, REMEDY)
    return (RETIRED | GENERATORS)[model]


def parse_metadata(text: str, path: Path) -> Metadata:
    try:
        metadata = Metadata.model_validate(migrations.metadata(json.loads(text), path))
    except (RecursionError, *migrations.DAMAGE) as error:
        raise TexnetsError(f"{path} is not a texnets generator: its metadata is missing or damaged.") from error
    if metadata.architecture not in GENERATORS | RETIRED:
        raise TexnetsError(
            f"{path} holds a generator of the model {metadata.architecture[:60]!r}, which is not known.\n{REMEDY}"
        )
    return metadata


def rebuild(metadata: Metadata, tensors: dict[str, torch.Tensor]) -> Generator:
    kind = network_class(metadata.architecture)
    with torch.random.fork_rng(devices=[]):
        network = kind(**options_for(kind, metadata.arguments, "", positional=True))
    network.load_state_dict(tensors)
    return network


def _check_channels(metadata: Metadata, channels: int) -> None:
    maps = metadata.maps or [("", "colour", 3)]
    counts = [count for _, _, count in maps]
    allowed = {"colour": (3,), "normal": (3,), "alpha": (1,)}
    if sum(counts) != channels or counts[0] != 3 or any(n not in allowed.get(role, (1, 3)) for _, role, n in maps):
        raise ValueError("its maps do not add up to its channels")
    if len(metadata.encodings) not in (0, len(maps)):
        raise ValueError("its encodings do not match its maps")
    if {len(colour) for colour in metadata.palette} not in (set(), {3}, {min(channels, 4)}):
        raise ValueError("its palette does not match its channels")


def checkpoint_metadata(checkpoint: dict[str, Any], path: Path) -> Metadata:
    ours = checkpoint["texnets"]
    metadata = parse_metadata(json.dumps(ours["metadata"], default=str), path)
    return metadata.model_copy(
        update={"provenance": metadata.provenance | {"steps": ours["step"], "seconds": round(ours["seconds"], 2)}}
    )


def _read_tensors(path: Path) -> tuple[Metadata, dict[str, torch.Tensor]]:
    try:
        if is_checkpoint(path):
            checkpoint = read_checkpoint(path)
            return checkpoint_metadata(checkpoint, path), generator_state(checkpoint, averaged=True)
        with safe_open(path, "pt") as file:
            metadata = parse_metadata((file.metadata() or {}).get("texnets", ""), path)
            return metadata, {key: file.get_tensor(key) for key in file.keys()}  # noqa: SIM118
    except PermissionError as error:
        raise TexnetsError(f"cannot read {path}: {error.strerror}.") from error
    except (SafetensorError, OSError) as error:
        raise TexnetsError(f"{path} is not a texnets generator, or is cut short ({first_line(error)}).") from error


def read_metadata(path: Path) -> Metadata:
    return _read_tensors(path)[0]


def is_generator(path: Path) -> bool:
    """Whether texnets wrote this generator file or checkpoint, whichever model and release it is of."""
    try:
        if is_checkpoint(path):
            return bool(read_checkpoint(path, migrate=False))
        with safe_open(path, "pt") as file:
            return "texnets" in (file.metadata() or {})
    except (TexnetsError, SafetensorError, OSError):
        return False


def note_generator(path: Path) -> None:
    """A generator is an input, and so are the other files of its run and the photographs that it came from."""
    note_input(path)
    with suppress(TexnetsError, TypeError, KeyError, OSError):
        stored = read_config(path.with_name(CONFIG_NAME))
        if migrations.is_written_by_a_run(stored):
            sources = [*stored["exemplars"], *filter(None, map(stored.get, ("ignore", "labels")))]
            for each in (*map(path.with_name, RUN_FILES), *sources):
                note_input(each)
            for folder in filter(os.path.isdir, sources):
                for name in list_pictures(folder).pictures:
                    note_input(Path(folder, name))


def read_artifact(source: str | os.PathLike[str], as_input: bool = True) -> Artifact:
    """From a generator file, a run folder, `pretrained:NAME` or a Lightning checkpoint."""
    path = locate_generator(source)
    if as_input:
        note_generator(path)
    metadata, tensors = _read_tensors(path)
    try:
        network = rebuild(metadata, tensors)
        _check_channels(metadata, network.channels)
        if not all(value.isfinite().all() for value in tensors.values()):
            raise ValueError("its weights are not finite")
    except (TexnetsError, RuntimeError, ValueError) as error:
        raise TexnetsError(f"{path} is damaged: {first_line(error)}") from error
    return Artifact(network.eval().requires_grad_(False), metadata)
