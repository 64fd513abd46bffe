"""`texnets train FOLDER --each`: a run for each exemplar of a library, in folders that mirror the library's."""

import glob
import logging
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path, PurePath
from typing import Any

import pytorch_lightning as pl
from PIL import Image

from texnets.data.library import Exemplar, find_exemplars
from texnets.errors import Interrupted, TexnetsError, WeightsError, explaining_memory, first_line
from texnets.files.atomic import ensure_writable
from texnets.files.protection import check_free, is_our_picture
from texnets.files.reading import locate
from texnets.sampling.generator_file import is_generator, read_artifact
from texnets.settings.config_files import ConfigSource, layer, read_config
from texnets.training.contact_sheet import swatch, write_sheet
from texnets.training.distributed import check_devices
from texnets.training.resolving import resolve, stated
from texnets.training.resuming import continue_data, continue_settings
from texnets.training.run_folder import RunFolder
from texnets.training.session import StopOnSignal
from texnets.training.train import named_folder, train

log = logging.getLogger(__name__)
SHEET = "contact-sheet.jpg"
NOT_IN_A_NAME = re.compile(r'[<>:"\\|?*\x00-\x1f]|^\.|[. ]$')  # A zip's names may hold anything, ".." too.
LONGEST_NAME = 120


@dataclass(frozen=True, eq=False)
class Run:
    exemplar: Exemplar
    folder: RunFolder

    @property
    def source(self) -> str:
        return self.exemplar.source


class Library:
    """The runs for the exemplars under `folder`. One that fails is named, joins `failed`, and stops no other."""

    def __init__(self, folder: str, out: Path, config: ConfigSource, flags: Mapping[str, Any], overwrite: bool) -> None:
        given, root = layer(read_config(config), flags), locate(folder)
        check_devices(stated(given))
        if out.resolve() == root.resolve():
            raise TexnetsError(f"--out is the library itself. Name another folder, such as {out / 'runs'}.")
        self.out, self.sheet, self.config, self.flags, self.overwrite = out, out / SHEET, config, flags, overwrite
        self._holds_the_library = root.resolve().is_relative_to(out.resolve())
        exemplars, notes = find_exemplars(folder, self._is_output, materials=given.get("material") in (None, "auto"))
        for note in notes:
            log.info("%s", "".join(letter if letter.isprintable() else "?" for letter in note))
        if not exemplars:
            raise TexnetsError(f"{folder} holds no images that we can read. Add PNG or JPEG files, or zips of them.")
        self.runs = _runs(exemplars, root, out, given, not overwrite)
        if overwrite or not any(run.folder.holds_a_run() for run in self.runs):
            resolve(given)  # A typo would otherwise fail every run.
        ensure_writable(out)
        check_free([self.sheet])
        self.failed: list[Run] = []
        self._swatches: dict[Run, Image.Image] = {}

    def unfinished(self, runs: Sequence[Run]) -> list[Run]:
        """Those of `runs` that are still to train."""
        waiting, finished = [], 0
        for run in runs:
            with self._surviving(run):
                if self.overwrite or not _is_finished(run, self.config, self._settings(run)):
                    waiting.append(run)
                else:
                    self._swatches[run], finished = swatch(run.folder), finished + 1
        log.info("Exemplars: %d to train, and %d finished before.", len(waiting), finished)
        return waiting

    def train(self, run: Run) -> bool:
        """Start or resume a run, and say whether it ended well."""
        log.info("[%d/%d] %s", self.runs.index(run) + 1, len(self.runs), run.source)
        signals = _Signals()
        with self._surviving(run):
            train(
                run.source,
                config=self.config,
                out=run.folder.path,
                resume=not self.overwrite and run.folder.holds_a_run(),
                overwrite=self.overwrite,
                callbacks=[signals],
                **self._settings(run),
            )
            self._swatches[run] = swatch(run.folder)
        if signals.received:
            raise Interrupted("stopped.", signals.received)
        return run not in self.failed

    def write_sheet(self, draw_missing: bool = True) -> None:
        """`draw_missing` takes in the generators that other processes have trained."""
        cells: list[tuple[str, Image.Image | str]] = []
        for run in self.runs:
            if draw_missing and run not in self._swatches and run not in self.failed:
                with suppress(TexnetsError):
                    self._swatches[run] = swatch(run.folder)
            label = run.folder.path.relative_to(self.out).as_posix()
            cells.append((label, "failed" if run in self.failed else self._swatches.get(run, "unfinished")))
        write_sheet(self.sheet, cells)

    def _settings(self, run: Run) -> dict[str, Any]:
        return {**self.flags, "material": run.exemplar.material}

    def _is_output(self, path: Path) -> bool:
        """Whether a file is under --out, or is what an earlier command with another --out wrote."""
        if not self._holds_the_library and path.resolve().is_relative_to(self.out.resolve()):
            return True
        if path.name == SHEET:
            return is_our_picture(path)
        folder = RunFolder(path.parent.parent if path.parent == RunFolder(path.parent.parent).logs else path.parent)
        return (path in folder.files or path.parent == folder.logs) and is_generator(folder.generator)

    @contextmanager
    def _surviving(self, run: Run) -> Iterator[None]:
        try:
            with explaining_memory("Lower --exemplar-size, or close other programs."):
                yield
        except WeightsError:  # No other run would fare better.
            raise
        except Exception as error:  # Whatever one odd file sets off, the rest of a night's work goes on.
            reason = str(error) if isinstance(error, TexnetsError) else f"{type(error).__name__}: {first_line(error)}"
            log.error("texnets: skipping %s: %s", run.source, reason)
            self.failed.append(run)


