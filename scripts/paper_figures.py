"""Remake the pictures and the figures of docs/methods.md and docs/claims.md.

    python scripts/paper_figures.py DATA [SECTION ...] [--runs FOLDER] [--pictures FOLDER]

DATA holds the exemplars that docs/pictures/papers-credits.md lists. Runs are kept in --runs and
are not repeated, so delete one to train it again. The measures need VGG weights; training uses ResNet-18.
"""

import argparse
import itertools
import shutil
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import torch
from PIL import Image, ImageDraw
from torch import Tensor

import texnets
from texnets import metrics
from texnets.comparison import gmic
from texnets.data.dataset import read_dataset
from texnets.data.exemplars import random_crops, read_exemplar
from texnets.features import load_features
from texnets.files.reading import read_image
from texnets.losses import GramLoss
from texnets.pictures import to_picture
from texnets.runtime import random_stream
from texnets.settings.config_files import layer, read_config

ROOT = Path(__file__).parent.parent
SIDE = 128  # px: the working size of every single-texture run
SEEDS = 2  # samples that each measure is averaged over
EXEMPLARS = {
    "gravel": "exemplars/stochastic/gravel.png",
    "grass": "exemplars/stochastic/grass.png",
    "moss": "exemplars/stochastic/moss.png",
    "wood": "exemplars/stochastic/wood.png",
    "pebbles": "exemplars/irregular/pebbles.png",
    "ice": "large/ice.jpg",
    "roof": "materials/roof/RoofingTiles010_Color.png",
    # These are measured, and not shown.
    "slate-roof": "exemplars/regular/slate-roof.png",
    "red-brick": "exemplars/regular/red-brick.png",
}
SHOWN = 256  # px of an exemplar in docs/methods.md
DRAW_STEPS = 1500
SMALL = {"features": "resnet18", "exemplar_size": SIDE, "crop": 96, "steps": 250}
BRIEF = {"steps": 100, "crop": None}  # for `endless`, which is usable from its first step
ITERATIVE = {"features": "vgg19", "exemplar_size": SIDE, "steps": 100}
SELDOM = 3600  # seconds between snapshots, which nobody watches here
JOINT = read_config(ROOT / "configs/claims/ulyanov-layers.yaml")
GRAM_ALONE = layer(JOINT, {"loss.shifted_gram": 0, "loss.spectrum": 0})
GROWN = read_config(ROOT / "configs/claims/multiclass-grown.yaml")
CLASSES = {"mineral": ["gravel", "pebbles", "ice"], "plant": ["grass", "moss", "wood"]}
Cell = tuple[str, Tensor]  # a caption, and a (3, H, W) picture


@contextmanager
def timed(label: str) -> Iterator[None]:
    start = time.process_time()
    yield
    print(f"{label} took {time.process_time() - start:.0f} CPU seconds")


@dataclass(frozen=True)
class Bench:
    """Where things are read and kept."""

    data: Path
    runs: Path
    pictures: Path

    def source(self, name: str) -> Path:
        return self.data / EXEMPLARS[name]

    def exemplar(self, name: str) -> Tensor:
        return read_exemplar(self.source(name), SIDE, False)

    def train(self, label: str, source: Path, **settings: Any) -> texnets.TextureGenerator:
        folder, steps = self.runs / label, int(settings["steps"])  # A config file gives numbers as text.
        if (folder / "last.ckpt").exists() and texnets.load(folder).info["provenance"]["steps"] == steps:
            return texnets.load(folder)
        with timed(label):
            return texnets.train(source, out=folder, overwrite=True, progress=False, save_seconds=SELDOM, **settings)

    def small(self, name: str, label: str, **settings: Any) -> texnets.TextureGenerator:
        return self.train(f"{name}-{label}", self.source(name), **layer(SMALL, settings))

    def optimize(self, label: str, source: Path, **settings: Any) -> Tensor:
        path = self.runs / f"{label}.png"
        if not path.exists():
            with timed(label):
                texnets.optimize(source, out=path, progress=False, **ITERATIVE | settings)
        return read_image(path)

    def shown(self, name: str) -> Cell:
        return name, read_exemplar(self.source(name), SHOWN, False)

    def sheet(self, name: str, rows: Sequence[Sequence[Cell]]) -> None:
        """Write captioned pictures in rows, as a JPEG."""
        gap, caption = 4, 14
        width = max(sum(image.shape[2] + gap for _, image in row) for row in rows) - gap
        heights = [max(image.shape[1] for _, image in row) + caption + gap for row in rows]
        page, top = Image.new("RGB", (width, sum(heights) - gap), "white"), 0
        for row, height in zip(rows, heights):
            left = 0
            for text, image in row:
                ImageDraw.Draw(page).text((left + 1, top + 1), text, "black")
                page.paste(to_picture(image), (left, top + caption))
                left += image.shape[2] + gap
            top += height
        page.save(self.pictures / f"{name}.jpg", quality=88)


