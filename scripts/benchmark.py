"""Speed and memory, as ratios within one run. Run it on an otherwise idle machine.

    python scripts/benchmark.py [SECTION...]

The sections are step, operations, busy and startup. `compiling` runs only when named.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from itertools import pairwise
from pathlib import Path
from statistics import fmean, median
from typing import Any
from unittest.mock import patch

import pytorch_lightning as pl
import torch
from benchmark_devices import busy, operations
from torch._dynamo.utils import counters

import texnets
from texnets.cli.allocator import keep_freed_memory
from texnets.runtime import Runtime
from texnets.training.callbacks import Observer
from texnets.training.module import GeneratorModule

EXAMPLE = "example:gravel"


def seconds(work: Callable[[], object], repeats: int = 5) -> float:
    times = []
    for _ in range(repeats + 1):
        began = time.perf_counter()
        work()
        if torch.cuda.is_available():
            torch.cuda.synchronize()
        times.append(time.perf_counter() - began)
    return median(times[1:])


def train(folder: Path, exemplar: str = EXAMPLE, **settings: Any) -> texnets.TextureGenerator:
    return texnets.train(exemplar, out=folder, overwrite=True, progress=False, **settings)


def step_times(folder: Path, model: str, plain: bool) -> tuple[float, float]:
    """Mean seconds of a whole step in a real run, and of the part inside the module's own maths."""
    kind, spans = GeneratorModule, []
    learn, choose = kind.learn, Runtime.choose

    def timed(module: GeneratorModule, random: torch.Generator) -> None:
        began = time.perf_counter()
        learn(module, random)
        spans.append((began, time.perf_counter()))

    def runtime(*arguments: str) -> Runtime:
        return Runtime(choose().device) if plain else choose(*arguments)

    with patch.object(kind, "learn", timed), patch.object(Runtime, "choose", runtime):
        train(folder, model=model, steps=13 if plain else 33)
    whole = (spans[-1][0] - spans[2][0]) / (len(spans) - 3)
    return whole, fmean(end - began for began, end in spans[2:-1])


def step(folder: Path, arguments: argparse.Namespace) -> None:
    """Plain is what PyTorch does unasked: fp32, channels first, and the allocator as it comes."""
    plains = {model: step_times(folder, model, True)[0] for model in ("endless", "pyramid")}
    keep_freed_memory()
    for model, plain in plains.items():
        fast, inside = step_times(folder, model, False)
        print(f"{model} step: {1000 * fast:.0f} ms, plain fp32 {1000 * plain:.0f} ms: {plain / fast:.2f}x")
        print(f"{model} step outside the networks: {1 - inside / fast:.1%}")


SAMPLE = """
import sys, time, torch
began = time.perf_counter()
from texnets.cli import main
main(["sample", sys.argv[1], "--out", sys.argv[1] + "/timed.png"])
print(time.perf_counter() - began)
"""


def startup(folder: Path, arguments: argparse.Namespace) -> None:
    def python(*words: str) -> str:
        return subprocess.run([sys.executable, *words], check=True, capture_output=True, text=True).stdout

    train(folder, steps=2)
    helping = seconds(lambda: python("-m", "texnets", "train", "--help"))
    beyond = median(float(python("-c", SAMPLE, str(folder)).split()[-1]) for _ in range(3))
    print(f"--help: {helping:.2f} s; sample beyond importing torch: {beyond:.2f} s")


def compiling(folder: Path, arguments: argparse.Namespace) -> None:
    """What `--compile` saves the default's step and what it costs with an empty cache; its graphs, and any breaks."""
    os.environ["TORCHINDUCTOR_CACHE_DIR"] = str(folder / "cache")

    def spans(**settings: Any) -> tuple[list[float], list[int]]:
        seen: list[tuple[float, int]] = []
        look = Observer(lambda _: seen.append((time.process_time(), counters["stats"]["unique_graphs"])))
        train(folder / "run", steps=16, validate_every=100, callbacks=look, **settings)
        return [after[0] - before[0] for before, after in pairwise(seen)], [graphs for _, graphs in seen]

    (plain, _), began = spans(), time.perf_counter()
    compiled, graphs = spans(compile=True)
    print(f"{median(plain) / median(compiled):.2f}x, in a run of {time.perf_counter() - began:.0f} s")
    print(f"graphs: {graphs[1]} after one step, {graphs[-1]} after all; breaks: {len(counters['graph_break'])}")


def main() -> None:
    sections = {each.__name__: each for each in (step, operations, busy, startup, compiling)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", default=list(sections)[:-1])
    parser.add_argument("--models", nargs="+", help="whose operations to count; default: all")
    parser.add_argument("--seconds", type=float, default=20, help="of each run of busy")
    parser.add_argument("--rounds", type=int, default=1, help="of busy; it reports their median")
    arguments = parser.parse_args()
    print(
        f"{Runtime.choose()}, {torch.get_num_threads()} threads, torch {torch.__version__}, Lightning {pl.__version__}"
    )
    for name in sorted(arguments.sections, key=list(sections).index):
        if name != "step":  # The setting cannot be undone, so `step` makes it after its plain runs.
            keep_freed_memory()
        with tempfile.TemporaryDirectory() as folder:
            sections[name](Path(folder), arguments)


if __name__ == "__main__":
    main()