class _Signals(pl.Callback):
    """Keeps a signal that comes in a run's last step or its last save, after which the run ends as usual."""

    received = 0

    def teardown(self, trainer: Any, pl_module: pl.LightningModule, stage: str) -> None:
        self.received = next(each.received for each in trainer.callbacks if isinstance(each, StopOnSignal))


def _runs(exemplars: Sequence[Exemplar], root: Path, out: Path, given: Mapping[str, Any], resume: bool) -> list[Run]:
    """A folder for each exemplar. Those of one name are numbered, and each keeps its own as the library changes."""
    wanted = {each.source: named_folder(out / _folder_name(each.place), given, resume) for each in exemplars}
    folders = {source: own for source, path in wanted.items() if (own := _earlier_run(source, root, path))}
    taken = {str(folder.path).casefold() for folder in folders.values()}  # as Windows and macOS compare names
    for source, path in wanted.items():
        numbered = (RunFolder(Path(f"{path}-{number}") if number > 1 else path) for number in count(1))
        if source not in folders:
            folders[source] = next(
                each for each in numbered if str(each.path).casefold() not in taken and not _source_of(each)
            )
            taken.add(str(folders[source].path).casefold())
    return [Run(exemplar, folders[exemplar.source]) for exemplar in exemplars]


def _earlier_run(source: str, root: Path, path: Path) -> RunFolder | None:
    """The run of `source` at `path`, or under that name with a number. The library may have moved since."""
    within = os.path.abspath(source).removeprefix(os.path.abspath(root))
    for folder in map(RunFolder, [path, *sorted(path.parent.glob(f"{glob.escape(path.name)}-[0-9]*"))]):
        if (owner := _source_of(folder)) and owner.endswith(within):
            return folder
    return None


def _folder_name(place: PurePath) -> str:
    return "/".join(NOT_IN_A_NAME.sub("_", part[:LONGEST_NAME]) for part in place.parts)


def _source_of(folder: RunFolder) -> str | None:
    with suppress(TexnetsError, LookupError, TypeError):
        return str(read_config(folder.config)["exemplars"][0])
    return None


def _is_finished(run: Run, file: ConfigSource, flags: Mapping[str, Any]) -> bool:
    """Whether the run has reached its end. Other settings or another picture are refused, as on --resume."""
    try:
        stored = read_artifact(run.folder.generator, as_input=False)
    except TexnetsError:  # There is none, or its checkpoint must restore it.
        return False
    try:
        config = resolve(continue_settings(run.folder, file, flags))
        if _may_have_changed(run):
            continue_data(run.folder, config, [run.source], stored)
    except TexnetsError as error:
        raise TexnetsError(f"{error}\nTo train it from the beginning, remove {run.folder.path}.") from error
    steps, seconds = stored.metadata.provenance["steps"], stored.metadata.provenance["seconds"]
    return (config.steps is not None and steps >= config.steps) or (
        config.minutes is not None and seconds >= round(60 * config.minutes, 2)
    )


def _may_have_changed(run: Run) -> bool:
    """Reading every exemplar again would take seconds for each."""
    touched = max(max(status.st_mtime, status.st_ctime) for status in map(os.stat, run.exemplar.files))
    return _source_of(run.folder) != os.path.abspath(run.source) or touched >= run.folder.config.stat().st_mtime
