"""What every generator's Lightning module shares: one step for any objective, the budget, logging and validation."""

import copy
import itertools
import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import pytorch_lightning as pl
import torch
from pytorch_lightning.strategies import DDPStrategy
from torch import Tensor, nn

from texnets.analysis import Corrections
from texnets.data.dataset import Dataset
from texnets.errors import TexnetsError
from texnets.generators import Generator, Plane, Window
from texnets.losses import TextureLoss
from texnets.losses.adversarial import AdversarialLoss, Pictures
from texnets.losses.objective import LOSSES, active, fixed_terms, needs_features
from texnets.plane import noises, stack_planes
from texnets.runtime import pick, random_stream, seeded, send
from texnets.sampling.generator_file import Artifact, Metadata
from texnets.settings.schema import WORKING_SIZE, TrainConfig
from texnets.training.average import WeightAverage
from texnets.training.exemplars import Exemplars
from texnets.training.fingerprint import check_same_exemplar
from texnets.training.health import Update, check_finite
from texnets.training.job import Job
from texnets.training.lattices import hears_waves
from texnets.training.migration import migrated_state
from texnets.training.optimizers import clip_gradient, decay_weights, make_optimizer, schedule
from texnets.training.preview import preview
from texnets.training.validation import Row, Validation

LOG_EVERY = 10
VALIDATE_EVERY = 100  # steps, or a tenth of a shorter run
FAR = 2**30


@dataclass(frozen=True)
class Batch:
    """What a step has drawn, and what that is judged by."""

    image: Tensor  # (B, C, H, W)
    drawn: Pictures  # the three channels of it that the loss network and the critic see
    losses: Sequence[tuple[slice, TextureLoss]] = ()  # each with the pictures that it judges
    real: Sequence[Tensor] = ()  # the critic's evidence of real pictures
    code: Tensor | None = None  # (B, n): tells the critic which texture each picture is of
    content: Tensor | None = None  # see `TextureLoss.describe_content`
    terms: dict[str, Tensor] = field(default_factory=dict)  # the method's own
    noise: Tensor | None = None  # the cells of the generator's first field that lie under `image`

    def loss_terms(self, random: torch.Generator) -> dict[str, Tensor]:
        terms: dict[str, Tensor] = {}
        for part, loss in self.losses:
            whole = part == slice(None)
            image, maps = self.image if whole else self.image[part], self.drawn.maps
            maps = maps if whole or maps is None else {layer: each[part] for layer, each in maps.items()}
            noise = None if self.noise is None else self.noise[part]
            for name, value in loss(image, self.content, seed=pick(2**62, random), maps=maps, noise=noise).items():
                terms[name] = value if whole else terms.get(name, 0) + value * len(image) / len(self.image)
        return terms


class Steps:
    """The data loader. A step draws its own data from (seed, step, rank), so a batch is just a tick."""

    def __iter__(self) -> Iterator[int]:
        return itertools.count()


