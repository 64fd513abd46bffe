"""Check texnets on this machine's GPU, with no network, into OUT/report.json and OUT/sheet.png.

    python scripts/check_gpu.py OUT [--seconds N] [--jobs N] [--only NAME...]

VGG-16 must be on disk: see docs/losses.md#weights. Each trial has a process of its own, since a fault on a GPU spoils
all that follows it there. The trials that are timed come last, one at a time. The exit code is 1 if any failed.
"""

import argparse
import json
import multiprocessing
import os
import tempfile
import time
import traceback
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import pytorch_lightning as pl
import torch
from benchmark import seconds
from PIL import Image

import texnets
from texnets.checkup.machine import describe_machine
from texnets.checkup.trials import SEED, SIZE, TOLERANCE
from texnets.files.reading import locate
from texnets.generators import Plane, Window
from texnets.hardware.memory import gpu_memory
from texnets.runtime import choose_device, exact_arithmetic
from texnets.settings.config_files import layer
from texnets.training.callbacks import Observer
from texnets.training.contact_sheet import SIDE, write_sheet

MODELS = ("pyramid", "ulyanov", "johnson", "sgan", "psgan", "multiclass", "endless", "draw")
REGULAR, RANDOM = "example:brick", "example:gravel"
# The share of what a few steps change, by which two ways of taking them may differ. Rounding grows quickly in a GAN.
MOST_DRIFT = 0.5
Findings = dict[str, Any]


class NotReplayed(pl.Callback):
    """A hook within the step has each of its kernels launched from Python."""

    def on_after_backward(self, *_: Any) -> None:
        pass


