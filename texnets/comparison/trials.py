"""Running each method on each exemplar. A finished trial is a file, so a comparison can be resumed."""

import json
import logging
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean
from typing import Any

from torch import Tensor

from texnets.comparison.report import write_reports
from texnets.data.exemplars import image_files, read_exemplar
from texnets.errors import DivergedError, TexnetsError, unknown
from texnets.files.atomic import ensure_writable, write_bytes
from texnets.files.reading import read_image
from texnets.files.writing import write_image
from texnets.generators import GENERATORS
from texnets.metrics.evaluation import METRICS, Evaluator, diversity
from texnets.pictures import quantise
from texnets.runtime import derive_seed
from texnets.settings.config_files import layer, read_config
from texnets.settings.schema import DEFAULT_MINUTES, WORKING_SIZE, OptimizeConfig, TrainConfig, validate
from texnets.structure.lighting import flatten
from texnets.training.optimize import DEFAULT_STEPS, optimize, resolve_iterative
from texnets.training.planning import resolve
from texnets.training.run_folder import RunFolder
from texnets.training.train import train

log = logging.getLogger(__name__)
FAR_ORIGIN = (10**9, -(10**9))
SEEDS = 4


@dataclass(frozen=True)
class Method:
    name: str
    settings: dict[str, Any]

    @property
    def iterative(self) -> bool:
        return self.settings.get("model") == "optimize"


def read_method(spec: str, shared: Mapping[str, Any]) -> Method:
    """A model's name, `optimize`, or a config file whose `model` is one of those."""
    if spec in (*GENERATORS, "optimize"):
        name, own = spec, {"model": spec}
    elif Path(spec).suffix:
        name, own = Path(spec).stem, read_config(spec)
    else:
        raise unknown("method", spec, [*GENERATORS, "optimize", "FILE.yaml"])
    settings = layer(own, shared)
    if own.get("model") != "optimize":
        resolve(settings)
        return Method(name, settings)
    # The budget caps the iterative method, which still ends at its own step count.
    settings = {key: value for key, value in settings.items() if key in own or key in OptimizeConfig.model_fields}
    settings["steps"] = settings.get("steps") or own.get("steps") or DEFAULT_STEPS
    resolve_iterative(settings)
    return Method(name, settings)


def _make_samples(method: Method, path: Path, exemplar: Tensor, folder: Path) -> tuple[list[Tensor], dict[str, Any]]:
    size = exemplar.shape[2], exemplar.shape[1]
    if method.iterative:
        picture = optimize(path, config=method.settings)
        facts = {
            "steps": picture.info["steps"],
            "training_seconds": 0.0,
            "sampling_seconds": picture.info["seconds"],
        }
        return [read_image(picture)], facts | {"note": picture.info["reason"]}
    run = RunFolder(folder / "run")
    generator = train(path, config=method.settings, out=run.path, resume=run.config.exists())
    origin = (0, 0) if generator.info["architecture"] == "draw" else FAR_ORIGIN
    generator.sample(size, origin=origin)  # The first call pays for setting up kernels.
    began = time.perf_counter()
    pictures = [generator.sample(size, seed, origin=origin) for seed in range(SEEDS)]
    seconds, provenance = (time.perf_counter() - began) / SEEDS, generator.info["provenance"]
    facts = {
        "steps": provenance["steps"],
        "training_seconds": provenance["seconds"],
        "sampling_seconds": seconds,
    }
    return [read_image(picture) for picture in pictures], facts | {"note": ""}


def _trial(method: Method, path: Path, exemplar: Tensor, folder: Path, evaluator: Evaluator) -> dict[str, Any]:
    try:
        samples, facts = _make_samples(method, path, exemplar, folder)
    except DivergedError as error:
        return {"note": f"failed: {str(error).splitlines()[0]}"}
    write_image(folder / "sample.png", samples[0])
    scores = [evaluator.scores(sample) for sample in samples]
    means = {name: fmean(s[name] or 0 for s in scores) if name in evaluator.metrics else None for name in METRICS}
    return means | {"diversity": diversity(samples)} | facts


def _claim(folder: Path, method: Method, exemplar: Tensor) -> None:
    """Tie a trial's folder to its settings and pixels, so that stale results are never reported."""
    record = folder / "settings.json"
    text = json.dumps([method.settings, derive_seed(quantise(exemplar).tobytes())], sort_keys=True, default=str)
    if record.exists() and record.read_text() != text:
        raise TexnetsError(f"{folder} was run with other settings or another picture. Change --out, or delete it.")
    ensure_writable(folder)
    write_bytes(record, text.encode())


def compare(exemplars: Sequence[str], methods: Sequence[str], out: Path, settings: Mapping[str, Any]) -> list[Path]:
    """Run what is not yet done, and return the CSV and the HTML report."""
    shared = layer({"minutes": DEFAULT_MINUTES, "exemplar_size": WORKING_SIZE}, settings)
    common = validate(TrainConfig, shared)
    chosen = [read_method(spec.strip(), shared) for spec in methods]
    paths = [path for source in exemplars for path in image_files(source)]
    for kind, names in (
        ("methods", [method.name for method in chosen]),
        ("exemplars", [path.stem for path in paths]),
    ):
        if len(set(names)) < len(names):
            raise TexnetsError(f"two {kind} are named '{max(names, key=names.count)}'. Rename or drop one.")
    images = {path: read_exemplar(path, common.exemplar_size or WORKING_SIZE) for path in paths}
    if common.flatten:
        images = {path: flatten(image) for path, image in images.items()}
    for path, exemplar in images.items():
        for method in chosen:
            _claim(out / path.stem / method.name, method, exemplar)
    rows: list[dict[str, Any]] = []
    for path, exemplar in images.items():
        write_image(out / path.stem / "exemplar.png", exemplar)
        evaluator = None
        for method in chosen:
            result = out / path.stem / method.name / "result.json"
            if not result.exists():
                log.info(
                    "Trial %d of %d: %s on %s.",
                    len(rows) + 1,
                    len(paths) * len(chosen),
                    method.name,
                    path.stem,
                )
                evaluator = evaluator or Evaluator(exemplar, common.device)
                write_bytes(result, json.dumps(_trial(method, path, exemplar, result.parent, evaluator)).encode())
            rows.append({"exemplar": path.stem, "method": method.name, **json.loads(result.read_text())})
            written = write_reports(out, rows, shared)
    return written
