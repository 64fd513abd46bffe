"""The Lightning module of every generator: one step for any method and objective, with logging and validation."""

import copy
import itertools
import os
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import Any

import pytorch_lightning as pl
import torch
from pytorch_lightning.strategies import DDPStrategy
from torch import Tensor, nn

from texnets import migrations
from texnets.errors import TexnetsError
from texnets.generators import Generator
from texnets.runtime import random_stream, seeded
from texnets.sampling.generator_file import Artifact, Metadata
from texnets.settings.config_files import with_paths_changed
from texnets.training.average import WeightAverage
from texnets.training.budget import Budget
from texnets.training.fingerprint import check_same_exemplar
from texnets.training.health import Update, check_finite
from texnets.training.methods.method import Method, Step
from texnets.training.optimizers import clip_gradient, decay_weights, make_optimizer, schedule
from texnets.training.preview import preview
from texnets.training.spec import RunSpec
from texnets.training.validation import Validation

LOG_EVERY = 10
VALIDATE_EVERY = 100  # steps, or a tenth of a shorter run
GENERATOR, CRITIC = 0, 1  # their optimisers


class Steps:
    """The data loader. A step draws its own data from (seed, step, rank), so a batch is just a tick."""

    def __iter__(self) -> Iterator[int]:
        return itertools.count()


