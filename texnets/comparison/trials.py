"""Running each method on each exemplar. A finished trial is a file, so a comparison can be resumed."""

import json
import logging
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from statistics import fmean
from typing import Any

from torch import Tensor

from texnets.analysis.lighting import flatten
from texnets.comparison.cases import Case, check_distinct, find_cases
from texnets.comparison.entries import read_methods
from texnets.comparison.methods import MILESTONES, Method, SharedRun, Task
from texnets.comparison.report import REPORTS, write_reports
from texnets.comparison.sweeps import read_sweeps
from texnets.comparison.tables import plain_table, summary_of
from texnets.data.dataset import read_dataset
from texnets.errors import DivergedError, TexnetsError
from texnets.files.atomic import ensure_writable, write_bytes
from texnets.files.protection import check_free, guarding_inputs, holding
from texnets.files.writing import write_image
from texnets.metrics.appearance import Appearance
from texnets.metrics.evaluation import METRICS, Evaluator, diversity
from texnets.metrics.far_view import FAR_METRICS, MOST_ACROSS
from texnets.metrics.materials import material_scores
from texnets.pictures import quantise, side_by_side
from texnets.runtime import derive_seed
from texnets.settings.config_files import layer
from texnets.settings.schema import WORKING_SIZE, TrainConfig, validate

log = logging.getLogger(__name__)
MINUTES = 2.0  # for each method, unless a budget is given
DEFAULT_ACROSS = 2
SHARED_RUNS = "all exemplars"  # the folder of runs that learn them together
LEAST_ACROSS = 1.5  # exemplars; a smaller picture has no layout of its own to judge
CURVE_MEASURES = ("dists", "spectrum_error")  # the first whose weights are available


def _panels(shown: Appearance) -> Tensor:
    """The colour, and beside it a material's other maps and its lit surface."""
    return side_by_side([shown.colour, *shown.maps.values()]) if shown.maps else shown.colour


def _trial(method: Method, task: Task, evaluator: Evaluator) -> dict[str, Any]:
    try:
        outcome = method.run(task)
    except DivergedError as error:
        return {"note": f"failed: {str(error).splitlines()[0]}"}
    write_image(task.folder / "sample.png", _panels(outcome.samples[0]))
    colours = [sample.colour for sample in outcome.samples]
    scores = [evaluator.scores(colour) for colour in colours]
    means = {name: fmean(s[name] or 0 for s in scores) if name in evaluator.metrics else None for name in METRICS}
    is_wide = min(outcome.wide.shape[1:]) >= LEAST_ACROSS * min(task.size)
    far = evaluator.far.scores(outcome.wide) if is_wide else dict.fromkeys(FAR_METRICS)
    if is_wide:
        write_image(task.folder / "far.jpg", evaluator.far.shrink(outcome.wide))
    result = means | far | {"diversity": diversity(colours)} | outcome.facts
    result |= material_scores(task.exemplar, outcome.samples[0], evaluator.device)
    if result.get("training_seconds"):
        measure = next(name for name in CURVE_MEASURES if name in evaluator.metrics)
        curve = [(number, seconds, evaluator.score(measure, sample)) for number, seconds, sample in outcome.earlier]
        result |= {
            "curve": [*curve, (len(MILESTONES) + 1, result["training_seconds"], scores[0][measure])],
            "curve_of": measure,
        }
    return result


def _claim(method: Method, task: Task, across: int) -> None:
    """Tie a trial's folder to its settings and pixels, so that stale results are never reported."""
    record = task.folder / "settings.json"
    facts = [method.identity(task), derive_seed(quantise(_panels(task.exemplar)).tobytes())]
    if across != DEFAULT_ACROSS:  # A record without it stands for the default.
        facts.append(across)
    text = json.dumps(facts, sort_keys=True, default=str)
    if record.exists() and record.read_text() != text:
        raise TexnetsError(f"{task.folder} was run with other settings or another picture. Change --out, or delete it.")
    if not record.exists():
        check_free(task.folder / name for name in ("sample.png", "far.jpg", "result.json"))
    ensure_writable(task.folder)
    write_bytes(record, text.encode())


