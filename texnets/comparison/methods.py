"""The methods of a comparison. Each turns an exemplar into samples at the exemplar's scale."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from pathlib import Path
from typing import Any

from torch import Tensor

from texnets.comparison import gmic
from texnets.comparison.cases import Case
from texnets.comparison.finished_runs import Runs, as_learned
from texnets.comparison.sweeps import Point, shown
from texnets.files.reading import read_image
from texnets.metrics.appearance import Appearance
from texnets.metrics.far_view import scaled
from texnets.metrics.sample_mean import centre
from texnets.pictures import to_picture
from texnets.runtime import derive_seed
from texnets.sampling.texture_generator import TextureGenerator, load
from texnets.training.callbacks import Milestones
from texnets.training.optimize import optimize, resolve_iterative
from texnets.training.run_folder import RunFolder
from texnets.training.train import train
from texnets.training.working_exemplar import digest_of_files

FAR_ORIGIN = (10**9, -(10**9))
SEEDS = 4
MILESTONES = (0.05, 0.1, 0.2, 0.4, 0.7)  # shares of the budget at which training is scored too


@dataclass(frozen=True)
class SharedRun:
    """One run that learns all the exemplars, and is scored on each."""

    sources: Sequence[str]
    folder: Path


@dataclass(frozen=True)
class Task:
    """What a method is given."""

    case: Case
    exemplar: Appearance  # at the working size
    scale: float  # from the exemplar's file to the working size
    wide_side: int  # px of the square for the far view
    folder: Path
    seed: int | None = None  # of training, or the number of a finished run; None leaves it to the settings
    shared: SharedRun | None = None

    @property
    def size(self) -> tuple[int, int]:
        return self.exemplar.colour.shape[2], self.exemplar.colour.shape[1]


@dataclass(frozen=True)
class Outcome:
    samples: list[Appearance]  # of the exemplar's size
    wide: Tensor  # for the far view
    facts: dict[str, Any]
    earlier: Sequence[tuple[int, float, Tensor]] = ()  # samples at milestones, with the number and the seconds of each

    @classmethod
    def of_one(cls, wide: Appearance, task: Task, **facts: Any) -> "Outcome":
        return cls([wide.changed(lambda each: centre(each, *task.size[::-1]))], wide.colour, {"note": ""} | facts)


@dataclass(frozen=True)
class Method:
    name: str
    settings: dict[str, Any]
    _: KW_ONLY
    changes: Mapping[str, Any] = field(default_factory=dict)  # the settings that set it apart from the others
    family: str = ""  # its name before any sweep
    point: Point = field(default_factory=dict)  # of the sweeps

    def described(self) -> dict[str, Any]:
        """For its rows."""
        changes = " ".join(f"{key}={shown(value)}" for key, value in {**self.changes, **self.point}.items())
        return {
            "changes": changes,
            "family": self.family,
            "point": {key: shown(each) for key, each in self.point.items()},
        }

    def seeds(self, case: Case, asked: Sequence[int | None]) -> Sequence[int | None]:
        """A `Task.seed` for each of its trials on this exemplar."""
        return asked

    def identity(self, task: Task) -> Any:
        """What decides the result, apart from the exemplar."""
        return self.settings if task.seed is None else self.settings | {"seed": task.seed}

    def run(self, task: Task) -> Outcome:
        raise NotImplementedError


def _sample(generator: TextureGenerator, file: Path, task: Task, size: tuple[int, int], seed: int = 0) -> Appearance:
    """At the scale of the task's exemplar, whatever size the generator in `file` was trained at."""
    texture, width = as_learned(generator, file, task.case)
    scale = task.size[0] / width
    if generator.network.one_piece:
        image = scaled(generator.sample_tensor((round(size[0] / scale), round(size[1] / scale)), seed), scale)
    else:
        image = generator.sample_tensor(size, seed, origin=FAR_ORIGIN, scale=scale, texture=texture)
    return Appearance.of(image, generator.metadata)


