"""Set-up and training, one run at a time, beside the server."""

import copy
import logging
import signal
import threading
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from texnets.errors import Interrupted, TexnetsError, explaining_memory, first_line
from texnets.progress import listener
from texnets.runtime import choose_device
from texnets.sampling.texture_generator import TextureGenerator
from texnets.studio.commands import command
from texnets.studio.notes import noting
from texnets.training.callbacks import Observer
from texnets.training.module import GeneratorModule
from texnets.training.train import train

log = logging.getLogger(__name__)
SHOWN_EVERY = 2.0  # seconds
MEMORY_CURE = "Choose a smaller size, or close other programs."

Phase = Literal["setting up", "training", "finished", "stopped", "failed"]


@dataclass(frozen=True)
class Order:
    """The arguments of one `texnets.train`."""

    source: str
    settings: dict[str, Any]
    out: Path | None = None

    @property
    def command(self) -> str:
        return command("train", self.source, self.settings | {"out": self.out})


def preview_device(name: str) -> str:
    """Two threads that use Apple's GPU abort the process (pytorch#197805), so that is left to training."""
    return "cpu" if choose_device(name).type == "mps" else name


class Job:
    """One order, in a thread of its own. `live` is a recent copy of the generator, while it trains."""

    def __init__(self, order: Order) -> None:
        assert order.out
        self.order, self.folder = order, order.out
        self.phase: Phase = "setting up"
        self.fraction, self.doing, self.error = 0.0, "reading the photograph", ""
        self.step, self.seconds_left = 0, 0.0
        self.notes: list[str] = []
        self.live: TextureGenerator | None = None
        self._shown_at, self._stopping = 0.0, threading.Event()
        self._thread = threading.Thread(target=self._work, name=f"training {self.folder.name}", daemon=True)
        self._thread.start()

    @property
    def is_running(self) -> bool:
        return self.phase in ("setting up", "training")

    def stop(self) -> None:
        """Training ends after its next step, and is saved. Set-up is given up."""
        self._stopping.set()

    def wait(self) -> None:
        self._thread.join()

    def status(self) -> dict[str, Any]:
        live, facts = self.live, ("phase", "fraction", "doing", "error", "step", "seconds_left")
        return {name: getattr(self, name) for name in facts} | {
            "run": self.folder.name,
            "running": self.is_running,
            "stopping": self._stopping.is_set(),
            "shown_step": live.info["provenance"]["steps"] if live else None,
            "notes": [note for note in self.notes if "--resume" not in note],  # The page has a button for that.
        }

    def _work(self) -> None:
        listener.set(self._hear)
        ending: Phase = "failed"
        try:
            with noting(self.notes), explaining_memory(MEMORY_CURE):
                watching = Observer(self._look)
                train(self.order.source, out=self.folder, progress=False, callbacks=watching, **self.order.settings)
            ending = "finished"
        except Interrupted as error:
            ending = "stopped"
            log.info("%s: %s", self.folder.name, error)
        except (TexnetsError, OSError) as error:
            self.error = str(error)
        except Exception as error:  # The page must learn that the run is over, whatever ended it.
            log.exception("The run %s failed.", self.folder)
            self.error = f"{first_line(error)} The terminal has the details."
        with suppress(OSError):
            self.folder.rmdir()  # if nothing came of it
        self.live, self.phase = None, ending

    def _hear(self, fraction: float, note: str) -> None:
        if self.phase == "setting up":
            if self._stopping.is_set():
                raise Interrupted("stopped before it was set up.", signal.SIGINT)
            self.fraction, self.doing = fraction, note or self.doing

    def _look(self, module: GeneratorModule) -> None:
        module.stop_requested |= self._stopping.is_set()
        if self.live is None or time.monotonic() - self._shown_at >= SHOWN_EVERY:
            self.live = TextureGenerator(copy.deepcopy(module.artifact()), preview_device(module.config.device))
            self._shown_at = time.monotonic()
        self.fraction, self.step = min(module.budget.progress, 1), module.step
        self.seconds_left = max(60 * (module.config.minutes or 0) - module.budget.seconds, 0)
        self.phase = "training"
