"""Running a Lightning trainer quietly, with Ctrl-C and SIGTERM turned into a request to stop."""

import logging
import signal
import tempfile
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

import pytorch_lightning as pl
from pytorch_lightning.callbacks import Checkpoint, EarlyStopping, ModelCheckpoint, ProgressBar
from pytorch_lightning.loggers import Logger, TensorBoardLogger
from pytorch_lightning.plugins.environments import LightningEnvironment

from texnets.errors import TexnetsError
from texnets.hardware.launcher import stop_signals
from texnets.runtime import Runtime
from texnets.training.module import LOG_EVERY

_served: WeakKeyDictionary[pl.Callback, Path] = WeakKeyDictionary()  # the run of each callback that keeps a best score


class StopOnSignal(pl.Callback):
    """Sets the module's `stop_requested`, so that it ends between steps. A second Ctrl-C is immediate.

    Lightning's own handling exits with code 0 on SIGTERM and saves nothing.
    """

    def __init__(self) -> None:
        self.received = 0
        in_main_thread = threading.current_thread() is threading.main_thread()
        self.previous: dict[int, Any] = {
            number: signal.getsignal(number) for number in stop_signals() if in_main_thread
        }

    def on_train_start(self, trainer: pl.Trainer, pl_module: Any) -> None:
        def handle(number: int, frame: object) -> None:
            if self.received == number == signal.SIGINT and trainer.world_size == 1:
                raise KeyboardInterrupt
            self.received, pl_module.stop_requested = number, True

        for number in self.previous:
            signal.signal(number, handle)

    def restore(self) -> None:
        for number, handler in self.previous.items():
            signal.signal(
                number, signal.SIG_DFL if handler is None else handler
            )  # None is a handler from outside Python.


class _TensorBoard(TensorBoardLogger):
    def save(self) -> None:
        """Writes no hparams.yaml. The run's config.yaml holds the same, and stays true when a run is replaced."""


@dataclass(frozen=True)
class Extras:
    """The callbacks and loggers that a caller adds to a run."""

    callbacks: list[pl.Callback]
    loggers: list[Logger]
    tensorboard: bool

    @classmethod
    def of(cls, callbacks: Any, logger: Any) -> "Extras":
        def listed(given: Any, kind: type, name: str) -> list[Any]:
            items = list(given) if isinstance(given, list | tuple) else [] if given in (None, True, False) else [given]
            if not all(isinstance(item, kind) for item in items):
                raise TexnetsError(f"`{name}` takes {kind.__name__} objects from the package pytorch_lightning.")
            return items

        extras = cls(listed(callbacks, pl.Callback, "callbacks"), listed(logger, Logger, "logger"), logger is not False)
        if any(isinstance(each, ModelCheckpoint) and each._train_time_interval for each in extras.callbacks):
            raise TexnetsError(
                "Lightning ignores train_time_interval when a module steps its own optimisers, as ours do. "
                "Use every_n_train_steps, or the setting save_seconds."
            )
        return extras

    def check_unused(self, folder: Path, resume: bool) -> None:
        """A callback that remembers the best of one run would report that for another."""
        for callback in self.callbacks:
            if (
                isinstance(callback, ModelCheckpoint | EarlyStopping)
                and callback in _served
                and not (resume and _served[callback] == folder.resolve())
            ):
                raise TexnetsError(f"this {type(callback).__name__} was used by another run. Make a new one for each.")

    def callbacks_in(self, folder: Path) -> list[pl.Callback]:
        """The callbacks, with the checkpoints of any that names no folder going into the run's."""
        for callback in self.callbacks:
            if isinstance(callback, ModelCheckpoint | EarlyStopping):
                _served[callback] = folder.resolve()
            if isinstance(callback, ModelCheckpoint) and callback.dirpath is None:
                callback.dirpath = str(folder.resolve() / "checkpoints")
        return self.callbacks


@contextmanager
def session(
    runtime: Runtime,
    logs: Path | None,
    callbacks: list[pl.Callback],
    further_loggers: Sequence[Logger] = (),
    **options: Any,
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
            own = [_TensorBoard(logs, name="", version="", default_hp_metric=False)] if logs else []
            trainer = pl.Trainer(
                accelerator=runtime.device.type,
                logger=[*own, *further_loggers] or False,
                callbacks=[stopper, *callbacks],
                default_root_dir=root,
                max_epochs=-1,
                num_sanity_val_steps=0,
                log_every_n_steps=LOG_EVERY,
                enable_checkpointing=any(isinstance(each, Checkpoint) for each in callbacks),
                enable_progress_bar=any(isinstance(each, ProgressBar) for each in callbacks),
                enable_model_summary=False,
                benchmark=runtime.device.type == "cuda",
                **{"devices": 1, "plugins": [LightningEnvironment()], **options},
            )
            yield trainer, stopper
    except SystemExit as error:  # That is Lightning's answer to a KeyboardInterrupt, after it has ignored Ctrl-C.
        if isinstance(error.__context__, KeyboardInterrupt):
            raise error.__context__ from None
        raise
    finally:
        stopper.restore()
        for logger, level in zip(loggers, levels):
            logger.setLevel(level)
