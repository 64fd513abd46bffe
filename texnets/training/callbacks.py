"""What happens around the steps: saving, watching for collapse, sharing the cores, and the progress bar."""

import logging
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import pytorch_lightning as pl
import torch
from pytorch_lightning.loggers import TensorBoardLogger

from texnets.errors import DivergedError, TexnetsError
from texnets.files.atomic import ensure_writable, together
from texnets.files.encoders import Tags
from texnets.files.writing import write_image
from texnets.hardware.cores import CoreMeter
from texnets.progress import Report
from texnets.sampling.generator_file import write_artifact
from texnets.training.module import GeneratorModule
from texnets.training.run_folder import RunFolder
from texnets.training.warm_start import is_named

log = logging.getLogger(__name__)
FLAT = 0.01  # spread under which an exemplar is of one colour


def _ours(module: pl.LightningModule) -> GeneratorModule:
    assert isinstance(module, GeneratorModule)
    return module


class Snapshots(pl.Callback):
    """Writes the checkpoint, the generator and the picture at the start, at intervals and at the end.

    `first_save` goes with the first of them. A run that is `replacing` another has none at the start, so that
    the old one outlasts a failure in the first steps.
    """

    def __init__(self, folder: RunFolder, first_save: Callable[[], None], replacing: bool) -> None:
        self.folder, self.first_save, self.replacing = folder, first_save, replacing
        self.saved_at, self.saved_step = 0.0, -1

    def save(self, trainer: pl.Trainer, module: GeneratorModule) -> None:
        module.check()
        with together():
            if trainer.is_global_zero and self.saved_step < 0:
                self.first_save()
            trainer.save_checkpoint(self.folder.checkpoint)  # Every rank calls this, and one writes.
            if trainer.is_global_zero:
                write_artifact(self.folder.generator, module.artifact())
        self.saved_at, self.saved_step, self.replacing = module.budget.seconds, module.step, False
        if trainer.is_global_zero:
            picture = module.preview()
            try:
                write_image(self.folder.sample, picture, Tags(module.metadata.gamut))
            except TexnetsError as error:  # On Windows an open viewer is enough, and that is no reason to stop.
                log.warning("The picture is out of date: %s", error)
            if isinstance(trainer.logger, TensorBoardLogger):
                trainer.logger.experiment.add_image("sample", picture, module.step)
        trainer.strategy.barrier()

    def on_train_start(self, trainer: pl.Trainer, pl_module: pl.LightningModule) -> None:
        if not self.replacing:
            self.save(trainer, _ours(pl_module))

    def on_train_batch_end(self, trainer: pl.Trainer, pl_module: pl.LightningModule, *_: Any) -> None:
        module = _ours(pl_module)
        if trainer.should_stop or module.budget.seconds - self.saved_at >= module.config.save_seconds:
            self.save(trainer, module)

    def on_train_end(self, trainer: pl.Trainer, pl_module: pl.LightningModule) -> None:
        if _ours(pl_module).step != self.saved_step:  # Another callback has stopped the run.
            self.save(trainer, _ours(pl_module))


class Milestones(pl.Callback):
    """Keeps the generator as it is at some `shares` of the run's budget, in a folder."""

    def __init__(self, folder: Path, shares: Sequence[float]) -> None:
        self.folder, self.shares = folder, shares

    def on_train_batch_end(self, trainer: pl.Trainer, pl_module: pl.LightningModule, *_: Any) -> None:
        module = _ours(pl_module)
        passed = sum(share <= module.budget.progress for share in self.shares)
        path = self.folder / f"{passed}.safetensors"
        if passed and module.budget.progress < 1 and trainer.is_global_zero and not path.exists():
            ensure_writable(self.folder)
            write_artifact(path, module.artifact())


class Observer(pl.Callback):
    """Shows the module to `look` before the first step, and after each."""

    def __init__(self, look: Callable[[GeneratorModule], None]) -> None:
        self.look = look

    def on_train_start(self, trainer: pl.Trainer, pl_module: pl.LightningModule) -> None:
        self.look(_ours(pl_module))

    def on_train_batch_end(self, trainer: pl.Trainer, pl_module: pl.LightningModule, *_: Any) -> None:
        self.look(_ours(pl_module))


