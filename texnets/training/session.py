"""Running a Lightning trainer quietly, with Ctrl-C and SIGTERM turned into a request to stop."""

import logging
import signal
import tempfile
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pytorch_lightning as pl
from pytorch_lightning.loggers import TensorBoardLogger
from pytorch_lightning.plugins.environments import LightningEnvironment

from texnets.hardware.launcher import stop_signals
from texnets.runtime import Runtime
from texnets.training.module import LOG_EVERY


class StopOnSignal(pl.Callback):
    """Sets the module's `stop_requested`, so that it ends between steps. A second Ctrl-C is immediate.

    Lightning's own handling exits with code 0 on SIGTERM and saves nothing.
    """

    def __init__(self) -> None:
        self.received = 0
        self.previous: dict[int, Any] = {}

    def on_train_start(self, trainer: pl.Trainer, pl_module: Any) -> None:
        def handle(number: int, frame: object) -> None:
            if self.received == number == signal.SIGINT and trainer.world_size == 1:
                raise KeyboardInterrupt
            self.received, pl_module.stop_requested = number, True

        if threading.current_thread() is threading.main_thread():
            self.previous = {number: signal.signal(number, handle) for number in stop_signals()}

    def restore(self) -> None:
        for number in self.previous.keys() - {signal.SIGTERM}:  # Lightning puts back that one's handler itself.
            signal.signal(number, self.previous[number])


@contextmanager
def session(
    runtime: Runtime, logs: Path | None, callbacks: list[pl.Callback], **options: Any
) -> Iterator[tuple[pl.Trainer, StopOnSignal]]:
    loggers = [logging.getLogger(name) for name in ("pytorch_lightning", "lightning_fabric")]
    levels, stopper = [logger.level for logger in loggers], StopOnSignal()
    try:
        for logger in loggers:
            logger.setLevel(logging.ERROR)
        # Under SLURM, Lightning resumes from any hpc_ckpt_*.ckpt in its root folder, so that is an empty one.
        with warnings.catch_warnings(), tempfile.TemporaryDirectory() as root:
            warnings.filterwarnings("ignore", module="pytorch_lightning|lightning_fabric")
            warnings.filterwarnings("ignore", message="Grad strides do not match")
            trainer = pl.Trainer(
                accelerator=runtime.device.type,
                logger=TensorBoardLogger(logs, name="", version="", default_hp_metric=False) if logs else False,
                callbacks=[stopper, *callbacks],
                default_root_dir=root,
                max_epochs=-1,
                num_sanity_val_steps=0,
                log_every_n_steps=LOG_EVERY,
                enable_checkpointing=False,
                enable_progress_bar=False,
                enable_model_summary=False,
                benchmark=runtime.device.type == "cuda",
                **{"devices": 1, "plugins": [LightningEnvironment()], **options},
            )
            yield trainer, stopper
    finally:
        stopper.restore()
        for logger, level in zip(loggers, levels):
            logger.setLevel(level)
