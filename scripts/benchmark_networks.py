"""The trained networks' figures in docs/figures.md that `texnets compare` does not give, as Markdown tables.

    python scripts/benchmark_networks.py DATA --runs FOLDER [SECTION...]

FOLDER keeps each run and each row, so a second call goes on where the first stopped, and gets a sheet of pictures
for each row. Run `cost` and `exports`, which needs G'MIC, on an otherwise idle machine.
"""

import subprocess
import sys
import time
from functools import partial
from itertools import chain, pairwise
from pathlib import Path
from statistics import fmean, median
from typing import Any

import numpy as np
import onnxruntime
from benchmark import seconds
from figures import FAR_ORIGIN, Row, Study, run_sections, table
from PIL import Image

import texnets
from texnets import metrics
from texnets.comparison import gmic
from texnets.files.reading import read_image
from texnets.metrics.far_view import FAR_SIDE, scaled
from texnets.training.callbacks import Observer
from texnets.training.run_folder import RunFolder
from texnets.training.working_exemplar import read_working_exemplar

MODELS = ("pyramid", "ulyanov", "johnson", "sgan", "psgan")
WITHOUT_TERMS = {"loss": {"shifted_gram": 0, "spectrum": 0}}
LARGE_SIDE, LARGE_STEPS = 2048, 600
SHOWN = 512  # px of each panel of a sheet


def near_and_far(study: Study, path: Path) -> Row:
    """From far, the photograph and a sample of its size are both shrunk. From near, three crops are not."""
    generator = study.generator(path.stem, path, model="pyramid", steps=LARGE_STEPS, save_seconds=300)
    photograph = read_working_exemplar(RunFolder(study.runs / path.stem).exemplar)[0].first
    height, width = photograph.shape[1:]
    pair = photograph, generator.sample_tensor((width, height), origin=FAR_ORIGIN)
    far = [scaled(each, FAR_SIDE / min(width, height)) for each in pair]
    corners = [((height - FAR_SIDE) * n // 4, (width - FAR_SIDE) * n // 4) for n in (1, 2, 3)]
    near = [[each[:, y : y + FAR_SIDE, x : x + FAR_SIDE] for each in pair] for y, x in corners]
    study.sheet(
        path.stem, [*(scaled(each, SHOWN / width) for each in pair), *(each[:, :SHOWN, :SHOWN] for each in pair)]
    )
    found = [float(metrics.DISTS(real).score(drawn)) for real, drawn in (far, *near)]
    return {"from far": found[0], "from near": fmean(found[1:])}


def large(study: Study) -> None:
    """The default network on the photographs of 2K."""
    paths = [path for path in sorted(study.data.glob("real/*")) if max(Image.open(path).size) == LARGE_SIDE]
    table("Photograph", {path.stem: study.row(path.stem, partial(near_and_far, study, path)) for path in paths}, fmean)


def _step_seconds(study: Study, **settings: Any) -> tuple[texnets.TextureGenerator, list[float]]:
    """A short run, and the CPU seconds of each of its steps once it is under way."""
    times: list[float] = []
    clock = Observer(lambda _: times.append(time.process_time()))
    generator = texnets.train(
        "example:gravel", out=study.runs / "cost", overwrite=True, progress=False, steps=16, callbacks=clock, **settings
    )
    return generator, [after - before for before, after in pairwise(times[2:-1])]


def cost(study: Study) -> None:
    """A step with and without the two terms, in turn so that a slow spell falls on both; and each model's speed."""
    paces = [_step_seconds(study, **settings)[1] for settings in ({}, WITHOUT_TERMS) * 4]
    with_terms, without = (median(chain(*paces[first::2])) for first in (0, 1))
    print(f"The two terms add {with_terms / without - 1:.1%} to a step.")
    rows = {}
    for model in (*MODELS, "multiclass"):
        generator, steps = _step_seconds(study, model=model)
        drawing = seconds(partial(generator.sample, 1024))
        rows[model] = {"weights": generator.info["parameters"], "CPU s a step": median(steps), "s for 1024 px": drawing}
    table("speed", rows)


def exports(study: Study) -> None:
    """The default network of a 1K photograph, on every core. No time here depends on its training."""
    wall, run = study.data / "real/brick-wall.jpg", study.runs / "exports"
    generator = texnets.train(wall, out=run, overwrite=True, progress=False, steps=0)
    for kind in ("onnx", "pt2", "html", "shader"):
        path, began = study.runs / f"exported.{kind}", time.perf_counter()
        subprocess.run([sys.executable, "-m", "texnets", "export", run, "--format", kind, "--out", path], check=True)
        size = f", {path.stat().st_size / 1e6:.1f} MB" if path.is_file() else ""
        print(f"{kind}: {time.perf_counter() - began:.0f} s{size}")
    session = onnxruntime.InferenceSession(study.runs / "exported.onnx")
    window = {key: np.array(value) for key, value in {"seed": 0, "x": 0, "y": 0, "width": 1024, "height": 1024}.items()}
    ratio = seconds(partial(generator.sample, 1024)) / seconds(partial(session.run, None, window))
    print(f"onnxruntime draws 1024 px {ratio:.2f} times as fast as `sample`.")
    ratio = gmic.synthesise(read_image(wall), 2048)[1] / seconds(partial(generator.sample, 2048))
    print(f"`sample` draws 2048 px {ratio:.1f} times as fast as G'MIC.")


if __name__ == "__main__":
    run_sections(__doc__, (large, cost, exports))