def _working_exemplar(case: Case, config: TrainConfig) -> tuple[Appearance, float]:
    """As training reads it, and the factor by which that scales it."""
    limit = config.exemplar_size or WORKING_SIZE
    dataset = read_dataset([case.source], limit, material=case.material, corners=config.corners, ignore=config.ignore)
    shown, scale = Appearance.of(dataset.first, dataset), dataset.first.shape[2] / dataset.textures[0].original_size[0]
    return replace(shown, colour=flatten(shown.colour)) if config.flatten else shown, scale


@guarding_inputs()
def compare(
    exemplars: Sequence[str],
    methods: Sequence[str],
    out: Path,
    settings: Mapping[str, Any],
    across: int = DEFAULT_ACROSS,
    variants: Sequence[str] = (),
    seeds: Sequence[int] = (),
    sweeps: Sequence[str] = (),
    one_run: bool = False,
) -> list[Path]:
    """Run what is not yet done, and return the CSV and the HTML report. The far view is `across` exemplars wide.

    Each method that trains does so with each of `seeds`, at each combination of the values in `sweeps`.
    With `one_run` it learns all the exemplars at once, as `train` would.
    """
    if not 1 <= across <= MOST_ACROSS:
        raise TexnetsError(f"--across is {across}. Give a number of exemplars from 1 to {MOST_ACROSS}.")
    shared = layer({"minutes": MINUTES, "exemplar_size": WORKING_SIZE}, settings)
    shared["exemplar_size"] = shared["exemplar_size"] or WORKING_SIZE  # Left to themselves, the methods differ.
    common = validate(TrainConfig, shared)
    cases = find_cases(exemplars, None if shared.get("material") in (None, "auto") else common.material, out)
    together = exemplars if one_run or common.together else ()
    chosen = read_methods(methods, variants, shared, cases, read_sweeps(sweeps))
    check_distinct("methods", [method.name for method in chosen])
    ensure_writable(out)
    reports = [out / name for name in REPORTS]
    check_free(reports, reports if any(out.glob("*/*/**/settings.json")) else [])
    with holding(out):
        rows = []
        for row in _results(_plan(cases, chosen, common, out, across, seeds, together), common.device):
            rows.append(row)
            written = write_reports(out, rows, shared)
    log.info("%s", plain_table(summary_of(rows, fmean)))
    return written


def _plan(
    cases: Sequence[Case],
    chosen: Sequence[Method],
    common: TrainConfig,
    out: Path,
    across: int,
    seeds: Sequence[int],
    together: Sequence[str],
) -> list[tuple[Method, Task]]:
    trials = []
    for case, (exemplar, scale) in [(case, _working_exemplar(case, common)) for case in cases]:
        for method, seed in [(each, seed) for each in chosen for seed in each.seeds(case, seeds or [None])]:
            place = Path(method.name, "" if seed is None else f"seed-{seed}")
            shared = SharedRun(together, out / SHARED_RUNS / place) if together else None
            wide_side = across * min(exemplar.colour.shape[1:])
            task = Task(case, exemplar, scale, wide_side, out / case.name / place, seed, shared)
            _claim(method, task, across)
            trials.append((method, task))
        if trials and trials[-1][1].case is case:
            check_free([out / case.name / "exemplar.png"])
            write_image(out / case.name / "exemplar.png", _panels(exemplar))
    return trials


def _results(trials: Sequence[tuple[Method, Task]], device: str) -> Iterator[dict[str, Any]]:
    evaluator, evaluated = None, None
    for number, (method, task) in enumerate(trials, 1):
        result = task.folder / "result.json"
        if not result.exists():
            log.info("Trial %d of %d: %s on %s.", number, len(trials), method.name, task.case.name)
            if evaluator is None or evaluated is not task.case:
                evaluator, evaluated = Evaluator(task.exemplar.colour, device), task.case
            write_bytes(result, json.dumps(_trial(method, task, evaluator)).encode())
        names = {"exemplar": task.case.name, "method": method.name, "seed": task.seed, "folder": task.folder}
        yield names | method.described() | json.loads(result.read_text())
