"""Whether each detector of the set-up helps on photographs that it was not written for, as Markdown tables.

    python scripts/benchmark_corrections.py DATA --runs FOLDER [SECTION...]

The photographs are those of DATA/classes and of DATA/debian, which debian_textures.py gathers. Most of the latter
wrap, so a crop of each is taken too. Where a detector acts, the photograph is quilted with it and without it, and
both quilts are measured for what it is meant to cure. FOLDER gets the two side by side. It needs VGG-19.
"""

from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from statistics import median
from unittest.mock import patch

import quilt_faults as faults
import torch
from figures import Row, Study, run_sections, table
from quilt_faults import Trial
from torch import Tensor

from texnets.analysis import HARSH, Analysis, Corrections, analyse
from texnets.analysis.descriptors import descriptors_of, with_pattern_stressed
from texnets.files.reading import read_image
from texnets.quilting import blends
from texnets.quilting.plan import Plan, make_plan

MOST_TRIALS = 24  # of one detector; where it acts more often, they are spread evenly over those photographs
MARGIN = 20  # a crop loses one such part of each side


@dataclass(frozen=True)
class Photograph:
    path: Path
    cropped: bool = False

    @property
    def name(self) -> str:
        return self.path.stem + "-crop" * self.cropped

    def read(self) -> Tensor:
        picture = read_image(self.path)
        y, x = (side // MARGIN for side in picture.shape[1:])
        return picture[:, y:-y, x:-x] if self.cropped else picture


@dataclass(frozen=True)
class Detector:
    acts: Callable[[Analysis, Plan], object]
    fault: Callable[[Trial], float]  # that it is meant to cure
    switch: str | None = None  # that turns it off
    stand_ins: dict[str, object] = field(default_factory=dict)  # or else, by their names in `texnets`


def switched(switch: str, fault: Callable[[Trial], float], saying: str = "") -> Detector:
    return Detector(lambda analysis, _: switch in analysis.changes and saying in analysis.changes[switch], fault, switch)


def has_a_bond(analysis: Analysis, _: Plan) -> bool:
    maps = descriptors_of(analysis.picture)
    return with_pattern_stressed(maps) is not maps


DETECTORS = {
    "border": switched("trim", faults.foreign_colour),
    "wrap": Detector(
        lambda analysis, _: all(analysis.findings.wraps), faults.mismatch, None, {"analysis.wraps": lambda _: (False,) * 2}
    ),
    "uneven light": switched("flatten", faults.blotches, "evened"),
    "harsh light": Detector(
        lambda analysis, _: analysis.findings.lighting > HARSH, faults.uneven_contrast, None, {"analysis.HARSH": 9}
    ),
    "blurred corners": Detector(
        lambda analysis, _: "blur" in analysis.changes.get("flatten", "") and min(analysis.size) >= 256,
        faults.uneven_sharpness,
        None,
        {"analysis.LEAST_BLURRED": 10**6},
    ),
    "lattice": switched("straighten", faults.mismatch),
    "tilt": switched("shear", faults.mismatch),
    "exact repeat": switched("splice", faults.mismatch, "repeats"),
    "uneven lines": switched("splice", faults.mismatch, "lines"),
    "courses": Detector(
        lambda _, plan: plan.courses is not None, faults.mismatch, None, {"analysis.has_uneven_courses": lambda _: False}
    ),
    "planks": Detector(lambda _, plan: plan.joints, faults.repetition, None, {"analysis.find_planks": lambda *_: ()}),
    "bond": Detector(
        has_a_bond,
        faults.mismatch,
        None,
        {f"{module}.with_pattern_stressed": lambda maps: maps for module in ("analysis", "quilting.survey")},
    ),
    "weave": Detector(lambda _, plan: plan.weave, faults.slipped_threads, "reweave"),
    "plain ground": Detector(
        lambda _, plan: plan.plain_ground, faults.ghosts, None, {"quilting.blends._has_plain_ground": lambda _: False}
    ),
    "patchy colour": Detector(
        lambda _, plan: plan.blends == blends.PATCHY, faults.steps, None, {"quilting.blends.PATCHY": blends.USUAL}
    ),
}


def photographs(data: Path) -> list[Photograph]:
    whole = [Photograph(path) for path in sorted(data.glob("classes/*/*.jpg"))]
    return whole + [Photograph(path, cropped) for path in sorted(data.glob("debian/*/*")) for cropped in (False, True)]


def acting(study: Study, photograph: Photograph) -> Row:
    """1 for each detector that acts on it."""

    def find() -> Row:
        analysis = analyse(photograph.read())
        plan = make_plan(analysis, None, 1, None)
        return {name: bool(detector.acts(analysis, plan)) for name, detector in DETECTORS.items()}

    return study.row(f"acting-{photograph.name}", find)


def ratios(study: Study, name: str, photograph: Photograph) -> Row:
    """With that detector, over without it."""
    detector, key = DETECTORS[name], f"{name}-{photograph.name}"

    def measure() -> Row:
        picture, choices = photograph.read(), 2 if detector.fault is faults.repetition else 1
        on = Trial(picture, Corrections(), choices)
        with ExitStack() as stack:
            for target, stand_in in detector.stand_ins.items():
                stack.enter_context(patch(f"texnets.{target}", stand_in))
            off = Trial(picture, Corrections(**{detector.switch: False} if detector.switch else {}), choices)
        study.sheet(key, [picture, off.sample, on.sample])
        every = (faults.mismatch, faults.slipped_threads, faults.patch_error, faults.direction_error)
        return {"fault": detector.fault(on) / (detector.fault(off) + 1e-9)} | {f.__name__: f(on) / (f(off) + 1e-9) for f in every}

    return study.row(key, measure)


def detectors(study: Study) -> None:
    every, rows = photographs(study.data), {}
    with ProcessPoolExecutor(initializer=torch.set_num_threads, initargs=(1,)) as pool:
        found = list(pool.map(partial(acting, study), every))
        for name in DETECTORS:
            acted = [photograph for photograph, row in zip(every, found) if row[name]]
            count = min(len(acted), MOST_TRIALS)
            tried = list(pool.map(partial(ratios, study, name), [acted[n * len(acted) // count] for n in range(count)]))
            if tried:
                rows[name] = {"acts on": len(acted), "tried on": count, "helps on": sum(row["fault"] < 1 for row in tried)}
                rows[name] |= {key: median(row[key] for row in tried) for key in tried[0]}
                print(name, rows[name], flush=True)
    table(f"Of {len(every)} photographs", rows)


if __name__ == "__main__":
    run_sections(__doc__, (detectors,), steps=0)
