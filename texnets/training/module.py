"""What every generator's Lightning module shares: the budget, the schedule, randomness and updates."""

import itertools
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

import pytorch_lightning as pl
import torch
from pytorch_lightning.strategies import DDPStrategy
from torch import Tensor, nn

from texnets.data.dataset import Dataset
from texnets.errors import TexnetsError
from texnets.features import FeatureNetwork
from texnets.generators import Generator, Plane, Window, network_class
from texnets.losses.objective import needs_features
from texnets.progress import Report, silent
from texnets.runtime import Runtime, pick, random_stream
from texnets.sampling.generator_file import Artifact, Metadata
from texnets.settings.schema import WORKING_SIZE, TrainConfig, options_for
from texnets.structure.lighting import flatten
from texnets.training.fingerprint import check_same_exemplar
from texnets.training.health import Update, check_finite
from texnets.training.optimizers import clip_gradient, make_optimizer, schedule
from texnets.training.preview import preview

LOG_EVERY = 10
FAR = 2**30


@dataclass(frozen=True)
class Job:
    """A run's ingredients. `create` tells `report` how far its set-up has come."""

    config: TrainConfig
    dataset: Dataset
    load_features: Callable[[], FeatureNetwork | None]
    runtime: Runtime
    report: Report = silent

    @cached_property
    def features(self) -> FeatureNetwork | None:
        """The loss network. A run of no steps loads it only if its set-up asks."""
        return self.load_features()


def new_network(config: TrainConfig, facts: Mapping[str, Any]) -> tuple[Generator, dict[str, Any]]:
    """The configured generator and its arguments. `facts` are those that come from the data."""
    kind = network_class(config.model, config.generator)
    arguments = options_for(kind, {**config.generator, **facts}, "generator.", positional=True)
    return kind(**arguments), arguments


class Steps:
    """The data loader. A step draws its own data from (seed, step, rank), so a batch is just a tick."""

    def __iter__(self) -> Iterator[int]:
        return itertools.count()


