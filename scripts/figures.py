"""The figures of `endless` in docs/figures.md, as Markdown tables.

    python scripts/figures.py DATA --runs FOLDER [SECTION...]

DATA holds the folders real/ and materials/ that the page describes. FOLDER keeps each
generator and each row, so a second call goes on where the first stopped, and gets a sheet of pictures for each row.
It needs G'MIC, and VGG-16 and VGG-19 for the metrics. Run `speed` on an otherwise idle machine.
"""

import argparse
import json
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from benchmark import seconds
from PIL import Image
from torch import Tensor

import texnets
from texnets import metrics
from texnets.cli.allocator import keep_freed_memory
from texnets.comparison import gmic
from texnets.files.reading import read_image
from texnets.generators import Plane, Window
from texnets.metrics.far_view import FAR_SIDE, scaled
from texnets.pictures import resize, side_by_side, to_picture

ACROSS = 6  # exemplars in the far view of a material
CLOSE_SIDE = 768  # px of a material's close view
FAR_ORIGIN = (10**9, -(10**9))
Row = dict[str, float]


@dataclass(frozen=True)
class Study:
    data: Path
    runs: Path

    def generator(self, name: str, exemplar: Any, **settings: Any) -> texnets.TextureGenerator:
        """`endless` after set-up alone, unless the settings say otherwise. A finished run is only loaded."""
        usual = {"model": "endless", "steps": 0, "progress": False, "logger": False}
        return texnets.train(exemplar, out=self.runs / name, resume=True, **usual | settings)

    def row(self, name: str, measure: Callable[[], Row]) -> Row:
        record = self.runs / f"{name}.json"
        if not record.exists():
            record.write_text(json.dumps(measure()))
        return json.loads(record.read_text())

    def sheet(self, name: str, pictures: list[Tensor]) -> None:
        to_picture(side_by_side(pictures)).save(self.runs / f"{name}.png", compress_level=1)


def _shown(figure: float) -> str:
    return str(figure) if isinstance(figure, int) else f"{figure:.3f}"


def table(title: str, rows: dict[str, Row], summary: Callable[[Iterable[float]], float] | None = None) -> None:
    columns = list(next(iter(rows.values())))
    if summary:
        rows = rows | {summary.__name__: {key: summary([row[key] for row in rows.values()]) for key in columns}}
    print(f"\n| {title} |", " | ".join(columns), "|\n" + "|---" * (len(columns) + 1) + "|")
    for name, row in rows.items():
        print(f"| {name} |", " | ".join(_shown(row[key]) for key in columns), "|", flush=True)


def far_view(generator: texnets.TextureGenerator, side: int) -> Tensor:
    """`ACROSS` exemplars of `side` px, shrunk. The untrained generator's small collage gives that far sooner."""
    small = generator.network.sketch(Plane(0), Window(0, 0, ACROSS * side, ACROSS * side))
    return resize(small[:3].cpu(), ACROSS * FAR_SIDE, ACROSS * FAR_SIDE)


def materials(study: Study) -> None:
    """Layout in the far view, of each picture whole and of a 90% crop, which does not wrap."""

    def measure(name: str, picture: Image.Image) -> Row:
        generator, exemplar = study.generator(f"real/{name}", picture), read_image(picture)
        side = min(generator.network.plan.exemplar_size)
        two_across, far = generator.sample_tensor(2 * FAR_SIDE, scale=FAR_SIDE / side), far_view(generator, side)
        small = scaled(exemplar, FAR_SIDE / min(picture.size))
        close = generator.sample_tensor(CLOSE_SIDE, origin=(CLOSE_SIDE // 2, 0))
        views = two_across, far
        study.sheet(f"real-{name}", [small, close, *(resize(each, CLOSE_SIDE, CLOSE_SIDE) for each in views)])
        direction, repetition = metrics.DirectionError(small), metrics.Repetition(FAR_SIDE // 4)
        return {
            "direction error": float(direction.score(two_across)),
            "of plain tiling": float(direction.score(small.repeat(1, 2, 2))),
            "repetition": float(repetition.score(far)),
        }

    rows = {}
    for path in sorted((study.data / "real").iterdir()):
        whole = Image.open(path)
        width, height = whole.size
        crop = whole.crop((width // 20, height // 20, width - width // 20, height - height // 20))
        rows[path.stem] = study.row(f"real-{path.stem}", lambda: measure(path.stem, whole))  # noqa: B023
        cropped = study.row(f"real-{path.stem}-crop", lambda: measure(f"{path.stem}-crop", crop))  # noqa: B023
        rows[path.stem] |= {f"{key}, crop": value for key, value in cropped.items() if key != "of plain tiling"}
    table("Material", rows)


def speed(study: Study) -> None:
    """Wall-clock times on every core, as ratios to G'MIC's."""
    wall, large = study.data / "real/brick-wall.jpg", study.data / "real/cobblestones.jpg"
    rival = gmic.synthesise(read_image(wall), 2048)[1]
    generator = study.generator("real/brick-wall", Image.open(wall))
    drawing = seconds(lambda: generator.sample(2048))
    print(f"2048 px of brick-wall: G'MIC {rival:.1f} s, texnets {drawing:.2f} s: {rival / drawing:.1f}x faster")
    began = time.perf_counter()
    generator.sample(2048, tile=True)
    print(f"A tile of that size, with its fitting: {time.perf_counter() - began:.1f} s")
    for size in (2048, 4096):
        picture, began = Image.open(large).resize((size, size)), time.perf_counter()
        texnets.train(
            picture,
            model="endless",
            out=study.runs / "set-up",
            overwrite=True,
            steps=0,
            exemplar_size=size,
            progress=False,
        )
        took = time.perf_counter() - began
        print(f"Set-up at {size} px: {took:.1f} s, {took / rival:.2f} times that G'MIC run", flush=True)


def writing(study: Study) -> None:
    """Time and memory at growing sizes, in a process of its own so that its peak is sampling's."""
    study.generator("material", study.data / "materials/cobblestone_pavement")
    subprocess.run(
        [sys.executable, Path(__file__).with_name("measure_writing.py"), study.runs / "material"], check=True
    )


def run_sections(description: str | None, sections: Sequence[Callable[[Study], None]]) -> None:
    """A benchmark's command line."""
    named = {each.__name__: each for each in sections}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("data", type=Path)
    parser.add_argument("sections", nargs="*", default=list(named))
    parser.add_argument("--runs", type=Path, required=True)
    arguments = parser.parse_intermixed_args()
    keep_freed_memory()
    arguments.runs.mkdir(parents=True, exist_ok=True)
    for name in arguments.sections:
        named[name](Study(arguments.data, arguments.runs))


if __name__ == "__main__":
    run_sections(__doc__, (materials, speed, writing))