def _outcome(generator: TextureGenerator, file: Path, task: Task, milestones: Sequence[Path] = ()) -> Outcome:
    wide = _sample(generator, file, task, (task.wide_side, task.wide_side))  # First, since it also sets up kernels.
    began = time.perf_counter()
    samples = [_sample(generator, file, task, task.size, seed) for seed in range(SEEDS)]
    seconds, provenance = (time.perf_counter() - began) / SEEDS, generator.info["provenance"]
    facts = {"steps": provenance["steps"], "training_seconds": provenance["seconds"], "sampling_seconds": seconds}
    facts |= {"model": generator.info["architecture"], "parameters": generator.info["parameters"]}
    facts |= {"features": provenance.get("features")}
    earlier = []
    for path in milestones:
        before = load(path, generator.network.device.type)
        sample = _sample(before, file, task, task.size)
        earlier.append((int(path.stem), before.info["provenance"]["seconds"], sample.colour))
    return Outcome(samples, wide.colour, facts | {"note": ""}, earlier)


class Trained(Method):
    def identity(self, task: Task) -> Any:
        return super().identity(task) | ({"exemplars": task.shared.sources} if task.shared else {})

    def run(self, task: Task) -> Outcome:
        sources, folder = (task.shared.sources, task.shared.folder) if task.shared else (task.case.source, task.folder)
        run, kept = RunFolder(folder / "run"), Milestones(folder / "milestones", MILESTONES)
        config = super().identity(task)
        generator = train(sources, config=config, out=run.path, resume=run.holds_a_run(), callbacks=[kept])
        return _outcome(generator, run.generator, task, sorted(kept.folder.glob("*.safetensors")))


@dataclass(frozen=True)
class Finished(Method):
    """Generators that were trained elsewhere, which are only sampled."""

    runs: Runs

    def seeds(self, case: Case, asked: Sequence[int | None]) -> Sequence[int | None]:
        count = len(self.runs.get(case.name, ()))
        return [None] if count == 1 else range(count)

    def identity(self, task: Task) -> Any:
        return derive_seed(self.runs[task.case.name][task.seed or 0].read_bytes())

    def run(self, task: Task) -> Outcome:
        file = self.runs[task.case.name][task.seed or 0]
        return _outcome(load(file, self.settings.get("device", "auto")), file, task)


class Iterative(Method):
    def run(self, task: Task) -> Outcome:
        """Of a material it makes the colour alone."""
        picture = optimize(to_picture(task.exemplar.colour), config=self.identity(task) | {"flatten": False})
        sample, info = read_image(picture), picture.info
        facts = {"steps": info["steps"], "training_seconds": 0.0, "sampling_seconds": info["seconds"]}
        features = resolve_iterative(self.settings).features
        return Outcome(
            [Appearance(sample)], sample, facts | {"model": "optimize", "features": features, "note": info["reason"]}
        )


class GMIC(Method):
    def run(self, task: Task) -> Outcome:
        wide, seconds = gmic.synthesise(task.exemplar.colour, task.wide_side, task.seed or 0)
        share = task.exemplar.colour[0].numel() / wide[0].numel()
        return Outcome.of_one(Appearance(wide), task, training_seconds=0.0, sampling_seconds=seconds * share)


@dataclass(frozen=True)
class Published(Method):
    """Pictures made elsewhere, by exemplar. They are at the scale of the exemplar's file."""

    pictures: Mapping[str, str]

    def seeds(self, case: Case, asked: Sequence[int | None]) -> Sequence[int | None]:
        return [None] if case.name in self.pictures else []

    def identity(self, task: Task) -> Any:
        return digest_of_files([self.pictures[task.case.name]])

    def run(self, task: Task) -> Outcome:
        result = Appearance.read(self.pictures[task.case.name])
        return Outcome.of_one(result.changed(lambda each: scaled(each, task.scale)), task, note="from a file")
