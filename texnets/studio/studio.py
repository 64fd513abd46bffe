"""The studio's state: its folder, the run that is under way, and the generators that are open."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

from texnets.errors import TexnetsError
from texnets.sampling.generator_file import locate_generator
from texnets.sampling.texture_generator import TextureGenerator, load
from texnets.settings.config_files import read_config
from texnets.settings.schema import TrainConfig, validate
from texnets.studio.choices import SetUp, Training
from texnets.studio.folder import StudioFolder
from texnets.studio.jobs import Job, Order, preview_device
from texnets.training.resolving import resolve
from texnets.training.run_folder import RunFolder
from texnets.training.train import default_folder

KEPT_OPEN = 3  # generators


@lru_cache(KEPT_OPEN)
def _loaded(path: Path, version: tuple[int, int]) -> TextureGenerator:
    return load(path, preview_device("auto"))


class Studio:
    def __init__(self, folder: StudioFolder) -> None:
        self.folder = folder
        self.job: Job | None = None
        self._starting, self._loading = threading.RLock(), threading.Lock()

    @classmethod
    @contextmanager
    def opened(cls, root: Path) -> Iterator["Studio"]:
        """Leaving stops and saves the run that is under way."""
        studio = cls(StudioFolder(root))
        studio.folder.clear_scratch()
        try:
            yield studio
        finally:
            studio.finish()
            studio.folder.clear_scratch()

    def saved(self, run: str) -> TextureGenerator:
        path = locate_generator(self.folder.generator(run))
        with self._loading:
            status = path.stat()
            return _loaded(path.absolute(), (status.st_ino, status.st_mtime_ns))

    def latest(self, run: str) -> TextureGenerator:
        """Of a run that is training, a generator that is newer than its file."""
        job = self.job
        return (job.live if job and job.folder.name == run else None) or self.saved(run)

    def set_up_of(self, run: str) -> SetUp | None:
        """The choices behind a run, if the studio can repeat them."""
        if path := self.folder.own_runs().get(run):
            with suppress(TexnetsError):
                return SetUp.of(validate(TrainConfig, read_config(RunFolder(path).config)), self.folder)
        return None

    def new_order(self, choices: SetUp) -> Order:
        """It has no folder until it is started."""
        order = Order(self.folder.source(choices.source), choices.settings(self.folder))
        resolve(order.settings)
        return order

    def further_order(self, choices: Training) -> Order:
        provenance, set_up = self.saved(choices.run).info["provenance"], self.set_up_of(choices.run)
        if set_up is None:
            raise TexnetsError(f"the studio lacks the photograph of {choices.run}. Use `texnets train --resume`.")
        more = validate(TrainConfig, {"minutes": choices.minutes}).minutes
        assert more
        settings: dict[str, Any] = {"resume": True, "minutes": f"{provenance['seconds'] / 60 + more:.4g}"}
        settings |= {"ignore": self.folder.painting(set_up.mask)} if set_up.mask else {}
        return Order(self.folder.source(set_up.source), settings, self.folder.own_runs()[choices.run])

    def set_up(self, choices: SetUp) -> Job:
        order = self.new_order(choices)
        with self._starting:
            self.finish()
            if choices.replacing and self._is_a_draft(choices.replacing, choices):
                out = self.folder.own_runs()[choices.replacing]
                self.job = Job(Order(order.source, order.settings | {"overwrite": True}, out))
            else:
                out = self.folder.new_run(default_folder([order.source], order.settings, resume=False).name)
                self.job = Job(Order(order.source, order.settings, out))
            return self.job

    def train(self, choices: Training) -> Job:
        self.further_order(choices)  # A mistake must not stop the run that is under way.
        with self._starting:
            self.finish()
            self.job = Job(self.further_order(choices))
            return self.job

    def finish(self) -> None:
        with self._starting:
            if self.job:
                self.job.stop()
                self.job.wait()

    def _is_a_draft(self, run: str, choices: SetUp) -> bool:
        """Whether `run` is an earlier try with this photograph and model, which has had no training."""
        earlier = self.set_up_of(run)
        same = earlier is not None and (earlier.source, earlier.model) == (choices.source, choices.model)
        return same and self.saved(run).info["provenance"]["steps"] == 0
