"""The trained networks' figures in docs/figures.md, as Markdown tables.

    python scripts/benchmark_networks.py DATA --runs FOLDER [SECTION...] [--steps N]

FOLDER keeps each run and each row, so a second call goes on where the first stopped, and gets a sheet of pictures
for each row. --steps is the length of the long runs. Patch error needs VGG-19. Run `cost` and `exports`,
which needs G'MIC, on an otherwise idle machine.
"""

import shutil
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
import paper_figures
import torch
from benchmark import seconds
from figures import FAR_ORIGIN, PUBLISHED_SIDE, Row, Study, run_sections, table
from PIL import Image

import texnets
from texnets import metrics
from texnets.comparison import gmic
from texnets.data.exemplars import read_exemplar
from texnets.data.materials import Map, split_maps
from texnets.files.reading import read_image
from texnets.metrics.far_view import FAR_SIDE, scaled
from texnets.training.callbacks import Observer
from texnets.training.run_folder import RunFolder
from texnets.training.working_exemplar import read_working_exemplar

MODELS = ("pyramid", "ulyanov", "johnson", "sgan", "psgan")
UNTUNED = ("irregular/pebbles", "irregular/peppers")
LOOKS = {
    "mineral": ("stochastic/gravel", "irregular/pebbles", "regular/slate-roof"),
    "plant": ("stochastic/grass", "stochastic/moss", "stochastic/wood"),
}
MATERIALS = ("materials/gravel", "materials/roof", "materials/Rock020")
WITHOUT_TERMS = {"loss": {"shifted_gram": 0, "spectrum": 0}}
SHORT, PATTERN = 5, 10  # The other runs have a fifth of the steps, and those on regular exemplars a tenth.


def train(study: Study, name: str, exemplar: Path, **settings: Any) -> texnets.TextureGenerator:
    quiet = {"progress": False, "logger": False, "validate_every": 10**6, "save_seconds": 300}
    return texnets.train(exemplar, out=study.runs / name, resume=True, **quiet, **settings)


def trial(study: Study, exemplar: Path, label: str, **settings: Any) -> Row:
    """One run, measured on two 512 px windows far from the origin."""
    name = f"{exemplar.parent.name if exemplar.stem == 'exemplar' else exemplar.stem}-{label}"

    @torch.no_grad()
    def scores(generator: texnets.TextureGenerator, picture: torch.Tensor) -> Row:
        samples = torch.stack([generator.sample_tensor(PUBLISHED_SIDE, seed, origin=FAR_ORIGIN) for seed in (0, 1)])
        study.sheet(name, [picture, samples[0]])
        return {
            "DISTS": float(metrics.CornerDISTS(picture)(samples)),
            "patch error": float(metrics.PatchError(picture)(samples)),
            "autocorrelation error": float(metrics.AutocorrelationError(picture)(samples)),
        }

    return study.row(name, lambda: scores(train(study, name, exemplar, **settings), read_image(exemplar)))


def _published(study: Study) -> dict[str, Path]:
    return {each.name: each / "exemplar.png" for each in sorted((study.data / "networks").iterdir())}


def _untuned(study: Study) -> dict[str, Path]:
    return {name.partition("/")[2]: study.data / f"exemplars/{name}.png" for name in UNTUNED}


def _table(study: Study, exemplars: dict[str, Path], label: str, **settings: Any) -> None:
    """From nothing, unless the settings name a start."""
    settings = {"init": "none"} | settings
    table(label, {name: trial(study, path, label, **settings) for name, path in exemplars.items()}, fmean)


def published(study: Study) -> None:
    """On the three exemplars that have published networks. The defaults were tuned on these."""
    for model in MODELS:
        _table(study, _published(study), f"{model}-long", model=model, steps=study.steps)


