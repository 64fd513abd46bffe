"""The work of a job that sets up or trains a run."""

import copy
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from texnets.features import CLASSIFIERS, load_features
from texnets.sampling.texture_generator import TextureGenerator
from texnets.studio.commands import command
from texnets.studio.jobs import Job
from texnets.studio.runs import preview_device
from texnets.training.callbacks import Observer
from texnets.training.module import GeneratorModule
from texnets.training.resolving import resolve
from texnets.training.train import train

SHOWN_EVERY = 2.0  # seconds


@dataclass(frozen=True)
class Order:
    """The arguments of one `texnets.train`."""

    source: str
    settings: dict[str, Any]
    out: Path
    overwrite: bool = False  # Otherwise it resumes any run that is there.

    @property
    def command(self) -> str:
        return command("train", self.source, self.settings | {"out": self.out, "resume": True})


def carry_out(order: Order, job: Job) -> None:
    config, shown_at = resolve(order.settings), 0.0

    def look(module: GeneratorModule) -> None:
        nonlocal shown_at
        module.stop_requested |= job.stopping.is_set()
        if job.live is None or time.monotonic() - shown_at >= SHOWN_EVERY:
            job.live = TextureGenerator(copy.deepcopy(module.artifact()), preview_device(module.config.device))
            shown_at = time.monotonic()
        minutes, seconds = divmod(round(max(60 * (module.config.minutes or 0) - module.budget.seconds, 0)), 60)
        job.fraction, job.doing = min(module.budget.progress, 1), f"step {module.step}, {minutes}:{seconds:02} left"

    if config.steps != 0 and config.features in CLASSIFIERS:
        job.doing = "fetching the loss network"
        job.wait_for(lambda: load_features(config.features))
    job.doing = "reading the photograph"
    try:
        how: dict[str, Any] = {"resume": not order.overwrite and order.out.exists(), "overwrite": order.overwrite}
        train(order.source, out=order.out, progress=False, callbacks=Observer(look), **how, **order.settings)
    finally:
        with suppress(OSError):
            order.out.rmdir()  # if nothing came of it