def measurer(exemplar: Tensor) -> Callable[[str, Sequence[Tensor]], None]:
    """A function that prints a table's row for some samples of this exemplar."""
    measures = [metrics.DISTS(exemplar), metrics.GramError(exemplar), metrics.AutocorrelationError(exemplar)]

    def row(label: str, samples: Sequence[Tensor]) -> None:
        values = [sum(float(measure(sample)) for sample in samples) / len(samples) for measure in measures]
        print("| {} | DISTS {:.3f} | Gram error {:.3f} | autocorrelation error {:.2f} |".format(label, *values))

    return row


def samples(generator: texnets.TextureGenerator) -> list[Tensor]:
    # A lattice lies alike under every seed, so the window moves too.
    return [generator.sample_tensor(SIDE, seed, origin=(1000 * seed + 333, 777)) for seed in range(SEEDS)]


def drawn(generator: texnets.TextureGenerator, texture: str, count: int) -> Tensor:
    return torch.stack([generator.sample_tensor(SIDE, seed, texture=texture) for seed in range(count)])


def joint(bench: Bench) -> None:
    """Ulyanov's layers with each term of the joint distance added in turn, and on the roof with its lattice's waves."""
    variants = {"gram": GRAM_ALONE, "shifted": layer(JOINT, {"loss.spectrum": 0}), "joint": JOINT}
    with_waves = {f"waves-{label}": layer(variants[label], {"generator.waves": 16}) for label in ("gram", "joint")}
    for name in ("gravel", "pebbles", "roof"):
        measure = measurer(bench.exemplar(name))
        for label, settings in (variants | with_waves if name == "roof" else variants).items():
            measure(f"{name} | {label}", samples(bench.small(name, label, **settings)))


def models(bench: Bench) -> None:
    """The pictures that benchmark_networks.py does not make: part of the exemplar, and then a sample."""
    quilt = bench.train("pebbles-endless", bench.source("pebbles"), model="endless", features="resnet18", steps=300)
    bench.sheet("endless", [[bench.shown("pebbles"), ("endless", quilt.sample_tensor((2 * SHOWN, SHOWN)))]])
    draw = bench.small("roof", "draw", model="draw", steps=DRAW_STEPS)
    bench.sheet("draw", [[("roof", bench.exemplar("roof")), ("draw", draw.sample_tensor((3 * SIDE, SIDE)))]])
    picture = bench.optimize("pebbles-optimize", bench.source("pebbles"), steps=400)
    bench.sheet("optimize", [[("pebbles", bench.exemplar("pebbles")), ("optimize", picture)]])


