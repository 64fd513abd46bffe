"""What every generator's Lightning module shares: the budget, the schedule, randomness and updates."""

import itertools
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

import pytorch_lightning as pl
import torch
from torch import Tensor, nn

from texnets.data.dataset import Dataset
from texnets.errors import DivergedError
from texnets.features import FeatureNetwork
from texnets.generators import Generator, Plane, Window, network_class
from texnets.progress import Report, silent
from texnets.runtime import Runtime, pick, random_stream
from texnets.sampling.generator_file import Artifact, Metadata
from texnets.settings.schema import WORKING_SIZE, TrainConfig, options_for
from texnets.structure.lighting import flatten
from texnets.training.optimizers import make_optimizer, schedule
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
        self._tick = 0.0

    @classmethod
    def adapt(cls, config: TrainConfig, dataset: Dataset) -> TrainConfig:
        """Fill in the settings that follow from the exemplar: at least `exemplar_size` and `crop`."""
        size = config.exemplar_size or WORKING_SIZE
        smallest = min(min(image.shape[-2:]) for image in dataset.scaled(size).images)
        return config.model_copy(update={"exemplar_size": size, "crop": config.crop or min(128, smallest // 16 * 16)})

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
        return [Plane(pick(2**62, random)) for _ in range(self.config.batch)], Window(x, y, self.crop, self.crop)

    def draw(self, planes: list[Plane], window: Window) -> Tensor:
        with self.runtime.autocast():
            image = self.generator.draw(planes, window).float()
        self.latest = image.detach()
        return image

    def update(self, network: nn.Module, terms: dict[str, Tensor], index: int = 0) -> None:
        """One step of optimiser `index` on the sum of `terms`, unless the gradient is not finite."""
        optimizer = self.trainer.optimizers[index]
        self.zero_grad()
        self.manual_backward(torch.stack(list(terms.values())).sum())
        # The gradient is shared between ranks, so all of them stop together.
        if not nn.utils.clip_grad_norm_(network.parameters(), self.config.clip or 1e30).isfinite():
            broken = [name for name, value in terms.items() if not value.isfinite()]
            cause = f"the {broken[0]} term" if broken else f"the gradient of {' + '.join(terms)}"
            raise DivergedError(f"{cause} is not finite at step {self.step + 1}.")
        for group in optimizer.param_groups:
            group["lr"] = group["peak_lr"] * schedule(self.config, self.progress)
        wrapped = self.optimizers()  # Lightning's wrapper keeps its own step count.
        (wrapped[index] if isinstance(wrapped, list) else wrapped).step()
        self.terms |= {name: value.detach() for name, value in terms.items()}

    def on_train_batch_start(self, batch: int, batch_idx: int) -> int | None:
        """Take no step when the budget is spent before it begins."""
        self.trainer.should_stop |= self.progress >= 1
        return -1 if self.progress >= 1 else None

    def training_step(self, batch: int) -> None:
        self.learn(random_stream(self.config.seed, self.step, self.global_rank))
        self.step += 1
        now = time.perf_counter()
        self.seconds, self._tick = self.seconds + now - self._tick, now
        stop = self.stop_requested
        if self.trainer.world_size > 1:  # Ranks must agree on the clock, and on when to stop.
            shared = torch.tensor([self.seconds, stop], dtype=torch.float64, device=self.device)
            torch.distributed.all_reduce(shared, torch.distributed.ReduceOp.MAX)
            self.seconds, stop = shared[0].item(), bool(shared[1])
        if stop or self.progress >= 1:
            self.trainer.should_stop = True
        if self.logger and (self.step % LOG_EVERY == 1 or self.trainer.should_stop):
            values = {f"loss/{name}": value.item() for name, value in self.terms.items()}
            values["speed/steps_per_second"] = self.step / self.seconds
            self.logger.log_metrics(values, self.step)

    def on_train_start(self) -> None:
        self._tick = time.perf_counter()

    def train_dataloader(self) -> Iterable[int]:
        return Steps()

    def configure_optimizers(self) -> list[torch.optim.Optimizer]:
        return [make_optimizer(self.generator, self.config)]

    def artifact(self) -> Artifact:
        provenance = self.metadata.provenance | {"steps": self.step, "seconds": round(self.seconds, 2)}
        return Artifact(self.generator, self.metadata.model_copy(update={"provenance": provenance}))

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        checkpoint["texnets"] = {
            "step": self.step,
            "seconds": self.seconds,
            "metadata": self.metadata.model_dump(),
        }

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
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
