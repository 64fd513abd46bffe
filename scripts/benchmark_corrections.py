"""Whether each correction helps on photographs that it was not written for, as a Markdown table.

    python scripts/benchmark_corrections.py DATA --runs FOLDER

The photographs are from DATA/classes. The measure is how much pieces differ where they are cut, over the
photograph's contrast. Each figure is its median ratio, with the correction to without, where the correction acts.
"""

from pathlib import Path
from statistics import median

from figures import Row, Study, run_sections, table
from torch import Tensor

from texnets.analysis import Analysis, Corrections, analyse
from texnets.analysis.weave import find_weave
from texnets.data.exemplars import read_exemplar
from texnets.generators import Plane, Quilt, Window
from texnets.quilting.plan import make_plan, unusable_cells
from texnets.settings.schema import CORRECTIONS

SIDE, EVERY = 256, 7  # px; and one photograph in so many is taken
LARGE = 640  # px, at which all of them are searched for a fine weave


def mismatch(analysis: Analysis) -> float:
    network = Quilt(make_plan(analysis, None, 1, None), choices=1)
    network.fit(analysis.picture, unusable_cells(analysis), 0)
    plane = Plane(0)
    collage = network.small_collage(
        network.arrangement(plane), plane.seeds(network.device), Window(0, 0, 2 * SIDE, 2 * SIDE)
    )
    on_a_cut = collage.cover[:, :1] * (1 - collage.cover[:, :1])
    return float((collage.gap.abs() * on_a_cut).mean() / on_a_cut.mean() / analysis.picture.std((1, 2)).mean())


def ratios(picture: Tensor) -> Row:
    analysis = analyse(picture)
    corrected = mismatch(analysis) if analysis.changes else 0
    return {name: corrected / mismatch(analyse(picture, Corrections(**{name: False}))) for name in analysis.changes}


def corrections(study: Study) -> None:
    def has_a_weave(path: Path) -> bool:
        picture = read_exemplar(path, LARGE, False)
        return find_weave(picture, (picture.shape[2], picture.shape[1]), (False, False)) is not None

    paths = sorted(study.data.glob("classes/*/*.jpg"))
    sides = dict.fromkeys(paths[::EVERY], SIDE) | dict.fromkeys(filter(has_a_weave, paths), LARGE)
    found = [
        study.row(f"corrections-{path.stem}", lambda path=path, side=side: ratios(read_exemplar(path, side, False)))
        for path, side in sides.items()
    ]
    acted = {name: [row[name] for row in found if name in row] for name in CORRECTIONS}
    rows = {
        name: {"acts on": len(each), "helps on": sum(ratio < 1 for ratio in each), "ratio": median(each)}
        for name, each in acted.items()
        if each
    }
    table(f"Of {len(found)} photographs", rows)


if __name__ == "__main__":
    run_sections(__doc__, (corrections,), steps=0)