def baseline(bench: Bench) -> None:
    """`endless` against the iterative method and other rivals, on regular exemplars, for docs/figures.md."""
    terms = layer(read_config(ROOT / "configs/schreiber-joint.yaml")["loss"], {"windowed_spectrum.window": SIDE // 2})
    for name in ("slate-roof", "red-brick"):
        measure = measurer(bench.exemplar(name))
        for label, settings in (("gram", {}), ("joint", {"loss": terms})):
            picture = bench.optimize(f"{name}-optimize-{label}", bench.source(name), **settings)
            measure(f"{name} | optimize, {label}", [picture])
        for model in ("endless", "ulyanov"):
            measure(f"{name} | {model}", samples(bench.small(name, model, **BRIEF, model=model)))
        measure(f"{name} | G'MIC", [gmic.synthesise(bench.exemplar(name), SIDE, seed)[0] for seed in range(SEEDS)])


def windows(bench: Bench) -> None:
    """A composite exemplar: one texture on the left that fades into another on the right."""
    rows = []
    for left, right in (("roof", "moss"), ("wood", "pebbles")):
        share = ((torch.arange(SIDE) - SIDE / 2) / (SIDE / 8) + 0.5).clamp(0, 1)
        exemplar, path = bench.exemplar(left).lerp(bench.exemplar(right), share), bench.runs / f"{left}+{right}.png"
        to_picture(exemplar).save(path)
        measure, row = measurer(exemplar), [(path.stem, exemplar)]
        halves = [metrics.DISTS(half) for half in exemplar.chunk(2, 2)]  # DISTS alone hardly sees what lies where.
        windowed = {"weight": 0.1, "window": SIDE // 2, "overlap": 0.25}
        for label, loss in (("Gram", {}), ("whole", {"spectrum": 0.1}), ("windows", {"windowed_spectrum": windowed})):
            picture = bench.optimize(f"{path.stem}-{label}", path, loss=loss, steps=60)
            by_halves = sum(float(dists(half)) for dists, half in zip(halves, picture.chunk(2, 2))) / 2
            measure(f"{path.stem} | {label} | DISTS by halves {by_halves:.3f}", [picture])
            row.append((label if label == "Gram" else f"+ spectrum, {label}", picture))
        rows.append(row)
    bench.sheet("windows", rows)


def fids(real: Sequence[Tensor], sets: dict[str, Sequence[Tensor]]) -> None:
    """Print the FID of each set of batches."""
    metric = metrics.FID("resnet18")
    metric.reset_real_features = False
    for batch in real:
        metric.update(batch, True)
    for label, batches in sets.items():
        for batch in batches:
            metric.update(batch, False)
        print(f"| {label} | {metric.label} {metric.compute():.1f} |")
        metric.reset()


def judge_looks(generators: dict[str, texnets.TextureGenerator], photographs: dict[str, Tensor]) -> None:
    """Ask for each class alone, and see which photograph each sample is nearest to."""
    vgg = load_features("vgg19")
    errors = {look: GramLoss(vgg(photograph[None])) for look, photograph in photographs.items()}
    dists = {look: metrics.DISTS(photograph) for look, photograph in photographs.items()}
    sets: dict[str, Sequence[Tensor]] = {}
    for label, generator in generators.items():
        sets[label] = [drawn(generator, name, 18) for name in CLASSES]
        for name, batch in zip(CLASSES, sets[label]):
            scores: dict[str, list[tuple[float, float]]] = {}
            for sample in batch:
                maps = vgg(sample[None])
                error, look = min((float(loss(maps)), look) for look, loss in errors.items())
                scores.setdefault(look, []).append((error, float(dists[look](sample))))
            for look, found in scores.items():
                error, distance = torch.tensor(found).mean(0).tolist()
                print(f"| {label} | {name}: {len(found)} like {look} | Gram error {error:.3f} | DISTS {distance:.3f} |")
    fids([random_crops([each], 16, SIDE, random_stream("real")) for each in photographs.values()], sets)


def looks(bench: Bench) -> None:
    """Two classes of three unlike photographs each."""
    folder = bench.runs / "six-looks"
    for name, members in CLASSES.items():
        (folder / name).mkdir(parents=True, exist_ok=True)
        for member in members:
            shutil.copyfile(bench.source(member), folder / name / f"{member}{bench.source(member).suffix}")
    generator = bench.train("looks", folder, **GROWN)
    ablated = bench.train("looks-no-critic", folder, **GROWN, loss={"adversarial": 0})
    photographs = {
        f"{name}/{member}": read_exemplar(bench.source(member), 256, False)
        for name, members in CLASSES.items()
        for member in members
    }
    judge_looks({"with the critic": generator, "without": ablated}, photographs)


def constraints(bench: Bench) -> None:
    """Each critic under each Lipschitz constraint, with no other loss, on a generator of 32 px."""
    measure = measurer(bench.exemplar("pebbles"))
    narrow = {"exemplar_size": SIDE, "crop": 32, "generator": {"widths": "32,32,24", "secondary": 16}}
    small = layer(GROWN, narrow, {"steps": 160})
    alone = {"loss": {"gram": 0, "amplitude": 0}, "method.stages": "1,1,14", "loss.adversarial.widths": "64,48,32"}
    measure("untrained", samples(bench.small("pebbles", "untrained", **layer(small, alone, {"steps": 0}))))
    for critic, lipschitz in itertools.product(("pixels", "features"), ("clipping", "penalty", "spectral")):
        method = {"loss.adversarial": {"reads": critic, "constraint": lipschitz}}
        generator = bench.small("pebbles", f"{critic}-{lipschitz}", **layer(small, alone, method))
        measure(f"{critic} | {lipschitz}", samples(generator))


def classes(bench: Bench) -> None:
    """The FID on six classes of the Describable Textures Dataset, whose pictures may not be shown."""
    textures = read_dataset([bench.data / "classes"], 256).textures
    count = 288 // len(textures)

    def crops(stream: str) -> list[Tensor]:
        return [random_crops(texture.images, count, SIDE, random_stream(stream)) for texture in textures]

    generator = bench.train("classes", bench.data / "classes", **GROWN | {"steps": 2000})
    ours = [drawn(generator, texture.name, count) for texture in textures]
    fids(crops("real"), {"other real crops": crops("other"), "multiclass": ours})


SECTIONS = {each.__name__: each for each in (models, looks, constraints, classes, joint, windows, baseline)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=f"any of {', '.join(SECTIONS)}; all by default")
    parser.add_argument("--runs", type=Path, default=Path("checkpoints/papers"))
    parser.add_argument("--pictures", type=Path, default=ROOT / "docs/pictures")
    arguments = parser.parse_args()
    if unknown := set(arguments.sections) - set(SECTIONS):
        parser.error(f"unknown section '{min(unknown)}'; choose from {', '.join(SECTIONS)}")
    for folder in (arguments.runs, arguments.pictures):
        folder.mkdir(parents=True, exist_ok=True)
    for name in arguments.sections or SECTIONS:
        print(f"## {name}")
        SECTIONS[name](Bench(arguments.data, arguments.runs, arguments.pictures))


if __name__ == "__main__":
    main()
