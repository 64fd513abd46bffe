"""The methods of a comparison. Each turns an exemplar into samples at the exemplar's scale."""

import os
import re
import shlex
import time
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from pathlib import Path
from typing import Any

from torch import Tensor

from texnets.comparison import gmic
from texnets.comparison.cases import Case, results_in
from texnets.comparison.finished_runs import Runs, generators_in, runs_by_model
from texnets.comparison.sweeps import Point, shown
from texnets.errors import TexnetsError, unknown
from texnets.files.reading import read_image
from texnets.generators import GENERATORS
from texnets.metrics.far_view import scaled
from texnets.metrics.sample_mean import centre
from texnets.plugins import CURE
from texnets.runtime import derive_seed
from texnets.sampling.texture_generator import TextureGenerator, load
from texnets.settings.config_files import layer, read_config, shipped_configs
from texnets.settings.schema import OptimizeConfig, TrainConfig
from texnets.training.callbacks import Milestones
from texnets.training.optimize import DEFAULT_STEPS, optimize, resolve_iterative
from texnets.training.resolving import resolve
from texnets.training.run_folder import RunFolder
from texnets.training.train import train

FAR_ORIGIN = (10**9, -(10**9))
SEEDS = 4
NAME = r"\w[\w.+-]*"  # of a method; it names a folder too
MILESTONES = (0.05, 0.1, 0.2, 0.4, 0.7)  # shares of the budget at which training is scored too


@dataclass(frozen=True)
class Task:
    """What a method is given."""

    case: Case
    exemplar: Tensor  # at the working size
    wide_side: int  # px of the square for the far view
    folder: Path
    seed: int | None = None  # of training, or the number of a finished run; None leaves it to the settings


@dataclass(frozen=True)
class Outcome:
    samples: list[Tensor]  # of the exemplar's size
    wide: Tensor  # for the far view
    facts: dict[str, Any]
    earlier: Sequence[tuple[int, float, Tensor]] = ()  # samples at milestones, with the number and the seconds of each

    @classmethod
    def of_one(cls, wide: Tensor, task: Task, **facts: Any) -> "Outcome":
        return cls([centre(wide, *task.exemplar.shape[1:])], wide, {"note": ""} | facts)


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


def _sample(generator: TextureGenerator, task: Task, size: tuple[int, int], seed: int = 0) -> Tensor:
    """At the scale of the task's exemplar, whatever size the generator was trained at."""
    scale = task.exemplar.shape[2] / generator.info["provenance"]["exemplar_size"][0]
    if generator.network.one_piece:
        return scaled(read_image(generator.sample((round(size[0] / scale), round(size[1] / scale)), seed)), scale)
    return read_image(generator.sample(size, seed, origin=FAR_ORIGIN, scale=scale))


def _outcome(generator: TextureGenerator, task: Task, milestones: Sequence[Path] = ()) -> Outcome:
    size = task.exemplar.shape[2], task.exemplar.shape[1]
    wide = _sample(generator, task, (task.wide_side, task.wide_side))  # First, since it also sets up kernels.
    began = time.perf_counter()
    samples = [_sample(generator, task, size, seed) for seed in range(SEEDS)]
    seconds, provenance = (time.perf_counter() - began) / SEEDS, generator.info["provenance"]
    facts = {"steps": provenance["steps"], "training_seconds": provenance["seconds"], "sampling_seconds": seconds}
    facts |= {"model": generator.info["architecture"], "parameters": generator.info["parameters"]}
    facts |= {"features": provenance.get("features")}
    earlier = []
    for path in milestones:
        before = load(path, generator.network.device.type)
        earlier.append((int(path.stem), before.info["provenance"]["seconds"], _sample(before, task, size)))
    return Outcome(samples, wide, facts | {"note": ""}, earlier)


class Trained(Method):
    def run(self, task: Task) -> Outcome:
        run, kept = RunFolder(task.folder / "run"), Milestones(task.folder / "milestones", MILESTONES)
        generator = train(
            task.case.path, config=self.identity(task), out=run.path, resume=run.holds_a_run(), callbacks=[kept]
        )
        return _outcome(generator, task, sorted(kept.folder.glob("*.safetensors")))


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
        return _outcome(load(self.runs[task.case.name][task.seed or 0], self.settings.get("device", "auto")), task)


class Iterative(Method):
    def run(self, task: Task) -> Outcome:
        picture = optimize(task.case.path, config=self.identity(task))
        sample, info = read_image(picture), picture.info
        facts = {"steps": info["steps"], "training_seconds": 0.0, "sampling_seconds": info["seconds"]}
        features = resolve_iterative(self.settings).features
        return Outcome([sample], sample, facts | {"model": "optimize", "features": features, "note": info["reason"]})


class GMIC(Method):
    def run(self, task: Task) -> Outcome:
        wide, seconds = gmic.synthesise(task.exemplar, task.wide_side, task.seed or 0)
        share = task.exemplar[0].numel() / wide[0].numel()
        return Outcome.of_one(wide, task, training_seconds=0.0, sampling_seconds=seconds * share)


@dataclass(frozen=True)
class Published(Method):
    """Pictures made elsewhere, by exemplar. They are at the scale of the exemplar's file."""

    pictures: Mapping[str, Path]

    def seeds(self, case: Case, asked: Sequence[int | None]) -> Sequence[int | None]:
        return [None] if case.name in self.pictures else []

    def identity(self, task: Task) -> Any:
        return derive_seed(self.pictures[task.case.name].read_bytes())

    def run(self, task: Task) -> Outcome:
        factor = task.exemplar.shape[2] / read_image(task.case.path).shape[2]
        return Outcome.of_one(scaled(read_image(self.pictures[task.case.name]), factor), task, note="from a file")