class GeneratorModule(pl.LightningModule):
    """Trains `generator` until the config's steps or minutes are spent. A step is one update of it.

    A subclass gives `create` and `draw_batch`; its keyword-only arguments are the config's `method` section.
    """

    many_textures: ClassVar[bool] = False
    learns_materials: ClassVar[bool] = False  # and alpha
    starts_from_noise: ClassVar[bool] = True  # so that a loss that does not fall is a fault
    honours_ignore: ClassVar[bool] = False  # whether it leaves out what a texture's mask covers
    corrections: ClassVar[tuple[str, ...]] = ("trim", "flatten")  # that it has a use for
    feature_depth: ClassVar[int] = 4  # how many of the loss network's usual five taps to use
    largest_exemplar: ClassVar[int] = WORKING_SIZE

    def __init__(self, job: Job, artifact: Artifact) -> None:
        super().__init__()
        self.automatic_optimization = False
        self.config, self.runtime, self.as_read = job.config, job.runtime, job.exemplars.as_read
        self.generator, self.metadata, self.features = artifact.network, artifact.metadata, job.features
        self.dataset = self.learned_from(job)
        self.generator.to(memory_format=job.runtime.layout)  # type: ignore[call-overload]
        self.average = WeightAverage(self.generator, job.config.average)
        self.adversary: AdversarialLoss | None = None
        self.adversarial_weight = 0.0
        self.step, self.seconds, self.stop_requested = 0, 0.0, False
        self.interrupted = False  # whether any rank has met a `stop_requested`
        self.terms: dict[str, Tensor] = {}
        self.latest: Tensor | None = None  # the last batch that the generator drew
        self.logged: dict[str, float] = {}  # `terms` when they were last read from the device
        self._unchecked: list[Update] = []
        self._validation: Validation | None = None
        self._tick = 0.0
        self.save_hyperparameters(job.config.model_dump(mode="json"))

    # Set-up

    @classmethod
    def adapt(cls, config: TrainConfig, dataset: Dataset) -> TrainConfig:
        """Fill in the settings that follow from the exemplar: at least `exemplar_size` and `crop`."""
        size = config.exemplar_size or WORKING_SIZE
        smallest = min(min(image.shape[-2:]) for image in dataset.scaled(size).images)
        return config.model_copy(update={"exemplar_size": size, "crop": config.crop or min(128, smallest // 16 * 16)})

    @classmethod
    def largest_crop(cls, config: TrainConfig, dataset: Dataset) -> int:
        """The most to which a GPU may raise `crop`."""
        assert config.crop
        return config.crop

    @classmethod
    def exemplars(cls, config: TrainConfig, dataset: Dataset) -> Exemplars:
        """How this model analyses the photographs that were read."""
        corrections = Corrections.of(config, cls.corrections)
        return Exemplars(
            dataset, corrections if cls.takes_lattice(config) else replace(corrections, lattice="none"), False
        )

    @classmethod
    def takes_lattice(cls, config: TrainConfig) -> bool:
        return hears_waves(config)

    @classmethod
    def idle_settings(cls, config: TrainConfig) -> dict[str, str]:
        """The keys that this model does not act on with this config, and why."""
        return {} if cls.takes_lattice(config) else {"lattice": "this generator hears no waves"}

    @classmethod
    def create(cls, job: Job) -> tuple[Generator, dict[str, Any]]:
        """An untrained generator, and the arguments that rebuild it."""
        raise NotImplementedError

    def learned_from(self, job: Job) -> Dataset:
        return job.dataset

    def add_adversary(self, examples: Tensor, code: int = 0, grows: bool = False) -> None:
        """Build the critic, if the config has one. `examples` are a few real crops."""
        if options := dict(active(self.config.loss).get("adversarial", {})):
            self.adversarial_weight = options.pop("weight")
            self.adversary = AdversarialLoss(self.look(examples.to(self.runtime.device)), code, grows, **options)
            self.adversary.to(memory_format=self.runtime.layout)  # type: ignore[call-overload]

    # A step

    def draw_batch(self, random: torch.Generator, ahead: int) -> Batch:
        """A batch, with all of its randomness from `random`. The critic gets `ahead` more before the generator's."""
        raise NotImplementedError

    def learn(self, random: torch.Generator) -> None:
        """Update any critic, and then the generator on the last batch that the critic saw."""
        adversary = self.adversary
        for ahead in reversed(range(adversary.steps if adversary else 1)):
            with torch.set_grad_enabled(ahead == 0):
                batch = self.draw_batch(random, ahead)
            if adversary:
                with self.runtime.autocast():
                    mistakes = adversary.critic_terms(batch.real, adversary.evidence(batch.drawn), batch.code, random)
                self.update(adversary, mistakes, 1)
                adversary.clip()
        self.latest, terms = batch.image.detach(), batch.loss_terms(random) | batch.terms
        if adversary:
            with self.runtime.autocast():
                terms["adversarial"] = self.adversarial_weight * adversary(adversary.evidence(batch.drawn), batch.code)
        self.update(self.generator, terms)

    @property
    def crop(self) -> int:
        assert self.config.crop
        return self.config.crop

    def random_planes(self, random: torch.Generator) -> tuple[list[Plane], Window]:
        """A batch of seeds, and a crop somewhere far out on them."""
        x, y = ((pick(2 * FAR, random) - FAR) // self.generator.stride * self.generator.stride for _ in "xy")
        seeds = torch.randint(2**62, (self.config.batch,), generator=random).tolist()
        return [Plane(seed) for seed in seeds], Window(x, y, self.crop, self.crop)

    def draw(self, planes: list[Plane], window: Window) -> Tensor:
        with self.runtime.autocast():
            return self.generator.draw(planes, window).float()

    def noise_under(self, planes: list[Plane], window: Window) -> Tensor | None:
        """For `Batch.noise`, if a term reads it."""
        fields, stacked = self.generator.fields, stack_planes(planes, self.device)
        if not (
            fields
            and stacked
            and window.width >= fields[0].stride
            and any(LOSSES[name].reads == "noise" for name in fixed_terms(self.config.loss))
        ):
            return None
        return noises(stacked, window, [replace(fields[0], margin=0)], self.device)[0]

    def look(self, pixels: Tensor) -> Pictures:
        """(B, 3, H, W) with the loss network's maps. One pass serves every term and the critic."""
        if self.features is None or not needs_features(self.config.loss):
            return Pictures(pixels)
        maps = self.features(pixels)
        return Pictures(pixels, {layer: maps[layer] for layer in self.features.layers} | maps)

    def evidence(self, crops: Tensor) -> list[Tensor]:
        """What the critic reads of real crops."""
        assert self.adversary
        crops = send(crops, self.device)
        return self.adversary.evidence(self.look(crops)) if self.adversary.layers else [crops]

    def paired(self, image: Tensor, real: Tensor, code: Tensor | None, terms: dict[str, Tensor]) -> Batch:
        """The batch of `image`, judged against this step's own `real` crops."""
        seen, fixed = self.look(real), fixed_terms(self.config.loss)
        losses = [(slice(None), TextureLoss(real, self.features, fixed, maps=seen.maps))] if fixed else []
        evidence = self.adversary.evidence(seen) if self.adversary else []
        return Batch(image, self.look(image), losses, evidence, code, terms=terms)

    def update(self, network: nn.Module, terms: dict[str, Tensor], index: int = 0) -> None:
        """One step of optimiser `index` on the sum of `terms`. `check` says later whether it was finite."""
        optimizer, values = self.trainer.optimizers[index], torch.stack(list(terms.values()))
        total = values.sum()
        self.zero_grad()
        self.manual_backward(total)
        norm = clip_gradient(network, self.config.clip)
        self._unchecked.append(Update(self.step + 1, list(terms), values.detach(), norm))
        self.terms |= {name: value.detach() for name, value in terms.items()}
        if index:  # Past Lightning's wrapper, so that `global_step` counts the generator's updates alone.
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

    @property
    def progress(self) -> float:
        if self.config.steps == 0:
            return 1
        shares = [self.step / self.config.steps] if self.config.steps else []
        return max(shares + ([self.seconds / (60 * self.config.minutes)] if self.config.minutes else []))

    def on_train_start(self) -> None:
        strategy, features = (
            self.trainer.strategy,
            (self.config.features, (self.config.weights or "").partition(":")[2]),
        )
        if not strategy.reduce_boolean_decision(strategy.broadcast(features) == features):
            raise TexnetsError(
                "the ranks found different loss networks. Name one with --features, and give each the same weights."
            )
        self._set_rates()
        self._tick = time.perf_counter()

    def on_train_batch_start(self, batch: int, batch_idx: int) -> int | None:
        """Take no step when the budget is spent before it begins."""
        self.trainer.should_stop |= self.progress >= 1
        return -1 if self.progress >= 1 else None

    def training_step(self, batch: int) -> None:
        keys = self.config.seed, self.step, self.global_rank
        with seeded("step", *keys, device=self.device):  # for a plug-in that draws from torch's global generator
            self.learn(random_stream(*keys))
        self.step += 1
        self.average.update(self.generator, self.step)
        reading = self.step == 1 or self.step % LOG_EVERY == 0
        # Agreeing with other ranks would make a GPU wait, so there it goes with reading the terms.
        if reading or self.trainer.world_size == 1 or self.device.type == "cpu" or self.progress >= 1:
            self.trainer.should_stop |= self._read_clock()
        if reading or self.trainer.should_stop:
            self.check()
            self.logged = {name: value.item() for name, value in self.terms.items()}
        self._log()
        self._set_rates()

    def _set_rates(self) -> None:
        for group in (group for optimizer in self.trainer.optimizers for group in optimizer.param_groups):
            group["lr"] = group["peak_lr"] * schedule(self.config, self.progress)

    def _read_clock(self) -> bool:
        """Advance `seconds`, and say whether to stop. All ranks get the same answers."""
        now = time.perf_counter()
        elapsed, stop, self._tick = now - self._tick, self.stop_requested, now
        if self.trainer.world_size > 1:
            shared = torch.tensor([elapsed, stop], device=self.device)
            torch.distributed.all_reduce(shared, torch.distributed.ReduceOp.MAX)
            elapsed, stop = shared.tolist()
        self.seconds, self.interrupted = self.seconds + elapsed, bool(stop)
        return bool(stop) or self.progress >= 1

    def _log(self) -> None:
        """Lightning keeps a tensor on its device until a logger is due. A number would be copied there at once."""
        self.log_dict({f"loss/{name}": value for name, value in self.terms.items()}, batch_size=1)
        every = self.trainer.log_every_n_steps  # type: ignore[attr-defined]
        last = self.trainer.should_stop or self.global_step == self.trainer.max_steps
        if last or (every and self.step % every == 0):
            self.log("train/lr", self.trainer.optimizers[0].param_groups[-1]["lr"], batch_size=1)
            self.log("speed/steps_per_second", self.step / self.seconds, batch_size=1)

    # Validation

    def new_validation(self) -> Validation:
        return Validation(self.preview_planes(), self.crop, self.config.loss, self.features, self.runtime)

    @torch.no_grad()
    def validate(self) -> dict[str, Tensor]:
        """The `Validation.terms` and `variety` of the generator that would be saved now."""
        with seeded("validation", device=self.device), self.average.applied(self.generator):
            self._validation = self._validation or self.new_validation()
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
        if self.adversary:
            config = self.config.model_copy(update=self.adversary.optimizer_settings)
            optimizers.append(make_optimizer(self.adversary, config))
        return optimizers

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        checkpoint["texnets"] = {"step": self.step, "seconds": self.seconds, "metadata": self._record().model_dump()}

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        # Under SLURM, a caller's own trainer loads any hpc_ckpt_*.ckpt that another run has left about.
        check_same_exemplar(checkpoint["texnets"]["metadata"]["provenance"], self.as_read)
        self.step, self.seconds = checkpoint["texnets"]["step"], checkpoint["texnets"]["seconds"]
        self.metadata = Metadata.model_validate(checkpoint["texnets"]["metadata"])
        checkpoint["state_dict"] = migrated_state(checkpoint["state_dict"], self.state_dict())

    # Results

    def _record(self) -> Metadata:
        provenance = self.metadata.provenance | {"steps": self.step, "seconds": round(self.seconds, 2)}
        provenance["features"] = self.config.features if needs_features(self.config.loss) else None
        provenance["weights"] = self.config.weights
        return self.metadata.model_copy(update={"provenance": provenance})

    def artifact(self) -> Artifact:
        """The generator as it is saved: with the average of its weights, if the run keeps one."""
        if not self.config.average:
            return Artifact(self.generator, self._record())
        with self.average.applied(self.generator):
            return Artifact(copy.deepcopy(self.generator), self._record())

    def preview_planes(self) -> list[Row]:
        """Rows of the preview: an exemplar, and the planes to draw beside it."""
        return [(self.dataset.first, [Plane(0), Plane(1)])]

    def preview(self) -> Tensor:
        with self.average.applied(self.generator):
            return preview(self.generator, self.preview_planes())
