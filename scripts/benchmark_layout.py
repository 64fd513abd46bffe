"""The figures in docs/figures.md for motifs, relief, tiles and guides, as Markdown tables.

    python scripts/benchmark_layout.py DATA --runs FOLDER [SECTION...]

FOLDER keeps each run and each row, and gets a sheet of pictures for each. Run `speed` on an otherwise idle machine.
"""

from pathlib import Path
from statistics import fmean

import numpy as np
import torch
from benchmark import seconds
from figures import Row, Study, run_sections, table
from PIL import Image
from scipy import ndimage

import texnets
from texnets.data.labels import mixtures
from texnets.files.reading import read_image
from texnets.generators.guided import Guided
from texnets.sampling.rendering import View, tile_stretch

LARGE = 2048  # px
OFF_THE_GROUND, SAME_AREA, ONE_COLOUR = 40, 0.08, 15  # of 255; a share of the median; a spread, of 255
SLOPE_RUN = 16  # px
GRID_BINS = 16


def whole_discs(picture: Image.Image) -> float:
    """The share of the shapes inside the picture that have one colour and the median area."""
    pixels = np.asarray(picture, float)
    regions, _ = ndimage.label(np.abs(pixels - np.median(pixels, (0, 1))).max(2) > OFF_THE_GROUND)
    on_the_border = {*regions[[0, -1]].ravel(), *regions[:, [0, -1]].ravel()}
    areas, plain = [], []
    for number, box in enumerate(ndimage.find_objects(regions), 1):
        if number not in on_the_border:
            inner = pixels[box][ndimage.binary_erosion(regions[box] == number, iterations=2)]
            areas.append((regions[box] == number).sum())
            plain.append(len(inner) > 0 and inner.std(0).max() < ONE_COLOUR)
    return float(np.mean((np.abs(areas / np.median(areas) - 1) < SAME_AREA) & plain))


def scattered_discs(seed: int, side: int, radius: int, gap: int) -> Image.Image:
    random, middles = np.random.default_rng(seed), list[np.ndarray]()
    pixels, (y, x) = np.full((side, side, 3), 40, np.uint8), np.indices((side, side))
    for point in random.uniform(0, side, (2000, 2)):
        if all(np.hypot(*(point - other)) > 2 * radius + gap for other in middles):
            middles.append(point)
            pixels[np.hypot(x - point[0], y - point[1]) < radius] = random.integers(120, 255, 3)
    return Image.fromarray(pixels)


def dots(study: Study) -> None:
    """The defaults were tuned on the first."""
    exemplars = {
        "dots": study.data / "inputs/layout/dots.png",
        "small-discs": scattered_discs(1, 384, 8, 10),
        "large-discs": scattered_discs(2, 640, 26, 22),
    }

    def measure(name: str) -> Row:
        generator = study.generator(name, exemplars[name])
        return {"whole discs": fmean(whole_discs(generator.sample(LARGE, seed)) for seed in range(3))}

    table("Exemplar", {name: study.row(name, lambda name=name: measure(name)) for name in exemplars})


def _slopes(height: torch.Tensor) -> torch.Tensor:
    across, down = height[:, SLOPE_RUN:] - height[:, :-SLOPE_RUN], height[SLOPE_RUN:] - height[:-SLOPE_RUN]
    return torch.hypot(across[:-SLOPE_RUN], down[:, :-SLOPE_RUN])


def lit(height: torch.Tensor) -> torch.Tensor:
    slope = sum(torch.gradient(torch.nn.functional.avg_pool2d(height[None], 2)[0]))
    return (0.5 + slope / (6 * slope.std())).clamp(0, 1).expand(3, -1, -1)