def untuned(study: Study) -> None:
    for model in MODELS:
        _table(study, _untuned(study), f"{model}-0", model=model, steps=study.steps // SHORT)


def regular(study: Study) -> None:
    """Whether the pattern is kept shows in the sheets."""
    exemplars = {path.stem: path for path in sorted(study.data.glob("exemplars/regular/*"))}
    for model in MODELS:
        _table(study, exemplars, f"{model}-0", model=model, steps=study.steps // PATTERN)


def terms(study: Study) -> None:
    """The default objective with and without its transformed Gram and spectrum terms."""
    for label, settings in (("pyramid", {}), ("without-terms", WITHOUT_TERMS)):
        exemplars = _published(study) | {"pebbles": _untuned(study)["pebbles"]}
        _table(study, exemplars, f"{label}-0", steps=study.steps // SHORT, **settings)


def looks(study: Study) -> None:
    """`multiclass` on two classes of three photographs: each look's sample should be nearest to its own."""
    folder, photographs = study.runs / "six-looks", {}
    for name, members in LOOKS.items():
        (folder / name).mkdir(parents=True, exist_ok=True)
        for path in (study.data / f"exemplars/{member}.png" for member in members):
            photographs[f"{name}/{path.stem}"] = read_exemplar(shutil.copy(path, folder / name), PUBLISHED_SIDE)
    generator = train(study, "looks", folder, model="multiclass", steps=study.steps, init="none")
    measures, rows = {look: metrics.CornerDISTS(each) for look, each in photographs.items()}, {}
    for look, photograph in photographs.items():
        sample = generator.sample_tensor(PUBLISHED_SIDE, origin=FAR_ORIGIN, texture=look)
        study.sheet(look.replace("/", "-"), [photograph, sample])
        found = {other: float(measure.score(sample)) for other, measure in measures.items()}
        rows[look] = {"DISTS": found.pop(look), "from the nearest other": min(found.values())}
    table("multiclass", rows, fmean)


def pictures(study: Study) -> None:
    """Those of docs/methods.md, from the runs of `untuned` and `looks`: the exemplar, and then a sample."""
    bench, side = paper_figures.Bench(study.data, study.runs, paper_figures.ROOT / "docs/pictures"), paper_figures.SHOWN

    for model in MODELS:
        sample = texnets.load(study.runs / f"pebbles-{model}-0").sample_tensor((2 * side, side))
        bench.sheet(model, [[bench.shown("pebbles"), (model, sample)]])
    way = ("plant/grass", "mineral/gravel", "plant/wood")
    transition = texnets.load(study.runs / "looks").sample_tensor((3 * side + 8, side), texture="..".join(way))
    bench.sheet("multiclass", [[bench.shown(look.partition("/")[2]) for look in way], [("..".join(way), transition)]])


def flow(study: Study) -> None:
    """On the exemplars of Chatillon et al., beside their two methods."""
    exemplars = {each.name: each / "exemplar.png" for each in sorted((study.data / "flow").iterdir())}
    _table(study, exemplars, "init-auto", init="auto", steps=study.steps // SHORT)


def start(study: Study) -> None:
    """Runs of several lengths from the shipped start, and a longer one from nothing."""
    exemplars = _published(study) | _untuned(study)
    for init, steps in (("auto", 100), ("auto", 300), ("auto", 3000), ("none", 1000)):
        _table(study, exemplars, f"init-{init}-{steps}", init=init, steps=steps)


def _near_and_far(study: Study, name: str, generator: texnets.TextureGenerator, photograph: torch.Tensor) -> Row:
    """From far, the photograph and a sample of its size are both shrunk. From near, three crops are not."""
    height, width = photograph.shape[1:]
    sample = generator.sample_tensor((width, height), origin=FAR_ORIGIN)[:3]
    far = [scaled(each, FAR_SIDE / min(width, height)) for each in (photograph, sample)]
    corners = [((height - FAR_SIDE) * n // 4, (width - FAR_SIDE) * n // 4) for n in (1, 2, 3)]
    near = [[each[:, y : y + FAR_SIDE, x : x + FAR_SIDE] for each in (photograph, sample)] for y, x in corners]
    whole = [scaled(each, PUBLISHED_SIDE / max(width, height)) for each in (photograph, sample)]
    study.sheet(name, [*whole, *(each[:, :PUBLISHED_SIDE, :PUBLISHED_SIDE] for each in (photograph, sample))])
    found = [float(metrics.DISTS(real).score(drawn)) for real, drawn in (far, *near)]
    return {"from far": found[0], "from near": fmean(found[1:])}


def _slope_agreement(image: torch.Tensor, maps: list[Map]) -> float:
    """The correlation of the normals with the height's slope, as the mean over both axes."""
    parts = dict(zip((role for _, role, _ in maps), split_maps(image, maps)))
    slopes = torch.gradient(parts["height"][0], dim=(1, 0))
    pairs = (torch.stack([slope.flatten(), normal.flatten()]) for slope, normal in zip(slopes, parts["normal"]))
    return fmean(abs(float(pair.corrcoef()[0, 1])) for pair in pairs)


def real_trial(study: Study, path: Path, label: str, **settings: Any) -> Row:
    """One run on a photograph or a material, measured against it as the run learned it."""
    name = f"{path.stem}-{label}"

    def scores() -> Row:
        generator, working = (
            train(study, name, path, **settings),
            read_working_exemplar(RunFolder(study.runs / name).exemplar)[0],
        )
        row = _near_and_far(study, name, generator, working.first[:3])
        if {"height", "normal"} <= {role for _, role, _ in working.maps}:
            images = {"normals and slope": generator.sample_tensor(PUBLISHED_SIDE), "in the source": working.first}
            row |= {key: _slope_agreement(image, working.maps) for key, image in images.items()}
        return row

    return study.row(name, scores)


def large(study: Study) -> None:
    """The photographs of 2K and more, with the default budget."""
    paths = [path for path in sorted(study.data.glob("real/*")) if max(Image.open(path).size) >= 2048]
    table("Photograph", {path.stem: real_trial(study, path, "large") for path in paths}, fmean)


def materials(study: Study) -> None:
    rows = {name: real_trial(study, study.data / name, "material", steps=study.steps // 2) for name in MATERIALS}
    table("Material", rows, fmean)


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
    sections = published, untuned, regular, terms, looks, pictures, flow, start, large, materials, cost, exports
    run_sections(__doc__, sections, steps=1500)
