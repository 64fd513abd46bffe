"""What a training method gives to the step: its generator's set-up, and a batch with what that is judged by."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import torch
from torch import Tensor, nn

from texnets.analysis import Corrections
from texnets.data.dataset import Dataset
from texnets.generators import Generator, Plane, Window
from texnets.losses import TextureLoss
from texnets.losses.adversarial import AdversarialLoss, Pictures
from texnets.losses.objective import LOSSES, active, fixed_terms
from texnets.plane import noises, stack_planes
from texnets.plugins import is_ours
from texnets.progress import Report
from texnets.runtime import pick, send
from texnets.settings.schema import WORKING_SIZE, TrainConfig
from texnets.training.exemplars import Exemplars
from texnets.training.spec import RunSpec, takes
from texnets.training.validation import Row

FAR = 2**30
Created = tuple[Any, dict[str, Any]]  # an untrained generator, and the arguments that rebuild it


@dataclass(frozen=True)
class Step:
    number: int  # of steps before this one
    progress: float  # the share of the budget that is spent
    turn: int  # differs between a step's ranks and batches, which can so take textures in turn
    random: torch.Generator  # the source of all of a step's randomness
    rank: int = 0


@dataclass(frozen=True)
class Batch:
    """What a step has drawn, and what that is judged by."""

    image: Tensor  # (B, C, H, W)
    drawn: Pictures  # the three channels of it that the loss network and the critic see
    losses: Sequence[tuple[slice, TextureLoss]] = ()  # each with the pictures that it judges
    real: Sequence[Tensor] = ()  # what the critic reads of real pictures
    code: Tensor | None = None  # (B, n): tells the critic which texture each picture is of
    content: Tensor | None = None  # see `TextureLoss.describe_content`
    terms: dict[str, Tensor] = field(default_factory=dict)  # the method's own
    noise: Tensor | None = None  # the cells of the generator's first field that lie under `image`
    crop_weights: Tensor | None = None  # see `TextureLoss.forward`

    def loss_terms(self, random: torch.Generator) -> dict[str, Tensor]:
        terms: dict[str, Tensor] = {}
        for part, loss in self.losses:
            whole = part == slice(None)
            image, maps = self.image if whole else self.image[part], self.drawn.maps
            maps = maps if whole or maps is None else {layer: each[part] for layer, each in maps.items()}
            noise = None if self.noise is None else self.noise[part]
            for name, value in loss(
                image, self.content, seed=pick(2**62, random), maps=maps, noise=noise, crop_weights=self.crop_weights
            ).items():
                terms[name] = value if whole else terms.get(name, 0) + value * len(image) / len(self.image)
        return terms


Drawing = Callable[[], Batch]  # see `Method.prepare`


class Method(nn.Module):
    """A generator with its objective. A subclass gives `create` and `prepare`.

    Its keyword-only arguments are the config's `method` section.
    """

    learns_several: ClassVar[bool] = False  # textures in one generator
    learns_looks: ClassVar[bool] = False  # whether a texture's photographs may show different surfaces
    learns_materials: ClassVar[bool] = False  # and alpha
    starts_from_noise: ClassVar[bool] = True  # so that a loss that does not fall is a fault
    honours_ignore: ClassVar[bool] = False  # whether it leaves out what a texture's mask covers
    keeps_layouts: ClassVar[bool] = False  # strips and label maps
    corrections: ClassVar[tuple[str, ...]] = ("trim", "flatten")  # that it has a use for
    largest_exemplar: ClassVar[int] = WORKING_SIZE
    share_of_rate: ClassVar[float] = 0.5  # that suits a run of many thousands of steps
    most_large: ClassVar[int | None] = None  # photographs that it learns above `WORKING_SIZE`, unless told to

    def __init__(self, spec: RunSpec, generator: Generator) -> None:
        super().__init__()
        self.spec, self.config, self.runtime, self.dataset = spec, spec.config, spec.runtime, spec.dataset
        self.generator, self.features = generator, spec.features
        self.adversary: AdversarialLoss | None = None

    # Set-up

    @classmethod
    def adapt(cls, config: TrainConfig, dataset: Dataset) -> TrainConfig:
        """Fill in the settings that follow from the exemplar: at least `exemplar_size` and `crop`."""
        size = config.exemplar_size or cls.largest_exemplar
        crop = config.crop or min(128, cls.shortest_side(config, dataset) // 16 * 16)
        return config.model_copy(update={"exemplar_size": size, "crop": crop})

    @classmethod
    def shortest_side(cls, config: TrainConfig, dataset: Dataset) -> int:
        """Of the pictures from which steps take their crops."""
        return min(min(image.shape[1:]) for image in dataset.images)

    @classmethod
    def largest_crop(cls, config: TrainConfig, dataset: Dataset) -> int:
        """The most to which a GPU may raise `crop`."""
        assert config.crop
        return config.crop

    @classmethod
    def wider(cls, config: TrainConfig, dataset: Dataset) -> list[int] | None:
        """The `generator.widths` for a run of many thousands of steps, if they are not the usual ones."""
        return None

    @classmethod
    def effort(cls, config: TrainConfig, dataset: Dataset) -> float:
        """How many times the default `minutes` this exemplar takes."""
        return 1

    @classmethod
    def exemplars(cls, config: TrainConfig, dataset: Dataset) -> Exemplars:
        """How this model analyses the photographs that were read."""
        may = Corrections.of(config, cls.corrections)
        return Exemplars(dataset, may if cls.takes_lattice(config) else replace(may, lattice="none"), False)

    @classmethod
    def takes_lattice(cls, config: TrainConfig) -> bool:
        return bool(takes(config.model, "lattices") and config.generator.get("waves") and not config.content)

    @classmethod
    def idle_settings(cls, config: TrainConfig) -> dict[str, str]:
        """The keys that this model does not act on with this config, and why."""
        return {} if cls.takes_lattice(config) else {"lattice": "this generator has no input for a lattice"}

    @classmethod
    def create(cls, spec: RunSpec, exemplars: Exemplars, report: Report) -> Created:
        raise NotImplementedError

    @classmethod
    def working_exemplar(cls, exemplars: Exemplars, generator: Any) -> Dataset:
        """What the steps learn from. The run's folder keeps it."""
        return exemplars.corrected

    @classmethod
    def preview_rows(cls, spec: RunSpec, generator: Any) -> list[Row]:
        """Rows of the preview: an exemplar, and the planes to draw beside it."""
        return [(spec.dataset.first, [Plane(0), Plane(1)])]

    def new_adversary(self, examples: Tensor, code: int = 0, grows: bool = False) -> AdversarialLoss | None:
        """A critic, if the objective has one. `examples` are a few real crops."""
        if not (term := active(self.config.loss).get("adversarial")):
            return None
        options = {key: value for key, value in term.items() if key != "weight"}
        adversary = AdversarialLoss(self.look(examples.to(self.runtime.device)), code, grows, **options)
        return adversary.to(memory_format=self.runtime.layout)  # type: ignore[call-overload]

    def adversaries(self) -> nn.ModuleDict:
        """Every critic, by its attribute's name."""
        return nn.ModuleDict({name: each for name, each in self.named_children() if isinstance(each, AdversarialLoss)})

    # A step

    def adversary_of(self, number: int) -> AdversarialLoss | None:
        """The critic that judges the step of this number."""
        return self.adversary

    def prepare(self, step: Step) -> Drawing:
        """Make the step's random choices on the host, and return the device's work as a `partial` of them.

        A GPU replays that work whenever its arguments differ only in their tensors' values. So whatever else changes
        it must be among them.
        """
        raise NotImplementedError

    def parts(self) -> list[nn.Module]:
        """The modules that `--compile` compiles, beside the loss network."""
        return [self.generator]

    @property
    def device(self) -> torch.device:
        return self.generator.device

    @property
    def crop(self) -> int:
        assert self.config.crop
        return self.config.crop

    def random_planes(self, random: torch.Generator) -> tuple[list[Plane], Window]:
        """A batch of seeds, and a crop somewhere far out on them."""
        x, y = ((pick(2 * FAR, random) - FAR) // self.generator.stride * self.generator.stride for _ in "xy")
        seeds = torch.randint(2**62, (self.config.batch,), generator=random).tolist()
        return [Plane(seed) for seed in seeds], Window(x, y, self.crop, self.crop)

    def as_tensors(self, planes: list[Plane], window: Window) -> tuple[list[Plane], Window]:
        """With the seeds and the corner in tensors, for a generator that takes a batch as one plane."""
        stacked = stack_planes(planes, torch.device("cpu")) if self.generator.batched else None
        if not stacked or not is_ours(type(self.generator)) or any(window.past_grid(self.generator.stride)):
            return planes, window
        return [stacked], replace(window, x=torch.tensor(window.x), y=torch.tensor(window.y))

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
        if self.features is None:
            return Pictures(pixels)
        maps = self.features(pixels)
        return Pictures(pixels, {layer: maps[layer] for layer in self.features.layers} | maps)

    def critic_inputs(self, crops: Tensor) -> list[Tensor]:
        """What the critic reads of real crops."""
        assert self.adversary
        crops = send(crops, self.device)
        return self.adversary.inputs(self.look(crops)) if self.adversary.layers else [crops]

    def paired(self, image: Tensor, real: Tensor, code: Tensor | None, terms: dict[str, Tensor]) -> Batch:
        """The batch of `image`, judged against this step's own `real` crops."""
        seen, fixed = self.look(real), fixed_terms(self.config.loss)
        losses = [(slice(None), TextureLoss(real, self.features, fixed, maps=seen.maps))] if fixed else []
        read = self.adversary.inputs(seen) if self.adversary else []
        return Batch(image, self.look(image), losses, read, code, terms=terms)
