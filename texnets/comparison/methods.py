"""The methods of a comparison. Each turns an exemplar into samples at the exemplar's scale."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from torch import Tensor

from texnets.comparison import gmic
from texnets.comparison.cases import Case, results_in
from texnets.errors import unknown
from texnets.files.reading import read_image
from texnets.generators import GENERATORS
from texnets.metrics.far_view import scaled
from texnets.metrics.sample_mean import centre
from texnets.runtime import derive_seed
from texnets.settings.config_files import layer, read_config
from texnets.settings.schema import OptimizeConfig
from texnets.training.optimize import DEFAULT_STEPS, optimize, resolve_iterative
from texnets.training.planning import resolve
from texnets.training.run_folder import RunFolder
from texnets.training.train import train

FAR_ORIGIN = (10**9, -(10**9))
SEEDS = 4


@dataclass(frozen=True)
class Task:
    """What a method is given."""

    case: Case
    exemplar: Tensor  # at the working size
    wide_side: int  # px of the square for the far view
    folder: Path


@dataclass(frozen=True)
class Outcome:
    samples: list[Tensor]  # of the exemplar's size
    wide: Tensor  # for the far view
    facts: dict[str, Any]

    @classmethod
    def of_one(cls, wide: Tensor, task: Task, **facts: Any) -> "Outcome":
        return cls([centre(wide, *task.exemplar.shape[1:])], wide, {"note": ""} | facts)


@dataclass(frozen=True)
class Method:
    name: str
    settings: dict[str, Any]

    def covers(self, case: Case) -> bool:
        return True

    def identity(self, case: Case) -> Any:
        """What decides the result, apart from the exemplar."""
        return self.settings

    def run(self, task: Task) -> Outcome:
        raise NotImplementedError


class Trained(Method):
    def run(self, task: Task) -> Outcome:
        run, size = RunFolder(task.folder / "run"), (task.exemplar.shape[2], task.exemplar.shape[1])
        generator = train(task.case.path, config=self.settings, out=run.path, resume=run.config.exists())
        origin = (0, 0) if generator.info["architecture"] == "draw" else FAR_ORIGIN
        wide = generator.sample(task.wide_side, origin=origin)  # First, since it also pays for setting up kernels.
        began = time.perf_counter()
        pictures = [generator.sample(size, seed, origin=origin) for seed in range(SEEDS)]
        seconds, provenance = (time.perf_counter() - began) / SEEDS, generator.info["provenance"]
        facts = {"steps": provenance["steps"], "training_seconds": provenance["seconds"], "sampling_seconds": seconds}
        return Outcome([read_image(picture) for picture in pictures], read_image(wide), facts | {"note": ""})


class Iterative(Method):
    def run(self, task: Task) -> Outcome:
        picture = optimize(task.case.path, config=self.settings)
        sample, info = read_image(picture), picture.info
        facts = {"steps": info["steps"], "training_seconds": 0.0, "sampling_seconds": info["seconds"]}
        return Outcome([sample], sample, facts | {"note": info["reason"]})


class GMIC(Method):
    def run(self, task: Task) -> Outcome:
        wide, seconds = gmic.synthesise(task.exemplar, task.wide_side)
        share = task.exemplar[0].numel() / wide[0].numel()
        return Outcome.of_one(wide, task, training_seconds=0.0, sampling_seconds=seconds * share)


@dataclass(frozen=True)
class Published(Method):
    """Pictures made elsewhere, by exemplar. They are at the scale of the exemplar's file."""

    pictures: Mapping[str, Path]

    def covers(self, case: Case) -> bool:
        return case.name in self.pictures

    def identity(self, case: Case) -> Any:
        return derive_seed(self.pictures[case.name].read_bytes())

    def run(self, task: Task) -> Outcome:
        factor = task.exemplar.shape[2] / read_image(task.case.path).shape[2]
        return Outcome.of_one(scaled(read_image(self.pictures[task.case.name]), factor), task, note="from a file")


def _read_method(spec: str, shared: Mapping[str, Any], cases: Sequence[Case]) -> Method:
    if spec == "gmic":
        gmic.find_gmic()
        return GMIC(spec, {"model": spec})
    if spec in (*GENERATORS, "optimize"):
        name, own = spec, {"model": spec}
    elif spec and Path(spec).expanduser().is_dir():
        return Published(Path(spec).expanduser().resolve().name, {}, results_in(spec, cases))
    elif Path(spec).suffix:
        name, own = Path(spec).stem, read_config(spec)
    else:
        raise unknown("method", spec, [*GENERATORS, "optimize", "gmic", "FILE.yaml", "FOLDER"])
    settings = layer(own, shared)
    if own.get("model") != "optimize":
        resolve(settings)
        return Trained(name, settings)
    # The budget caps the iterative method, which still ends at its own step count.
    settings = {key: value for key, value in settings.items() if key in own or key in OptimizeConfig.model_fields}
    settings["steps"] = settings.get("steps") or own.get("steps") or DEFAULT_STEPS
    resolve_iterative(settings)
    return Iterative(name, settings)


def read_methods(specs: Sequence[str], shared: Mapping[str, Any], cases: Sequence[Case]) -> list[Method]:
    """The methods that were named, then those whose results lie beside the exemplars."""
    methods = [_read_method(spec.strip(), shared, cases) for spec in specs]
    for name in sorted({name for case in cases for name in case.results}):
        pictures = {case.name: case.results[name] for case in cases if name in case.results}
        methods.append(Published(name, {}, pictures))
    return methods