def relief(study: Study) -> None:
    """The grid's figure is the steepest over the mean of the mean slopes at each place in a cell. Tuned on Rock020."""

    def measure(folder: Path) -> Row:
        generator = study.generator(folder.name, folder)
        roles = [role for _, role, count in generator.info["maps"] for _ in range(count)]
        held, channel = generator.network.photograph, roles.index("height")
        source = held.decode(held.planes[None].float())[0, channel]
        sample = generator.sample_tensor(3 * len(source), seed=0)[channel]
        study.sheet(folder.name, [lit(source), lit(sample[: 2 * len(source), : 2 * len(source)])])
        slopes, pitch = _slopes(sample), generator.network.plan.pitch
        column, row = (torch.arange(len(slopes)) % side * GRID_BINS // side for side in pitch)
        cell = (row[:, None] * GRID_BINS + column).flatten()
        means = cell.bincount(slopes.flatten()) / cell.bincount()
        steepest = [np.percentile(each.numpy(), 99) for each in (slopes, _slopes(source))]
        return {
            "steepest slopes over the source's": float(steepest[0] / steepest[1]),
            "grid": float(means.max() / means.mean()),
        }

    folders = [
        each
        for each in sorted(study.data.glob("materials/*"))
        if any(each.glob("*[dD]isp*")) or any(each.glob("*[hH]eight*"))
    ]
    table("Material", {each.name: study.row(each.name, lambda each=each: measure(each)) for each in folders})


def tiles(study: Study) -> None:
    def measure(path: Path) -> Row:
        generator = study.generator(path.stem, path)
        tile = generator.sample_tensor(LARGE // 4, scale=1 / 4, tile=True)
        study.sheet(f"{path.stem}-tile", [tile.repeat(1, 2, 2)])
        return {f"stretch at {LARGE} px": tile_stretch(generator.network, View((LARGE, LARGE), wraps=(True, True)))}

    paths = [
        study.data / f"real/{name}.jpg" for name in ("planks", "phone-wood", "phone-granite", "cliff", "brick-wall")
    ]
    table("Photograph", {path.stem: study.row(f"{path.stem}-tile", lambda path=path: measure(path)) for path in paths})


def _labelled(study: Study) -> dict[str, texnets.TextureGenerator]:
    """The defaults were tuned on the three with painted labels."""
    folders = sorted(each for each in study.data.glob("guided/*") if each.is_dir())
    painted = {
        each.name: study.generator(f"guided-{each.name}", each / "exemplar.jpg", labels=each / "labels.jpg")
        for each in folders
    }
    found = ("rusty-metal", "cliff")
    return painted | {
        name: study.generator(f"auto-{name}", study.data / f"real/{name}.jpg", labels="auto") for name in found
    }


def guided(study: Study) -> None:
    """A pixel's kind is the label of the place that it was taken from."""
    guide, rows = read_image(study.data / "guided/guide.jpg"), {}
    for name, generator in _labelled(study).items():
        network = generator.network
        side = len(guide[0]) * network.step
        sources = Guided(network, guide, (side, side), (False, False), 0).layout()[0]
        drawn = network.labels.flatten()[sources[: len(guide[0]), : len(guide[0])]]
        first, second, share, _ = mixtures(guide, network.kinds)
        asked = torch.where(share > 0.5, second, first)
        right, smaller = drawn == asked, asked == asked.max()
        rows[name] = {
            "right kind": float(right.float().mean()),
            "inside the shape": float(right[smaller].float().mean()),
        }
        study.sheet(
            f"guided-{name}",
            [generator.sample_tensor(len(guide[0]), guide=study.data / "guided/guide.jpg", scale=1 / network.step)],
        )
    table("Exemplar", rows)


def speed(study: Study) -> None:
    rows, guide = {}, study.data / "guided/guide.jpg"
    for name, generator in _labelled(study).items():
        plain, painted = (
            seconds(lambda each=each, g=generator: g.sample(LARGE, guide=each), 2) for each in (None, guide)
        )
        rows[name] = {"unguided seconds": plain, "guided over unguided": painted / plain}
    table("Exemplar", rows)


if __name__ == "__main__":
    run_sections(__doc__, (dots, relief, tiles, guided, speed))
