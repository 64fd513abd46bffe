"""What happens around the steps: saving, watching for collapse, and the progress bar."""

from typing import Any

import pytorch_lightning as pl
import torch
from pytorch_lightning.loggers import TensorBoardLogger

from texnets.errors import DivergedError
from texnets.files.writing import write_image
from texnets.progress import Report
from texnets.sampling.generator_file import write_artifact
from texnets.training.module import GeneratorModule
from texnets.training.run_folder import RunFolder


def _ours(module: pl.LightningModule) -> GeneratorModule:
    assert isinstance(module, GeneratorModule)
    return module


class Snapshots(pl.Callback):
    """Writes the checkpoint, the generator and the picture at the start, at intervals and at the end."""

    def __init__(self, folder: RunFolder) -> None:
        self.folder, self.saved_at = folder, 0.0

    def save(self, trainer: pl.Trainer, module: GeneratorModule) -> None:
        self.saved_at = module.seconds
        trainer.save_checkpoint(self.folder.checkpoint)  # Every rank calls this, and one writes.
        if trainer.is_global_zero:
            write_artifact(self.folder.generator, module.artifact())
            picture = module.preview()
            write_image(self.folder.sample, picture)
            if isinstance(trainer.logger, TensorBoardLogger):
                trainer.logger.experiment.add_image("sample", picture, module.step)
        trainer.strategy.barrier()

    def on_train_start(self, trainer: pl.Trainer, pl_module: pl.LightningModule) -> None:
        self.save(trainer, _ours(pl_module))

    def on_train_batch_end(self, trainer: pl.Trainer, pl_module: pl.LightningModule, *_: Any) -> None:
        module = _ours(pl_module)
        if trainer.should_stop or module.seconds - self.saved_at >= module.config.save_seconds:
            self.save(trainer, module)


class Watchdog(pl.Callback):
    """Stops a run whose output has gone blank, and remembers the last healthy weights."""

    EVERY, PATIENCE = 20, 5

    def __init__(self) -> None:
        self.healthy: dict[str, torch.Tensor] = {}
        self.healthy_step, self.strikes = 0, 0

    def _remember(self, module: GeneratorModule) -> None:
        self.healthy = {key: value.clone() for key, value in module.generator.state_dict().items()}
        self.healthy_step, self.strikes = module.step, 0

    def on_train_start(self, trainer: pl.Trainer, pl_module: pl.LightningModule) -> None:
        self._remember(_ours(pl_module))

    def on_train_batch_end(self, trainer: pl.Trainer, pl_module: pl.LightningModule, *_: Any) -> None:
        module = _ours(pl_module)
        if module.step % self.EVERY and not trainer.should_stop:
            return
        if not all(value.isfinite().all() for value in module.generator.state_dict().values()):
            raise DivergedError(f"the generator's weights are not finite at step {module.step}.")
        assert module.latest is not None
        spread = min(float(image.std((1, 2)).mean()) for image in module.dataset.images[:8])
        blank = spread > 0.01 and float(module.latest.clamp(0, 1).std((0, 2, 3)).mean()) < 0.01 * spread
        if not trainer.strategy.reduce_boolean_decision(blank):
            self._remember(module)
            return
        self.strikes += 1
        if self.strikes >= self.PATIENCE:
            worst = max(module.terms, key=lambda name: float(module.terms[name]))
            raise DivergedError(f"the output is blank at step {module.step}; the largest term is {worst}.")


class ShowProgress(pl.Callback):
    def __init__(self, report: Report) -> None:
        self.report = report

    def on_train_batch_end(self, trainer: pl.Trainer, pl_module: pl.LightningModule, *_: Any) -> None:
        module = _ours(pl_module)
        terms = "  ".join(f"{name} {float(value):.3g}" for name, value in list(module.terms.items())[:3])
        self.report(module.progress, f"step {module.step}  {terms}")