@dataclass(frozen=True)
class Check:
    """Each trial returns its findings, among which may be a `picture`."""

    seconds: float = 60  # of the default's training
    steps: int = 120  # of a brief run
    side: int = 4096  # px, of the sample that is timed
    settings: dict[str, dict[str, Any]] = field(default_factory=dict)  # further ones, by model

    def _train(self, folder: Path, exemplar: Any, model: str, **settings: Any) -> texnets.TextureGenerator:
        given = layer(self.settings.get(model, {}), {"model": model}, settings)
        return texnets.train(exemplar, out=folder, resume=True, progress=False, **given)

    def model(self, folder: Path, model: str, exemplar: Any = REGULAR, **settings: Any) -> Findings:
        """Train, stop, resume, and sample there and on the CPU."""
        graphs = [0]
        count = Observer(lambda module: graphs.append(module.replay.captured if module.replay else 0))
        for steps in (self.steps // 2, self.steps):
            generator = self._train(folder, exemplar, model, steps=steps, callbacks=count, **settings)
        there, here = (each.sample_tensor(SIZE, SEED) for each in (generator, texnets.load(folder, "cpu")))
        if not (difference := 255 * float((there - here).abs().max())) <= TOLERANCE:
            raise AssertionError(f"its picture differs from the CPU's by {difference:.1f}/255")
        return {"from the CPU's picture, of 255": difference, "graphs": max(graphs), "picture": generator.sample(SIDE)}

    def material(self, folder: Path) -> Findings:
        """With the detail network too."""
        colour = Image.open(locate(RANDOM)).convert("RGB")
        (maps := folder / "gravel").mkdir()
        colour.save(maps / "gravel_Color.png")
        colour.convert("L").save(maps / "gravel_Displacement.png")
        side = self.settings.get("pyramid", {}).get("exemplar_size", colour.width)
        return self.model(folder / "run", "pyramid", maps, method={"coarse_size": side // 2})

    def same_steps(self, folder: Path, model: str, **settings: Any) -> Findings:
        """A few steps with these settings must go where plain ones do."""
        runs = {"start": {"steps": 0}, "plain": {"callbacks": NotReplayed()}, "tried": settings}
        start, plain, tried = (
            self._train(folder / name, RANDOM, model, **{"steps": 8, "precision": "fp32"} | given).sample_tensor(SIZE)
            for name, given in runs.items()
        )
        if not (drift := float((tried - plain).norm() / (plain - start).norm())) <= MOST_DRIFT:
            raise AssertionError(f"it differs from plain steps by {drift:.0%} of what they change")
        return {"drift": drift}

    def optimize(self, folder: Path) -> Findings:
        settings = {"steps": self.steps, "size": SIDE} | self.settings.get("optimize", {})
        return {"picture": texnets.optimize(RANDOM, progress=False, **settings)}

    def _pace(self, folder: Path, model: str, *callbacks: pl.Callback, **settings: Any) -> float:
        """Steps a second, in the last half of a run."""
        times: list[float] = []
        clock = Observer(lambda _: times.append(time.perf_counter()))
        self._train(folder, RANDOM, model, callbacks=[clock, *callbacks], **settings)
        first, last = len(times) // 2 - 1, len(times) - 2  # The last step saves.
        return (last - first) / (times[last] - times[first])

    def step_speed(self, folder: Path) -> Findings:
        rates = {model: self._pace(folder / model, model, steps=2 * self.steps) for model in MODELS}
        plain = self._pace(folder / "plain", "pyramid", NotReplayed(), steps=self.steps)
        return {"steps a second": rates | {"pyramid, not replayed": plain}}

    @torch.no_grad()
    def _sampling_speed(self, generator: texnets.TextureGenerator) -> Findings:
        def on_the_device() -> None:
            with exact_arithmetic(generator.network.device):
                generator.network.draw([Plane(0)], Window(0, 0, self.side, self.side))

        ways = {"on the device": on_the_device, "as a Pillow image": partial(generator.sample, self.side)}
        return {f"ms for {self.side} px": {name: 1000 * seconds(way) for name, way in ways.items()}}

    def default(self, folder: Path) -> Findings:
        generator = self._train(folder, RANDOM, "pyramid", steps=None, minutes=self.seconds / 60)
        spent = generator.info["provenance"]
        rate = {"steps": spent["steps"], "steps a second": spent["steps"] / spent["seconds"]}
        return rate | self._sampling_speed(generator) | {"picture": generator.sample(SIDE)}

    def untimed(self) -> dict[str, Callable[[Path], Findings]]:
        """The slowest comes first."""
        trials = {"compile": partial(self.same_steps, model="pyramid", compile=True), "material": self.material}
        for model in MODELS:
            trials |= {
                f"{model} in {each}": partial(self.model, model=model, precision=each) for each in ("bf16", "fp32")
            }
        trials |= {f"{model} replayed": partial(self.same_steps, model=model) for model in ("pyramid", "endless")}
        return trials | {"optimize": self.optimize}

    def timed(self) -> dict[str, Callable[[Path], Findings]]:
        return {"speed": self.step_speed, "default": self.default}


def attempt(trial: Callable[[Path], Findings]) -> Findings:
    began = time.perf_counter()
    try:
        with tempfile.TemporaryDirectory() as folder:
            findings = trial(Path(folder))
    except Exception as error:
        findings = {"error": repr(error), "traceback": traceback.format_exc()}
    return findings | {"seconds": time.perf_counter() - began}


def attempt_apart(trial: Callable[[Path], Findings], threads: int) -> Findings:
    try:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), torch.set_num_threads, (threads,)) as process:
            return process.submit(attempt, trial).result()
    except Exception as error:  # The process has died.
        return {"error": repr(error)}


def run(check: Check, out: Path, jobs: int, only: list[str]) -> bool:
    """With no `jobs`, the trials run in this process. The report is whole after each, in case the next one hangs."""
    out.mkdir(parents=True, exist_ok=True)
    report: Findings = {"machine": describe_machine("auto"), "trials": {}}
    cells: list[tuple[str, Image.Image | str]] = [
        (name, Image.open(locate(name)).convert("RGB")) for name in (REGULAR, RANDOM)
    ]
    for trials, at_once in ((check.untimed(), max(jobs, 1)), (check.timed(), 1)):
        chosen = {name: trial for name, trial in trials.items() if not only or any(word in name for word in only)}
        take = partial(attempt_apart, threads=max(torch.get_num_threads() // at_once, 1)) if jobs else attempt
        with ThreadPoolExecutor(at_once) as pool:
            for name, findings in zip(chosen, (pool.map if jobs else map)(take, chosen.values())):
                if picture := findings.pop("picture", "failed" if "error" in findings else None):
                    cells.append((name, picture))
                report["trials"][name] = findings
                (out / "report.json").write_text(json.dumps(report, indent=2), "utf-8")
                print(f"{name}: {findings.get('error') or findings}", flush=True)
    write_sheet(out / "sheet.png", cells)
    return not any("error" in findings for findings in report["trials"].values())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("out", type=Path)
    parser.add_argument("--seconds", type=float, default=Check.seconds, help="of the default's training")
    parser.add_argument("--jobs", type=int, help="trials at once; by default one for every 6 GiB of the GPU")
    parser.add_argument("--only", nargs="+", default=[], help="the trials whose names hold any of these")
    arguments = parser.parse_args()
    os.environ["HF_HUB_OFFLINE"] = "1"
    room = max(min(gpu_memory(choose_device()) // (6 * 2**30), os.cpu_count() or 1), 1)
    jobs = room if arguments.jobs is None else arguments.jobs
    raise SystemExit(not run(Check(arguments.seconds), arguments.out, jobs, arguments.only))


if __name__ == "__main__":
    main()
