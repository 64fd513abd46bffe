"""Whether each detector of the set-up helps on photographs that it was not written for, as Markdown tables.

    python scripts/benchmark_corrections.py DATA --runs FOLDER [SECTION...]

The photographs are those of DATA/classes and of DATA/debian, which debian_textures.py gathers. Many of the latter
wrap, so a crop of each is taken too. Where a detector acts, the photograph is quilted with it and without it, and
both quilts are measured for what it is meant to remedy. FOLDER gets the two side by side. It needs VGG-19.
"""

import math
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from statistics import median
from unittest.mock import patch

import benchmark_layout
import quilt_faults as faults
import torch
from figures import Row, Study, run_sections, table
from quilt_faults import Trial
from torch import Tensor

from texnets.analysis import HARSH, Analysis, Corrections, analyse
from texnets.analysis.descriptors import descriptors_of, with_pattern_stressed
from texnets.analysis.lighting import blurred_corners
from texnets.files.reading import read_image
from texnets.generators import Quilt
from texnets.quilting.blends import PATCHY, USUAL
from texnets.quilting.phase import Phase
from texnets.quilting.plan import Plan, make_plan, unusable_cells

MOST_TRIALS = 24  # of one detector; where it acts more often, they are spread evenly over those photographs
SUBTLE = ("bond",)  # detectors whose effect so few trials cannot tell from chance
MARGIN = 20  # a crop loses one such part of each side
LEVEL = 0.01  # a ratio this near to 1 is neither better nor worse
NOTHING = 1e-3  # added to both measures, so that two faults too small to see have a ratio of 1
Acts, Fault = Callable[[Analysis, Plan], object], Callable[[Trial], float]


