"""The generators in the studio's folder, and the photographs that they were made from."""

from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path, PurePath

from texnets.errors import TexnetsError
from texnets.files.reading import locate
from texnets.runtime import choose_device
from texnets.sampling.generator_file import locate_generator, read_metadata
from texnets.sampling.texture_generator import TextureGenerator, load
from texnets.settings.config_files import read_config
from texnets.settings.schema import TrainConfig, validate
from texnets.studio.choices import SetUp
from texnets.studio.folder import StudioFolder
from texnets.training.run_folder import RunFolder
from texnets.training.working_exemplar import digest_of_files, stored_digest

KEPT_OPEN = 3  # generators
REMEMBERED = 4096  # facts about files
Version = tuple[tuple[int, int, int], ...]


def version_of(*paths: Path) -> Version:
    """It changes with any of these files, or with any file in these folders. The caches below are keyed by it."""
    files = (file for path in paths for file in (sorted(path.rglob("*")) if path.is_dir() else [path]) if file.exists())
    return tuple((each.st_ino, each.st_size, each.st_mtime_ns) for each in map(Path.stat, files))


def preview_device(name: str) -> str:
    """Two threads that use Apple's GPU abort the process (pytorch#197805), so that is left to training."""
    return "cpu" if choose_device(name).type == "mps" else name


@lru_cache(KEPT_OPEN)
def _loaded(path: Path, version: Version) -> TextureGenerator:
    return load(path, preview_device("auto"))


def saved_generator(source: str) -> TextureGenerator:
    path = locate_generator(source).absolute()
    return _loaded(path, version_of(path))


@lru_cache(REMEMBERED)
def _model(path: Path, version: Version) -> str | None:
    with suppress(TexnetsError):
        return read_metadata(path).architecture
    return None


def model_of(source: str) -> str | None:
    """None if the file cannot be read."""
    path = locate_generator(source).absolute()
    return _model(path, version_of(path))


@lru_cache(REMEMBERED)
def _digest(source: str, mask: str | None, version: Version) -> str:
    with suppress(TexnetsError, OSError):
        return digest_of_files([source], mask)
    return f"unreadable {source}"


def digest_of(source: str, mask: str | None = None) -> str:
    return _digest(source, mask, version_of(locate(source)))


@lru_cache(REMEMBERED)
def _record(run: RunFolder, version: Version) -> tuple[TrainConfig, str | None] | None:
    with suppress(TexnetsError, OSError):
        return validate(TrainConfig, read_config(run.config)), stored_digest(run.exemplar)
    return None


@dataclass(frozen=True)
class Origin:
    """The page's name for a run's photograph, and how it was set up."""

    source: str
    set_up: SetUp


def origin_of(path: Path, folder: StudioFolder) -> Origin | None:
    """None unless the studio holds the very files that the run learned from, under any name.

    A run of format 3 or earlier does not record its files, so there the name must do.
    """
    run = RunFolder(path)
    config, digest = _record(run, version_of(run.config, run.exemplar)) or (None, None)
    if config is None or len(config.exemplars) != 1 or not (set_up := SetUp.of(config, folder)):
        return None
    named, mask = PurePath(config.exemplars[0]).name, set_up.mask and folder.painting(set_up.mask)
    if (source := folder.sources(named).get(named)) and digest in (None, digest_of(source, mask)):
        return Origin(named, set_up)
    alike = (name for name, source in folder.sources().items() if digest and digest_of(source, mask) == digest)
    return next((Origin(name, set_up) for name in alike), None)
