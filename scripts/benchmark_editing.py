"""What `seamless` and `blend` achieve, and what they cost.

    python scripts/benchmark_editing.py seamless PHOTO... [--keep FOLDER]
    python scripts/benchmark_editing.py blend A B [A B ...] [--size 1024] [--keep FOLDER]

`seamless` gets a crop of each photograph that wraps already. Its columns:
  same     the share of pixels that are exactly unchanged
  before   the step across the edges over the mean step inside, on the worse axis; about 1 is seamless
  after    the same of the result
  worst    the strongest line in the band that may change, over the strongest in the rest
  detail   the mean step in that band over the photograph's there; under 1 is blurred
  time     over that of reading the picture and writing it again; then in seconds

`blend` gets a guide with a hard, waving edge, and one of even grey. Its columns:
  right    the share of pixels that are of the texture asked for
  mixed    the share that are neither's
  edges    the strength of a texture's own edges under the border, over that under the guide's; the greater of the two
  grey     B's share under a grey of 0.3
  time     over that of writing a sample of each
"""

import argparse
import statistics
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import torch
from torch import Tensor

import texnets
from texnets.data.wrapping import wraps
from texnets.editing.filters import edge_strength, smoothed
from texnets.editing.seamless import BAND_SHARES
from texnets.files.reading import read_image
from texnets.files.writing import write_image

CROP = (0.05, 0.83, 0.07, 0.88)  # left, right, top, foot
GREY = 0.3
LEVEL = 1.5 / 255
EDGE_BLUR = 1.5  # px


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def column_steps(picture: Tensor) -> Tensor:
    """(W,): from the column before to each, the first being across the edges."""
    return (picture - picture.roll(1, 2)).abs().mean((0, 1)) + 1e-6


def measure_seamless(photo: Path, folder: Path) -> dict[str, float]:
    picture, source, out = read_image(photo), folder / f"{photo.stem}-source.png", folder / f"{photo.stem}.png"
    if any(wraps(picture)):
        left, right, top, foot = (round(share * picture.shape[2 - n // 2]) for n, share in enumerate(CROP))
        picture = picture[:, top:foot, left:right]
    write_image(source, picture)
    plain = seconds(lambda: write_image(out, read_image(source)))
    taken = seconds(lambda: texnets.seamless(source, out))
    picture, result = read_image(source), read_image(out)
    figures: dict[str, list[float]] = {"before": [], "after": [], "worst": [], "detail": []}
    for before, after in ((picture, result), (picture.mT, result.mT)):
        old, new, half = column_steps(before), column_steps(after), int(BAND_SHARES[2] * before.shape[2] / 2)
        band, inside = torch.arange(-half, half), slice(half, -half)
        figures["before"].append(float(old[0] / old[inside].mean()))
        figures["after"].append(float(new[0] / new[inside].mean()))
        figures["worst"].append(float(new[band].max() / new[inside].max()))
        figures["detail"].append(float(new[band].mean() / old[band[band != 0]].mean()))
    worse = {name: (min if name == "detail" else max)(values) for name, values in figures.items()}
    return {"same": float((picture == result).all(0).float().mean()), **worse, "time": taken / plain, "s": taken}


def measure_blend(sources: list[str], side: int, folder: Path) -> dict[str, float]:
    generators, line = [texnets.load(each) for each in sources], torch.linspace(0, 1, side)
    guide, name = (line > 0.5 + 0.2 * (10 * line[:, None]).sin()).float(), "-".join(map(short_name, sources))
    write_image(folder / "wave.png", guide[None])
    write_image(folder / "grey.png", torch.full((1, side, side), GREY))
    samples = [each.sample_tensor(side)[:3] for each in generators]
    plain = sum(seconds(lambda each=each: each.write(folder / "sample.png", side)) for each in generators)

    def blended(guide_name: str) -> tuple[Tensor, Tensor, float]:
        """Where it is nearer to B, how far it is from the nearer, and the time taken."""
        start = time.perf_counter()
        files = texnets.blend(*generators, folder / f"{guide_name}.png", folder / f"{name}-{guide_name}.png")
        taken, colour = time.perf_counter() - start, read_image(files[0])
        distances, nearer = torch.stack([(colour - each).abs().amax(0) for each in samples]).min(0)
        return nearer.float(), distances, taken

    shown, distances, taken = blended("wave")
    borders = [edge_strength(each[None]) > 0 for each in (shown, guide)]
    edges = [edge_strength(smoothed(each, EDGE_BLUR)) for each in samples]
    return {
        "right": float((shown == guide).float().mean()),
        "mixed": float((distances > LEVEL).float().mean()),
        "edges": max(float(each[borders[0]].mean() / each[borders[1]].mean()) for each in edges),
        "grey": float(blended("grey")[0].mean()),
        "time": taken / plain,
    }


def short_name(source: str) -> str:
    return Path(source.removeprefix("pretrained:")).stem


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("command", choices=("seamless", "blend"))
    parser.add_argument("inputs", nargs="+")
    parser.add_argument("--size", type=int, default=1024)
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="for the pictures")
    arguments = parser.parse_args()
    count = 2 if arguments.command == "blend" else 1
    if len(arguments.inputs) % count:
        parser.error("blend takes generators in pairs")
    getattr(texnets, arguments.command)  # Imports are no part of the time.

    def show(name: str, row: dict[str, float]) -> None:
        print(f"{name:32}" + "".join(f"  {key} {value:7.3f}" for key, value in row.items()), flush=True)

    with tempfile.TemporaryDirectory() as temporary:
        folder, rows = arguments.keep or Path(temporary), []
        folder.mkdir(parents=True, exist_ok=True)
        for at in range(0, len(arguments.inputs), count):
            sources = arguments.inputs[at : at + count]
            rows.append(
                measure_blend(sources, arguments.size, folder)
                if count == 2
                else measure_seamless(Path(*sources), folder)
            )
            show(" + ".join(map(short_name, sources)), rows[-1])
    show("median", {key: statistics.median(row[key] for row in rows) for key in rows[0]})


if __name__ == "__main__":
    main()