def _read_spec(
    spec: str, name: str | None, shared: Mapping[str, Any], changes: Mapping[str, Any], cases: Sequence[Case]
) -> list[Method]:
    """The methods of one entry. `changes` are a variant's own settings, which lie over the `shared` ones."""
    path = Path(spec).expanduser()
    if spec in (*GENERATORS, "optimize"):
        return [_configured(name or spec, {"model": spec}, layer(shared, changes), changes)]
    files = generators_in(spec) if spec != "gmic" else []
    if (path.suffix or spec in shipped_configs()) and not (files or path.is_dir()):
        return [_configured(name or path.stem, read_config(spec), layer(shared, changes), changes)]
    if not (spec == "gmic" or files or (spec and path.is_dir())):
        raise unknown("method", spec, [*GENERATORS, "optimize", "gmic", "FILE.yaml", "FOLDER"], CURE)
    if changes:
        raise TexnetsError(f"{spec} is not trained here, so it takes no settings. Leave out {next(iter(changes))}.")
    if spec == "gmic":
        gmic.find_gmic()
        return [GMIC(name or spec, {"model": spec})]
    if not files:
        return [Published(name or path.resolve().name, {}, results_in(spec, cases))]
    name = name or (path.resolve().name if path.is_dir() else path.stem.replace(":", "-"))
    found = runs_by_model(files, cases, spec)
    return [
        Finished(f"{name}-{model}" if len(found) > 1 else name, dict(shared), runs) for model, runs in found.items()
    ]


def _configured(name: str, own: Mapping[str, Any], over: Mapping[str, Any], changes: Mapping[str, Any]) -> Method:
    settings, own = layer(own, over), layer(own, changes)
    if own.get("model") != "optimize":
        resolve(settings)
        return Trained(name, settings)
    # The budget caps the iterative method, which still ends at its own step count.
    settings = {key: value for key, value in settings.items() if key in own or key in OptimizeConfig.model_fields}
    settings["steps"] = settings.get("steps") or own.get("steps") or DEFAULT_STEPS
    resolve_iterative(settings)
    return Iterative(name, settings)


def _split_variant(variant: str) -> tuple[str, str, dict[str, Any]]:
    """The name, the method and the settings of "NAME=METHOD KEY=VALUE ..."."""
    try:
        pairs = [word.split("=", 1) for word in shlex.split(variant)]
        (name, spec), changes = pairs[0], {key: None if value == "null" else value for key, value in pairs[1:]}
    except (ValueError, IndexError):
        name = ""
    if not re.fullmatch(NAME, name):
        raise TexnetsError(f'cannot read the variant {variant!r}. Write "joint=ulyanov loss.spectrum=0.5 lr=0.01".')
    return name, spec, changes


def _swept(
    spec: str,
    name: str | None,
    changes: Mapping[str, Any],
    shared: Mapping[str, Any],
    cases: Sequence[Case],
    points: Sequence[Point],
) -> list[Method]:
    """An entry's methods, at each point of the sweeps of keys that they have."""
    methods = []
    for plain in _read_spec(spec, name, shared, layer(changes), cases):
        plain = replace(plain, changes=changes, family=plain.name)
        if not isinstance(plain, Trained | Iterative):
            methods.append(plain)
            continue
        own = [point if isinstance(plain, Trained) else _iterative_part(point) for point in points]
        for point in {repr(each): each for each in own}.values():
            label = re.sub(r"[^\w.+=-]", "_", "+".join(f"{key}={shown(value)}" for key, value in point.items()))
            (method,) = (
                _read_spec(spec, f"{plain.name}+{label}", shared, layer(changes, point), cases) if point else [plain]
            )
            methods.append(replace(method, changes=changes, family=plain.name, point=point))
    return methods


def _iterative_part(point: Point) -> Point:
    """Without what only a network has. A key that nothing has stays, to be refused."""
    only_networks = TrainConfig.model_fields.keys() - OptimizeConfig.model_fields.keys() | {"model"}
    return {key: value for key, value in point.items() if key.partition(".")[0] not in only_networks}


def read_methods(
    specs: Sequence[str],
    variants: Sequence[str],
    shared: Mapping[str, Any],
    cases: Sequence[Case],
    points: Sequence[Point],
) -> list[Method]:
    """The methods that were named, their variants, and then those whose results lie beside the exemplars."""
    methods = []
    for spec in map(str.strip, specs):
        named = None if os.path.exists(spec) else re.fullmatch(rf"({NAME})=(.+)", spec)
        methods += _swept(named[2] if named else spec, named[1] if named else None, {}, shared, cases, points)
    for name, spec, changes in map(_split_variant, variants):
        methods += _swept(spec, name, changes, shared, cases, points)
    if idle := points[0].keys() - {key for method in methods for key in method.point}:
        raise TexnetsError(f"none of these methods is trained with the setting {min(idle)}. Leave out its --sweep.")
    for name in sorted({name for case in cases for name in case.results}):
        pictures = {case.name: case.results[name] for case in cases if name in case.results}
        methods.append(Published(name, {}, pictures))
    return methods
