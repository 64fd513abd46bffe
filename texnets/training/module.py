"""The Lightning module of every generator: one step for any method and objective, with logging and validation."""

import copy
import itertools
import os
from collections.abc import Iterable, Iterator
from functools import cached_property, partial
from typing import Any

import pytorch_lightning as pl
import torch
from pytorch_lightning.strategies import DDPStrategy
from pytorch_lightning.utilities.model_helpers import is_overridden
from torch import Tensor

from texnets import migrations
from texnets.errors import TexnetsError
from texnets.generators import Generator
from texnets.losses.objective import LOSSES, fixed_terms
from texnets.plugins import is_ours
from texnets.runtime import random_stream, seeded
from texnets.sampling.generator_file import Artifact, Metadata
from texnets.settings.config_files import with_paths_changed
from texnets.training.average import WeightAverage
from texnets.training.budget import Budget
from texnets.training.fingerprint import check_same_exemplar
from texnets.training.health import Update, check_finite
from texnets.training.learner import GENERATOR, Learner, Outcome
from texnets.training.methods.method import Method, Step
from texnets.training.optimizers import average_gradients, make_optimizer, rates_on_device, schedule
from texnets.training.preview import preview
from texnets.training.replay import Replay
from texnets.training.spec import RunSpec
from texnets.training.validation import Validation

LOG_EVERY = 10
VALIDATE_EVERY = 100  # steps, or a tenth of a shorter run
UNTIMED = 4  # first steps, in which a GPU chooses its kernels or `--compile` makes them
REPLAYING = "cuda"  # the kind of device that has graphs
HOOKS_IN_A_STEP = ("on_before_backward", "on_after_backward", "on_before_optimizer_step")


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
        self.replay: Replay | None = None
        self._unchecked: list[tuple[int, Update]] = []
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
        """One update of the generator, after those of any critic. `check` says later whether they were finite."""
        critic, progress, rank = self.method.adversary_of(self.step), self.budget.progress, self.global_rank
        turns = [self.step + rank + ahead for ahead in reversed(range(critic.steps if critic else 1))]
        drawings = [self.method.prepare(Step(self.step, progress, turn, random, rank)) for turn in turns]
        if self.replay:
            share = torch.tensor(float(schedule(self.config, progress)))
            outcome = self.replay(partial(self._learn_on_device, random), drawings, critic, share)
            self._take_step(self.trainer.optimizers[GENERATOR])  # It has no gradient, and advances `global_step`.
        else:
            outcome = self._learner(drawings, critic, random)
        self._unchecked += [(self.step + 1, update) for update in outcome.updates]
        self.terms |= {name: value for each in outcome.updates for name, value in zip(each.names, each.values)}
        self.latest = outcome.image
        self.log("train/loss", outcome.updates[-1].values.sum(), batch_size=1)

    def _learn_on_device(self, random: torch.Generator, drawings: Any, critic: Any, share: Tensor) -> Outcome:
        with rates_on_device(self.trainer.optimizers, share):
            outcome = self._learner(drawings, critic, random)
        self.zero_grad()
        return outcome

    def _backward(self, loss: Tensor) -> None:
        """DDP would wait for the device to learn which weights each rank has used. Ours use the same on every rank."""
        if not (isinstance(strategy := self.trainer.strategy, DDPStrategy) and self._is_all_ours()):
            return self.manual_backward(loss)
        with strategy.block_backward_sync():
            self.manual_backward(loss)
        average_gradients(self)

    def _is_all_ours(self) -> bool:
        terms = (LOSSES[name] for name in fixed_terms(self.config.loss))
        return all(map(is_ours, (type(self), type(self.generator), *terms)))

    def _take_step(self, optimizer: torch.optim.Optimizer) -> None:
        if optimizer is self.trainer.optimizers[GENERATOR]:
            wrapped = self.optimizers()
            (wrapped[0] if isinstance(wrapped, list) else wrapped).step()
        else:  # Past Lightning's wrapper, so that `global_step` counts the generator's updates alone.
            self.trainer.strategy.optimizer_step(optimizer, lambda: None)

    def _can_replay(self) -> bool:
        """A graph holds no Python, so not that of a plug-in, of a callback within the step, or of DDP."""
        callbacks = self.trainer.callbacks  # type: ignore[attr-defined]
        return (
            self.device.type == REPLAYING
            and self.trainer.world_size == 1
            and self.trainer.precision == "32-true"
            and self._is_all_ours()
            and all(isinstance(optimizer, torch.optim.Adam) for optimizer in self.trainer.optimizers)
            and not any(
                is_overridden(hook, callback, pl.Callback) for callback in callbacks for hook in HOOKS_IN_A_STEP
            )
        )

    def check(self) -> None:
        """Raise if an update since the last check was not finite. This waits for the device."""
        updates, self._unchecked = self._unchecked, []
        check_finite(updates)

    # The budget, and logging

    def on_train_start(self) -> None:
        strategy, features = self.trainer.strategy, (self.config.weights or "").partition(":")[2]
        if not strategy.reduce_boolean_decision(strategy.broadcast(features) == features):
            raise TexnetsError("the ranks found different weights for the loss network. Give each the same.")
        self.replay = Replay(self.device) if self._can_replay() else None
        hooks = () if self.replay else (self._backward, self._take_step)
        self._learner = Learner(self.method, self.trainer.optimizers, *hooks)
        self._timed_from = self.step + (UNTIMED if self.device.type == "cuda" or self.config.compile else 0)
        self._set_rates()
        self.budget.start_clock()

    def teardown(self, stage: str) -> None:
        self.replay = None  # Its graphs hold memory, and the places of tensors that are about to move.
        vars(self).pop("_learner", None)

    def on_train_batch_start(self, batch: int, batch_idx: int) -> int | None:
        """Take no step when the budget is spent before it begins."""
        self.trainer.should_stop |= self.budget.progress >= 1
        return -1 if self.budget.progress >= 1 else None

    def _account(self) -> None:
        """After a step: read the clock and, now and then, the terms; log; and set the next step's rates."""
        trainer, reading = self.trainer, self.step == 1 or self.step % LOG_EVERY == 0
        if self.step <= self._timed_from:
            self.budget.start_clock()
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
            self.log("speed/steps_per_second", self.step / max(self.budget.seconds, 1e-9), batch_size=1)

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
            # A critic's weights and a generator's take turns.
            strategy._ddp_kwargs.setdefault("find_unused_parameters", not self._is_all_ours())
            # Buffers are constants or running statistics, and rank 0's are the ones that get saved.
            syncing = "forward_sync_buffers" if torch.__version__ >= "2.14" else "broadcast_buffers"
            strategy._ddp_kwargs.setdefault(syncing, False)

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
