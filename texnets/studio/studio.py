"""The studio's one state: its folder, what the user has chosen, and the jobs. Every action starts from that."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from texnets.data.exemplars import name_of
from texnets.errors import TexnetsError
from texnets.generators import GENERATORS
from texnets.sampling.texture_generator import TextureGenerator
from texnets.settings.schema import TrainConfig, validate
from texnets.studio.choices import Axis, SetUp, View
from texnets.studio.downloads import download_of, seamless_of
from texnets.studio.folder import StudioFolder
from texnets.studio.jobs import Job, Jobs
from texnets.studio.runs import Origin, digest_of, origin_of, saved_generator
from texnets.studio.store import Store
from texnets.studio.training import Order, carry_out
from texnets.studio.views import fitted
from texnets.training.resolving import resolve
from texnets.training.training_data import recognise_material

STATE_FILE = "choices.json"
LONGEST_NAME = 120  # of a photograph, in a run's


class Studio:
    def __init__(self, folder: StudioFolder) -> None:
        self.folder, self.store, self.jobs = folder, Store(folder.root / STATE_FILE), Jobs()

    @classmethod
    @contextmanager
    def opened(cls, root: Path) -> Iterator["Studio"]:
        """Leaving stops every job, and saves the run that is training."""
        studio = cls(StudioFolder(root))
        studio.folder.clear_scratch()
        try:
            yield studio
        finally:
            studio.jobs.finish()
            studio.folder.clear_scratch()

    # What there is

    def saved(self, run: str) -> TextureGenerator:
        return saved_generator(self.folder.generator(run))

    def latest(self, run: str) -> TextureGenerator:
        """Of a run that is training, a generator that is newer than its file."""
        job = self.jobs.making(run)
        return (job and job.live) or self.saved(run)

    def origin(self, run: str) -> Origin | None:
        path = self.folder.own_runs(run).get(run)
        return origin_of(path, self.folder) if path else None

    def set_up_of(self, source: str) -> SetUp:
        """A photograph that has not been edited here has the choices of its latest run."""
        if stored := self.store.state.photographs.get(digest_of(self.folder.source(source))):
            # A mask's file may have been deleted since, and a plug-in's model may not be loaded now.
            mask = stored.mask if stored.mask and self.folder.has_painting(stored.mask) else None
            model = stored.model if stored.model in GENERATORS else SetUp().model
            return stored.model_copy(update={"mask": mask, "model": model})
        origins = map(self.origin, self.folder.own_runs())
        return next((each.set_up for each in origins if each and each.source == source), SetUp())

    def view_of(self, run: str) -> View:
        return fitted(self.store.state.views.get(run, View()), self.latest(run), self.folder)

    # Edits

    def edit_photograph(self, source: str, changes: dict[str, Any]) -> None:
        with self.store.lock:
            set_up = validate(SetUp, self.set_up_of(source).model_dump() | changes)
            set_up.edits(self.folder)  # It refuses a model or a mask that is not known.
            self.store.change(photographs={digest_of(self.folder.source(source)): set_up})

    def edit_view(self, run: str, changes: dict[str, Any]) -> None:
        with self.store.lock:
            self.latest(run)
            self.store.change(
                views={run: validate(View, self.store.state.views.get(run, View()).model_dump() | changes)}
            )

    # Actions

    def new_order(self, source: str, set_up: SetUp, **budget: Any) -> Order:
        """For a run with a name of its own. A `budget` of steps or minutes replaces that of `set_up`."""
        path, settings = self.folder.source(source), set_up.settings(self.folder)
        if budget:
            settings = {key: value for key, value in settings.items() if key not in ("steps", "minutes")} | budget
        resolve(recognise_material(settings, [path]))
        taken = [job.subject for job in self.jobs.all if job.is_active]
        return Order(path, settings, self.folder.new_run(f"{name_of(path)[:LONGEST_NAME]}-{set_up.model}", taken))

    def edits_since(self, run: str) -> SetUp | None:
        """The run's own choices with its photograph's corners, mask and switches, if those have changed."""
        if origin := self.origin(run):
            now = origin.set_up.with_edits_of(self.set_up_of(origin.source))
            return now if now.edits(self.folder) != origin.set_up.edits(self.folder) else None
        return None

    def training_order(self, run: str) -> Order:
        """Resuming, or a new run if the photograph was edited since."""
        if not (origin := self.origin(run)):
            raise TexnetsError("its photograph is not in the studio's folder, so it cannot be trained here.")
        minutes = validate(TrainConfig, {"minutes": self.view_of(run).minutes.strip()}).minutes or 0
        if edited := self.edits_since(run):
            return self.new_order(origin.source, edited, minutes=minutes)
        settings = {"minutes": f"{self.saved(run).metadata.provenance['seconds'] / 60 + minutes:.4g}"}
        settings |= {"ignore": self.folder.painting(origin.set_up.mask)} if origin.set_up.mask else {}
        return Order(self.folder.source(origin.source), settings, self.folder.own_runs(run)[run])

    def set_up(self, source: str, beside: str | None = None) -> Job:
        """Make a run of a photograph. It takes over the view of the run that it is made `beside`."""
        with self.store.lock:
            return self._start(source, self.new_order(source, self.set_up_of(source)), beside)

    def train(self, run: str) -> Job:
        with self.store.lock:
            if job := self.jobs.making(run):
                return job
            order, origin = self.training_order(run), self.origin(run)
            assert origin
            if order.out.name != run:
                return self._start(origin.source, order, run)
            return self.jobs.add(Job("training", run, run, partial(self._work, order)))

    def _start(self, source: str, order: Order, beside: str | None) -> Job:
        """An earlier try with this photograph and model makes way, if it has had no training."""
        origin, key = self.origin(beside) if beside else None, repr((order.source, order.settings))
        if twin := next((job for job in self.jobs.all if job.key == key and job.is_active), None):
            return twin
        view = View()
        if beside and origin and origin.source == source:
            view = self.store.state.views.get(beside, view)
            is_a_draft = not self.saved(beside).metadata.provenance["steps"] and not self.jobs.making(beside)
            if is_a_draft and origin.set_up.model == order.settings["model"]:
                order = replace(order, out=self.folder.own_runs(beside)[beside], overwrite=True)
        self.store.change(views={order.out.name: view})
        return self.jobs.add(Job("set-up", order.out.name, key, partial(self._work, order)))

    def _work(self, order: Order, job: Job) -> dict[str, Any]:
        try:
            carry_out(order, job)
        finally:
            if not order.overwrite or job.live or not job.stopping.is_set():
                earlier = self.store.state.notes.get(job.subject, []) if job.kind == "training" else []
                self.store.change(notes={job.subject: list(dict.fromkeys([*earlier, *job.status()["notes"]]))})
        return {}

    def download(self, run: str) -> Job:
        download = download_of(run, self.view_of(run), self.folder)
        return self.jobs.add(Job("download", run, download.name, partial(download.make, self.folder)))

    def seamless(self, source: str, axis: Axis | None) -> Job:
        download = seamless_of(self.folder.source(source), self.set_up_of(source), axis)
        return self.jobs.add(
            Job("seamless", source, download.command, partial(download.make, self.folder, previewed=True))
        )