class Watchdog(pl.Callback):
    """Stops a run whose output has gone blank, and remembers the last healthy weights."""

    EVERY, PATIENCE = 20, 5
    KEPT = ("method.generator.", "average.")

    def __init__(self) -> None:
        self.healthy: dict[str, torch.Tensor] = {}
        self.healthy_step, self.strikes, self.exemplar_spread = 0, 0, 0.0

    def _remember(self, module: GeneratorModule) -> None:
        self.healthy = {key: value.clone() for key, value in module.state_dict().items() if key.startswith(self.KEPT)}
        self.healthy_step, self.strikes = module.step, 0

    def on_train_start(self, trainer: pl.Trainer, pl_module: pl.LightningModule) -> None:
        module = _ours(pl_module)
        self.exemplar_spread = min(float(image.std((1, 2)).mean()) for image in module.spec.dataset.images[:8])
        self._remember(module)

    def on_train_batch_end(self, trainer: pl.Trainer, pl_module: pl.LightningModule, *_: Any) -> None:
        module = _ours(pl_module)
        if module.step % self.EVERY and not trainer.should_stop:
            return
        state = module.generator.state_dict().values()
        finite = bool(
            torch.nn.utils.get_total_norm(
                [each for each in state if each.device == module.device and each.is_floating_point()]
            ).isfinite()
        )
        if not trainer.strategy.reduce_boolean_decision(finite):
            raise DivergedError(f"the generator's weights are not finite at step {module.step}.")
        assert module.latest is not None
        spread = float(module.latest.clamp(0, 1).std((0, 2, 3)).mean())
        blank = self.exemplar_spread > FLAT and spread < 0.01 * self.exemplar_spread
        if not trainer.strategy.reduce_boolean_decision(blank):
            self._remember(module)
            return
        self.strikes += 1
        if self.strikes >= self.PATIENCE:
            worst = max(module.terms, key=lambda name: float(module.terms[name]))
            raise DivergedError(f"the output is blank at step {module.step}; the largest term is {worst}.")


class Warnings(pl.Callback):
    """Says once if the seeds have collapsed to one picture, and once if the loss has stalled where it began."""

    EARLIEST = 100  # steps
    COLLAPSED = 0.02  # of `Validation.variety`
    STALLED, BY = 0.9, 0.3  # the share of the first validation loss that is left, by that share of the run

    def __init__(self) -> None:
        self.first: float | None = None
        self.said: set[str] = set()

    def on_train_start(self, trainer: pl.Trainer, pl_module: pl.LightningModule) -> None:
        module = _ours(pl_module)
        if module.step == 0:
            self.first = float(module.validate()["loss"])
            if isinstance(trainer.logger, TensorBoardLogger):  # Its table of runs lists only those with a metric.
                trainer.logger.log_hyperparams(dict(module.hparams), {"val/loss": self.first}, step=0)

    def _say(self, warning: str) -> None:
        if warning not in self.said:
            self.said.add(warning)
            log.warning(warning)

    def on_validation_end(self, trainer: pl.Trainer, pl_module: pl.LightningModule) -> None:
        module, measured = _ours(pl_module), trainer.callback_metrics
        flat = float(module.spec.dataset.first.std((1, 2)).mean()) < FLAT
        if module.step < self.EARLIEST or flat or not module.method.starts_from_noise:
            return
        # A restyled picture follows its content, and DRAW's the tile that it starts from.
        follows_its_noise = not (module.generator.takes_content or module.generator.one_piece)
        if measured["val/variety"] < self.COLLAPSED and follows_its_noise:
            self._say(
                "Training has collapsed: every seed draws one picture. Try --loss.diversity 0.1, or a lower --lr."
            )
        # A generator that is fine-tuned may have begun near its best.
        is_due = module.budget.progress >= self.BY and not is_named(module.config.init)
        if self.first and is_due and measured["val/loss"] > self.STALLED * self.first:
            self._say("Training has stalled: the samples are no nearer the exemplar than at first. Try another --lr.")

    def state_dict(self) -> dict[str, Any]:
        return {"first": self.first}

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        self.first = state_dict["first"]


class ShareCores(pl.Callback):
    """Gives way when other programs use the cores, since one thread without a core has all the others wait for it.

    It uses fewer threads. That changes how sums round, so it is not for a run that must repeat exactly.
    """

    EVERY = 0.4  # seconds

    def __init__(self) -> None:
        self.most, self.meter = torch.get_num_threads(), CoreMeter()

    def _use(self, cores: int) -> None:
        if cores != torch.get_num_threads():
            torch.set_num_threads(cores)

    def on_train_batch_start(self, *_: Any) -> None:
        if self.most > 1 and self.meter.age >= self.EVERY:
            self._use(min(self.meter.free_cores(), self.most))

    def on_train_end(self, *_: Any) -> None:
        self._use(self.most)

    def on_exception(self, *_: Any) -> None:
        self._use(self.most)


class ShowProgress(pl.Callback):
    def __init__(self, report: Report) -> None:
        self.report = report

    def on_train_batch_end(self, trainer: pl.Trainer, pl_module: pl.LightningModule, *_: Any) -> None:
        module = _ours(pl_module)
        asked = [name for name in module.logged if name in module.config.loss] or list(module.logged)
        terms = "  ".join(f"{name} {module.logged[name]:.3g}" for name in asked)
        self.report(module.budget.progress, f"step {module.step}  {terms}")
