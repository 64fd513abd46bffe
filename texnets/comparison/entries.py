"""From the entries of `--methods`, `--variant` and `--sweep` to the methods of a comparison."""

import os
import re
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from texnets.comparison import gmic
from texnets.comparison.cases import Case, results_in
from texnets.comparison.finished_runs import generators_in, runs_by_model
from texnets.comparison.methods import GMIC, Finished, Iterative, Method, Published, Trained
from texnets.comparison.sweeps import Point, shown
from texnets.errors import TexnetsError, unknown
from texnets.generators import GENERATORS
from texnets.plugins import REMEDY
from texnets.settings.config_files import layer, read_config, shipped_configs
from texnets.settings.schema import OptimizeConfig, TrainConfig
from texnets.training.optimize import DEFAULT_STEPS, resolve_iterative
from texnets.training.resolving import resolve

NAME = r"\w[\w.+-]*"  # of a method; it names a folder too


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
        raise unknown("method", spec, [*GENERATORS, "optimize", "gmic", "FILE.yaml", "FOLDER"], REMEDY)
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