@dataclass(frozen=True)
class Photograph:
    path: Path
    cropped: bool = False

    @property
    def name(self) -> str:
        return f"{self.path.parent.name}-{self.path.stem}" + "-crop" * self.cropped

    def read(self) -> Tensor:
        picture = read_image(self.path)
        y, x = (side // MARGIN for side in picture.shape[1:])
        return picture[:, y:-y, x:-x] if self.cropped else picture


@dataclass(frozen=True)
class Detector:
    acts: Acts
    fault: Fault  # that it is meant to remedy
    switch: str | None = None  # that turns it off
    stand_ins: dict[str, object] = field(default_factory=dict)  # or else, by their names in `texnets`


def switched(switch: str, fault: Fault, saying: str = "") -> Detector:
    return Detector(lambda found, _: switch in found.changes and saying in found.changes[switch], fault, switch)


def standing_in(acts: Acts, fault: Fault, stand_in: object, *names: str) -> Detector:
    return Detector(acts, fault, None, dict.fromkeys(names, stand_in))


def wraps(analysis: Analysis, _: Plan) -> bool:
    return all(analysis.findings.wraps) and "splice" not in analysis.changes


def is_harsh(analysis: Analysis, _: Plan) -> bool:
    return analysis.findings.lighting > HARSH


def is_blurred(analysis: Analysis, _: Plan) -> bool:
    return "left out" in analysis.changes.get("flatten", "") and bool(blurred_corners(analysis.picture).any())


def has_a_phase(analysis: Analysis, plan: Plan) -> bool:
    network = Quilt(plan)
    network.photograph.fill(analysis.picture, unusable_cells(analysis))
    return Phase(network.survey()).costs is not None


def has_a_bond(analysis: Analysis, _: Plan) -> bool:
    maps = descriptors_of(analysis.picture)
    return with_pattern_stressed(maps) is not maps


STRESSING = "analysis.with_pattern_stressed", "quilting.survey.with_pattern_stressed"
DETECTORS = {
    "border": switched("trim", faults.foreign_colour),
    "wrap": standing_in(wraps, faults.mismatch, lambda _: (False, False), "analysis.wraps"),
    "uneven light": switched("flatten", faults.blotches, "evened"),
    "harsh light": standing_in(is_harsh, faults.uneven_contrast, math.inf, "analysis.HARSH"),
    "blurred corners": standing_in(is_blurred, faults.uneven_sharpness, math.inf, "analysis.LEAST_BLURRED"),
    "lattice": switched("straighten", faults.mismatch),
    "tilt": switched("shear", faults.mismatch),
    "exact repeat": switched("splice", faults.mismatch, "repeats"),
    "uneven lines": switched("splice", faults.mismatch, "lines"),
    "phase": standing_in(has_a_phase, faults.lost_pattern, (math.inf, math.inf), "quilting.phase.REGULAR"),
    "planks": standing_in(lambda _, plan: plan.joints, faults.repetition, lambda *_: (), "analysis.find_planks"),
    "bond": standing_in(has_a_bond, faults.mismatch, lambda maps: maps, *STRESSING),
    "weave": Detector(lambda _, plan: plan.weave, faults.slipped_threads, "reweave"),
    "plain ground": standing_in(
        lambda _, plan: plan.plain_ground, faults.ghosts, lambda _: False, "quilting.blends._has_plain_ground"
    ),
    "patchy colour": standing_in(lambda _, plan: plan.blends == PATCHY, faults.steps, USUAL, "quilting.blends.PATCHY"),
}


def acting(study: Study, photograph: Photograph) -> Row:
    """Whether each detector acts on it."""

    def find() -> Row:
        analysis = analyse(photograph.read())
        plan = make_plan(analysis, None, 1, None)
        return {name: bool(detector.acts(analysis, plan)) for name, detector in DETECTORS.items()}

    return study.row(f"acting-{photograph.name}", find)


def ratios(study: Study, name: str, photograph: Photograph) -> Row:
    """With that detector, over without it."""
    detector, key = DETECTORS[name], f"{name}-{photograph.name}"

    def measure() -> Row:
        # One choice of corner is enough to judge seams by, and far quicker.
        picture, choices = photograph.read(), None if detector.fault is faults.repetition else 1
        on = Trial(picture, Corrections(), choices)
        with ExitStack() as stack:
            for target, stand_in in detector.stand_ins.items():
                stack.enter_context(patch(f"texnets.{target}", stand_in))
            off = Trial(picture, Corrections(**{detector.switch: False} if detector.switch else {}), choices)
        study.sheet(key, [picture, off.sample, on.sample])
        measures = {"fault": detector.fault, "mismatch": faults.mismatch, "patch error": faults.patch_error}
        return {column: (each(on) + NOTHING) / (each(off) + NOTHING) for column, each in measures.items()}

    return study.row(key, measure)


def compare(study: Study, photographs: list[Photograph]) -> None:
    rows = {}
    with ProcessPoolExecutor(initializer=torch.set_num_threads, initargs=(1,)) as pool:
        found = list(pool.map(partial(acting, study), photographs))
        for name in DETECTORS:
            acted = [photograph for photograph, row in zip(photographs, found) if row[name]]
            count = len(acted) if name in SUBTLE else min(len(acted), MOST_TRIALS)
            tried = list(pool.map(partial(ratios, study, name), [acted[n * len(acted) // count] for n in range(count)]))
            if tried:
                better, worse = (sum(sign * (row["fault"] - 1) > LEVEL for row in tried) for sign in (-1, 1))
                rows[name] = {"acts on": len(acted), "tried on": count, "better": better, "worse": worse}
                rows[name] |= {column: median(row[column] for row in tried) for column in tried[0]}
    table(f"Of {len(photographs)} pictures", rows)


def whole_and_cropped(paths: Iterable[Path]) -> list[Photograph]:
    return [Photograph(path, cropped) for path in sorted(paths) for cropped in (False, True)]


def surveyed(study: Study) -> None:
    """No detector was written for these, but some have been revised on them."""
    others = (path for path in study.data.glob("debian/*/*") if path.parent.name != "untuned")
    compare(study, [*map(Photograph, sorted(study.data.glob("classes/*/*.jpg"))), *whole_and_cropped(others)])


def untuned(study: Study) -> None:
    compare(study, whole_and_cropped(study.data.glob("debian/untuned/*")))


def relief(study: Study) -> None:
    """Only materials have a height map. Their slopes, with the wide blends of broad relief and then without."""
    benchmark_layout.relief(study)
    (without := study.runs / "usual-blends").mkdir(exist_ok=True)
    with patch("texnets.quilting.blends.BROAD", USUAL):
        benchmark_layout.relief(replace(study, runs=without))


if __name__ == "__main__":
    run_sections(__doc__, (surveyed, untuned, relief))