class GeneratorModule(pl.LightningModule):
    """Trains a method's generator until the config's steps or minutes are spent. A step is one update of it."""

    def __init__(self, spec: RunSpec, method: Method, metadata: Metadata) -> None:
        super().__init__()
        self.automatic_optimization = False
        self.spec, self.config, self.method, self.metadata = spec, spec.config, method, metadata
        self.generator.to(memory_format=spec.runtime.layout)  # type: ignore[call-overload]
        self.average = WeightAverage(self.generator, spec.config.average)
        self.budget, self.stop_requested = Budget(spec.config.steps, spec.config.minutes), False
        self.terms: dict[str, Tensor] = {}
        self.latest: Tensor | None = None  # the last batch that the generator drew
        self.logged: dict[str, float] = {}  # `terms` when they were last read from the device
        self._unchecked: list[Update] = []
        # Logs and checkpoints get the files' names alone, since a path tells who and where the user is.
        self.save_hyperparameters(with_paths_changed(spec.config.model_dump(mode="json"), os.path.basename))

    @property
    def generator(self) -> Generator:
        return self.method.generator

    @property
    def step(self) -> int:
        return self.budget.step

    # A step

    def training_step(self, batch: int) -> None:
        keys = self.config.seed, self.step, self.global_rank
        with seeded("step", *keys, device=self.device):  # for a plug-in that draws from torch's global generator
            self.learn(random_stream(*keys))
        self.budget.step += 1
        self.average.update(self.generator, self.step)
        self._account()

    def learn(self, random: torch.Generator) -> None:
        """Draw a batch, update any critic on it, and then the generator. A critic may first get further batches."""
        method, critic, autocast = self.method, self.method.adversary_of(self.step), self.spec.runtime.autocast
        for ahead in reversed(range(critic.steps if critic else 1)):
            step = Step(self.step, self.budget.progress, self.step + self.global_rank + ahead, random)
            with torch.set_grad_enabled(ahead == 0):
                batch = method.draw_batch(step)
            if critic:
                with autocast():
                    critic_loss = critic.critic_terms(batch.real, critic.inputs(batch.drawn), batch.code, random)
                self.update(critic, critic_loss, CRITIC)
                critic.clip()
        terms = batch.loss_terms(random) | batch.terms
        if critic:
            with autocast():
                adversarial = critic(critic.inputs(batch.drawn), batch.code)
            terms["adversarial"] = self.config.loss["adversarial"]["weight"] * adversarial
        self.update(self.generator, terms, GENERATOR)
        self.latest = batch.image.detach()

    def update(self, network: nn.Module, terms: dict[str, Tensor], index: int) -> None:
        """One step of optimiser `index` on the sum of `terms`. `check` says later whether it was finite."""
        optimizer, values = self.trainer.optimizers[index], torch.stack(list(terms.values()))
        total = values.sum()
        self.zero_grad()
        self.manual_backward(total)
        norm = clip_gradient(network, self.config.clip)
        self._unchecked.append(Update(self.step + 1, list(terms), values.detach(), norm))
        self.terms |= {name: value.detach() for name, value in terms.items()}
        if index == CRITIC:  # Past Lightning's wrapper, so that `global_step` counts the generator's updates alone.
            self.trainer.strategy.optimizer_step(optimizer, lambda: None)
            return
        decay_weights(optimizer, self.config.weight_decay)
        wrapped = self.optimizers()
        (wrapped[0] if isinstance(wrapped, list) else wrapped).step()
        self.log("train/loss", total.detach(), batch_size=1)

    def check(self) -> None:
        """Raise if an update since the last check was not finite. This waits for the device."""
        updates, self._unchecked = self._unchecked, []
        check_finite(updates)

    # The budget, and logging

    def on_train_start(self) -> None:
        strategy, features = self.trainer.strategy, (self.config.weights or "").partition(":")[2]
        if not strategy.reduce_boolean_decision(strategy.broadcast(features) == features):
            raise TexnetsError("the ranks found different weights for the loss network. Give each the same.")
        self._set_rates()
        self.budget.start_clock()

    def on_train_batch_start(self, batch: int, batch_idx: int) -> int | None:
        """Take no step when the budget is spent before it begins."""
        self.trainer.should_stop |= self.budget.progress >= 1
        return -1 if self.budget.progress >= 1 else None

    def _account(self) -> None:
        """After a step: read the clock and, now and then, the terms; log; and set the next step's rates."""
        trainer, reading = self.trainer, self.step == 1 or self.step % LOG_EVERY == 0
        # Agreeing with other ranks would make a GPU wait, so there it goes with reading the terms.
        if reading or trainer.world_size == 1 or self.device.type == "cpu" or self.budget.progress >= 1:
            shared_on = self.device if trainer.world_size > 1 else None
            trainer.should_stop |= self.budget.read_clock(self.stop_requested, shared_on)
        if reading or trainer.should_stop:
            self.check()
            self.logged = {name: value.item() for name, value in self.terms.items()}
        self._log()
        self._set_rates()

    def _set_rates(self) -> None:
        for group in (group for optimizer in self.trainer.optimizers for group in optimizer.param_groups):
            group["lr"] = group["peak_lr"] * schedule(self.config, self.budget.progress)

    def _log(self) -> None:
        """Lightning keeps a tensor on its device until a logger is due. A number would be copied there at once."""
        self.log_dict({f"loss/{name}": value for name, value in self.terms.items()}, batch_size=1)
        every = self.trainer.log_every_n_steps  # type: ignore[attr-defined]
        last = self.trainer.should_stop or self.global_step == self.trainer.max_steps
        if last or (every and self.step % every == 0):
            self.log("train/lr", self.trainer.optimizers[0].param_groups[-1]["lr"], batch_size=1)
            self.log("speed/steps_per_second", self.step / self.budget.seconds, batch_size=1)

    # Validation

    @cached_property
    def _validation(self) -> Validation:
        rows = self.method.preview_rows(self.spec, self.generator)
        return Validation(rows, self.method.crop, self.config.loss, self.spec.features, self.spec.runtime)

    @torch.no_grad()
    def validate(self) -> dict[str, Tensor]:
        """The `Validation.terms` and `variety` of the generator that would be saved now."""
        with seeded("validation", device=self.device), self.average.applied(self.generator):
            return self._validation.terms(self.generator) | {"variety": self._validation.variety(self.generator)}

    def validation_step(self, batch: int) -> None:
        self.log_dict({f"val/{name}": value for name, value in self.validate().items()}, batch_size=1, sync_dist=True)

    # Lightning's other hooks

    def configure_callbacks(self) -> list[pl.Callback]:
        """A run is one endless epoch, so by default it would validate only at its end. Callbacks read this next."""
        trainer = self.trainer
        if isinstance(trainer.val_check_interval, float) and trainer.val_check_interval == 1:
            budgets = [steps for steps in (self.config.steps, trainer.max_steps) if steps and steps > 0]
            usual = min([VALIDATE_EVERY, *(max(steps // 10, LOG_EVERY) for steps in budgets)])
            trainer.val_check_interval = self.config.validate_every or usual
        return []

    def setup(self, stage: str) -> None:
        """What DDP must know of this module, also under a caller's own trainer."""
        if isinstance(strategy := self.trainer.strategy, DDPStrategy):
            strategy._ddp_kwargs.setdefault("find_unused_parameters", True)  # A critic's and a generator's take turns.
            # Buffers are constants or running statistics, and rank 0's are the ones that get saved.
            strategy._ddp_kwargs.setdefault("broadcast_buffers", False)

    def train_dataloader(self) -> Iterable[int]:
        return Steps()

    def val_dataloader(self) -> Iterable[int]:
        return range(1)

    def configure_optimizers(self) -> list[torch.optim.Optimizer]:
        optimizers = [make_optimizer(self.generator, self.config)]
        if self.method.adversary:
            config = self.config.model_copy(update=self.method.adversary.optimizer_settings)
            optimizers.append(make_optimizer(self.method.adversaries(), config))
        return optimizers

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        spent = {"step": self.step, "seconds": self.budget.seconds}
        checkpoint["texnets"] = spent | {"metadata": self._record().model_dump()}

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        checkpoint |= migrations.checkpoint(checkpoint, "the checkpoint")
        ours = checkpoint["texnets"]
        # Under SLURM, a caller's own trainer loads any hpc_ckpt_*.ckpt that another run has left about.
        check_same_exemplar(ours["metadata"]["provenance"], self.metadata.provenance)
        self.budget.step, self.budget.seconds = ours["step"], ours["seconds"]
        self.metadata = Metadata.model_validate(ours["metadata"])
        # A critic's input statistics follow from the exemplar, so a checkpoint need not hold them.
        derived = {key: each for key, each in self.state_dict().items() if key.endswith((".mean", ".std"))}
        checkpoint["state_dict"] = derived | checkpoint["state_dict"]

    # Results

    def _record(self) -> Metadata:
        spent = {"steps": self.step, "seconds": round(self.budget.seconds, 2)}
        features = {"features": self.spec.features and self.config.features, "weights": self.config.weights}
        return self.metadata.model_copy(update={"provenance": self.metadata.provenance | spent | features})

    def artifact(self) -> Artifact:
        """The generator as it is saved: with the average of its weights, if the run keeps one."""
        if not self.config.average:
            return Artifact(self.generator, self._record())
        with self.average.applied(self.generator):
            return Artifact(copy.deepcopy(self.generator), self._record())

    def preview(self) -> Tensor:
        with self.average.applied(self.generator):
            return preview(self.generator, self.method.preview_rows(self.spec, self.generator), self.metadata)
