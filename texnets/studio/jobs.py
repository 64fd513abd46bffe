"""Long work beside the server. Each kind of job waits its turn in a queue, reports its progress, and can be stopped."""

import logging
import secrets
import signal
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import dataclass, field
from typing import Any, Literal

from texnets.errors import Interrupted, TexnetsError, explaining_memory, first_line
from texnets.progress import listener
from texnets.sampling.texture_generator import TextureGenerator
from texnets.studio.notes import for_the_page, notes_for_the_page, noting

log = logging.getLogger(__name__)
MEMORY_REMEDY = "Choose a smaller size, or close other programs."
KEPT_ENDED = 6  # jobs
GLANCE = 0.1  # seconds between looks at whether to stop waiting

Kind = Literal["set-up", "training", "download", "seamless"]
Phase = Literal["waiting", "running", "finished", "stopped", "failed"]


@dataclass(eq=False)
class Job:
    """`work` is given the job, and returns its `result`. Two jobs with one `key` would do the same."""

    kind: Kind
    subject: str  # the run, or for `seamless` the photograph
    key: str
    work: Callable[["Job"], dict[str, Any]]
    id: str = field(default_factory=lambda: secrets.token_hex(8))
    phase: Phase = "waiting"
    fraction: float = 0
    doing: str = ""
    error: str = ""
    notes: list[str] = field(default_factory=list)
    result: dict[str, Any] = field(default_factory=dict)
    live: TextureGenerator | None = None  # a recent copy of the generator, while it trains
    stopping: threading.Event = field(default_factory=threading.Event)
    ended: threading.Event = field(default_factory=threading.Event)

    @property
    def is_active(self) -> bool:
        return self.phase in ("waiting", "running")

    def stop(self) -> None:
        """Training ends after its next step, and is saved. Any other work is given up."""
        self.stopping.set()
        if self.phase == "waiting":
            self.phase = "stopped"

    def status(self) -> dict[str, Any]:
        facts = {
            name: getattr(self, name) for name in ("id", "kind", "subject", "phase", "fraction", "doing", "result")
        }
        words = {"error": for_the_page(self.error), "notes": notes_for_the_page(self.notes)}
        return facts | words | {"active": self.is_active, "stopping": self.stopping.is_set(), "live": bool(self.live)}

    def check_not_stopped(self) -> None:
        if self.stopping.is_set():
            raise Interrupted("stopped.", signal.SIGINT)

    def report(self, fraction: float, note: str) -> None:
        if not self.live:  # Training reports for itself, and stops where it can be saved.
            self.check_not_stopped()
            self.fraction, self.doing = fraction, note or self.doing

    def wait_for(self, work: Callable[[], object]) -> None:
        """Do `work` that may hang and reports nothing, such as a download. If the job is stopped, it is left behind."""
        outcome: Future[object] = Future()

        def settle() -> None:
            try:
                outcome.set_result(work())
            except Exception as error:
                outcome.set_exception(error)

        threading.Thread(target=settle, daemon=True).start()
        while not wait([outcome], GLANCE).done:
            self.check_not_stopped()
        outcome.result()

    def run(self) -> None:
        listener.set(self.report)
        ending: Phase = "failed"
        try:
            self.check_not_stopped()
            self.phase = "running"
            with noting(self.notes), explaining_memory(MEMORY_REMEDY):
                self.result = self.work(self)
            ending = "finished"
        except Interrupted:
            ending = "stopped"
        except (TexnetsError, OSError) as error:
            self.error = str(error)
        except Exception as error:  # The page must learn that the job is over, whatever ended it.
            log.exception("The %s of %s failed.", self.kind, self.subject)
            self.error = f"{first_line(error)} The terminal has the details."
        self.live, self.phase = None, ending
        self.ended.set()


class Jobs:
    """One queue sets up and trains, and another makes files, so that a download need not wait for training."""

    def __init__(self) -> None:
        self.all: list[Job] = []
        self._lock, self._training, self._files = threading.Lock(), ThreadPoolExecutor(1), ThreadPoolExecutor(1)

    def add(self, job: Job) -> Job:
        """Returns the job, or one that is already doing the same."""
        with self._lock:
            if twin := next((each for each in self.all if each.key == job.key and each.is_active), None):
                return twin
            old = [each for each in self.all if not each.is_active][:-KEPT_ENDED]
            self.all = [*(each for each in self.all if each not in old), job]
            (self._training if job.kind in ("set-up", "training") else self._files).submit(job.run)
            return job

    def making(self, run: str) -> Job | None:
        """The job that is setting up or training this run, or is waiting to."""
        kinds = "set-up", "training"
        return next((job for job in self.all if job.is_active and job.kind in kinds and job.subject == run), None)

    def stop(self, id: str) -> None:
        """Stop a job, or forget one that has ended."""
        with self._lock:
            chosen = [job for job in self.all if job.id == id]
            self.all = [job for job in self.all if job.is_active or job not in chosen]
        for job in chosen:
            job.stop()

    def finish(self) -> None:
        for job in self.all:
            job.stop()
        for queue in (self._training, self._files):
            queue.shutdown()