class GeneratorModule(pl.LightningModule):
    """Trains `generator` until the config's steps or minutes are spent. A step is one update of it.

    A subclass gives `create` and `learn`; its keyword-only arguments are the config's `method` section.
    """

    many_textures: ClassVar[bool] = False
    adversarial: ClassVar[bool] = False
    honours_ignore: ClassVar[bool] = False  # whether it leaves out what a texture's mask covers
    feature_depth: ClassVar[int] = 4  # how many of the loss network's usual five taps to use
    largest_exemplar: ClassVar[int] = WORKING_SIZE

    def __init__(self, job: Job, artifact: Artifact) -> None:
        super().__init__()
        self.automatic_optimization = False
        self.config, self.dataset, self.runtime = job.config, job.dataset, job.runtime
        self.generator, self.metadata = artifact.network, artifact.metadata
        self.generator.to(memory_format=job.runtime.layout)  # type: ignore[call-overload]
        self.step, self.seconds, self.stop_requested = 0, 0.0, False
        self.terms: dict[str, Tensor] = {}
        self.latest: Tensor | None = None  # the last batch that the generator drew
        self.logged: dict[str, float] = {}  # `terms` when they were last read from the device
        self._unchecked: list[Update] = []
        self._tick = 0.0

    @classmethod
    def adapt(cls, config: TrainConfig, dataset: Dataset) -> TrainConfig:
        """Fill in the settings that follow from the exemplar: at least `exemplar_size` and `crop`."""
        size = config.exemplar_size or WORKING_SIZE
        smallest = min(min(image.shape[-2:]) for image in dataset.scaled(size).images)
        return config.model_copy(update={"exemplar_size": size, "crop": config.crop or min(128, smallest // 16 * 16)})

    @classmethod
    def largest_crop(cls, dataset: Dataset) -> int:
        """The exemplars' shortest side, in the pixels that `crop` counts."""
        return min(min(image.shape[1:]) for image in dataset.images)

    @classmethod
    def prepare(cls, config: TrainConfig, dataset: Dataset) -> Dataset:
        """The exemplars as this model learns them, from those that were read."""
        return dataset.changed(flatten) if config.flatten else dataset

    @classmethod
    def create(cls, job: Job) -> tuple[Generator, dict[str, Any]]:
        """An untrained generator, and the arguments that rebuild it."""
        raise NotImplementedError

    def learn(self, random: torch.Generator) -> None:
        """One step, with all of its randomness from `random`."""
        raise NotImplementedError

    @property
    def crop(self) -> int:
        assert self.config.crop
        return self.config.crop

    @property
    def progress(self) -> float:
        if self.config.steps == 0:
            return 1
        shares = [self.step / self.config.steps] if self.config.steps else []
        return max(shares + ([self.seconds / (60 * self.config.minutes)] if self.config.minutes else []))

    def random_planes(self, random: torch.Generator) -> tuple[list[Plane], Window]:
        """A batch of seeds, and a crop somewhere far out on them."""
        x, y = ((pick(2 * FAR, random) - FAR) // self.generator.stride * self.generator.stride for _ in "xy")
        seeds = torch.randint(2**62, (self.config.batch,), generator=random).tolist()
        return [Plane(seed) for seed in seeds], Window(x, y, self.crop, self.crop)

    def draw(self, planes: list[Plane], window: Window) -> Tensor:
        with self.runtime.autocast():
            image = self.generator.draw(planes, window).float()
        self.latest = image.detach()
        return image

    def update(self, network: nn.Module, terms: dict[str, Tensor], index: int = 0) -> None:
        """One step of optimiser `index` on the sum of `terms`. `check` says later whether it was finite."""
        optimizer, values = self.trainer.optimizers[index], torch.stack(list(terms.values()))
        self.zero_grad()
        self.manual_backward(values.sum())
        norm = clip_gradient(network, self.config.clip)
        self._unchecked.append(Update(self.step + 1, list(terms), values.detach(), norm))
        for group in optimizer.param_groups:
            group["lr"] = group["peak_lr"] * schedule(self.config, self.progress)
        wrapped = self.optimizers()  # Lightning's wrapper keeps its own step count.
        (wrapped[index] if isinstance(wrapped, list) else wrapped).step()
        self.terms |= {name: value.detach() for name, value in terms.items()}

    def check(self) -> None:
        """Raise if an update since the last check was not finite. This waits for the device."""
        updates, self._unchecked = self._unchecked, []
        check_finite(updates)

    def setup(self, stage: str) -> None:
        """What DDP must know of this module, also under a caller's own trainer."""
        if isinstance(strategy := self.trainer.strategy, DDPStrategy):
            strategy._ddp_kwargs.setdefault("find_unused_parameters", self.adversarial)
            # Buffers are constants or running statistics, and rank 0's are the ones that get saved.
            strategy._ddp_kwargs.setdefault("broadcast_buffers", False)

    def on_train_batch_start(self, batch: int, batch_idx: int) -> int | None:
        """Take no step when the budget is spent before it begins."""
        self.trainer.should_stop |= self.progress >= 1
        return -1 if self.progress >= 1 else None

    def training_step(self, batch: int) -> None:
        self.learn(random_stream(self.config.seed, self.step, self.global_rank))
        self.step += 1
        logging = self.step == 1 or self.step % LOG_EVERY == 0
        # Agreeing with other ranks would make a GPU wait, so there it goes with the logging.
        if logging or self.trainer.world_size == 1 or self.device.type == "cpu" or self.progress >= 1:
            self.trainer.should_stop |= self._read_clock()
        if logging or self.trainer.should_stop:
            self._log()

    def _read_clock(self) -> bool:
        """Advance `seconds`, and say whether to stop. All ranks get the same answers."""
        now = time.perf_counter()
        elapsed, stop, self._tick = now - self._tick, self.stop_requested, now
        if self.trainer.world_size > 1:
            shared = torch.tensor([elapsed, stop], device=self.device)
            torch.distributed.all_reduce(shared, torch.distributed.ReduceOp.MAX)
            elapsed, stop = shared.tolist()
        self.seconds += elapsed
        return bool(stop) or self.progress >= 1

    def _log(self) -> None:
        self.check()
        self.logged = {name: value.item() for name, value in self.terms.items()}
        if self.logger:
            values = {f"loss/{name}": value for name, value in self.logged.items()}
            self.logger.log_metrics(values | {"speed/steps_per_second": self.step / self.seconds}, self.step)

    def on_train_start(self) -> None:
        strategy, features = self.trainer.strategy, self.config.features
        if not strategy.reduce_boolean_decision(strategy.broadcast(features) == features):
            raise TexnetsError("the ranks found different loss networks. Name one with --features.")
        self._tick = time.perf_counter()

    def train_dataloader(self) -> Iterable[int]:
        return Steps()

    def configure_optimizers(self) -> list[torch.optim.Optimizer]:
        return [make_optimizer(self.generator, self.config)]

    def artifact(self) -> Artifact:
        provenance = self.metadata.provenance | {"steps": self.step, "seconds": round(self.seconds, 2)}
        provenance["features"] = self.config.features if needs_features(self.config.loss) else None
        return Artifact(self.generator, self.metadata.model_copy(update={"provenance": provenance}))

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        checkpoint["texnets"] = {
            "step": self.step,
            "seconds": self.seconds,
            "metadata": self.metadata.model_dump(),
        }

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        # Under SLURM, a caller's own trainer loads any hpc_ckpt_*.ckpt that another run has left about.
        check_same_exemplar(checkpoint["texnets"]["metadata"]["provenance"], self.dataset)
        self.step, self.seconds = checkpoint["texnets"]["step"], checkpoint["texnets"]["seconds"]
        self.metadata = Metadata.model_validate(checkpoint["texnets"]["metadata"])

    def preview_planes(self) -> list[tuple[Tensor, list[Plane]]]:
        """Rows of the preview: an exemplar, and the planes to draw beside it."""
        return [(self.dataset.first, [Plane(0), Plane(1)])]

    def class_rows(self) -> list[tuple[Tensor, list[Plane]]]:
        """`preview_planes` for a generator that can be asked for each texture: a row for each of the first."""
        eye = torch.eye(len(self.dataset.textures))
        return [
            (texture.images[0], [Plane(seed, blends=eye[None, index]) for seed in range(2)])
            for index, texture in enumerate(self.dataset.textures[:6])
        ]

    def preview(self) -> Tensor:
        return preview(self.generator, self.preview_planes())


@dataclass(frozen=True)
class Recipe:
    """How a model is trained: its module, and its defaults over `TrainConfig`'s.

    A run's config.yaml holds every setting that its release knew. `earlier` gives those added since
    the values that such a run had in effect, so that it resumes as it began.
    """

    module: type[GeneratorModule]
    defaults: dict[str, Any]
    earlier: dict[str, Any] = field(default_factory=dict)
