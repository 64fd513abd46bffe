"""The sections of benchmark.py on how training uses its hardware: operations a step, and a busy core."""

import argparse
import shutil
import subprocess
import sys
import tempfile
from contextlib import ExitStack, suppress
from pathlib import Path
from statistics import fmean, median
from typing import NamedTuple
from unittest.mock import patch

import torch
from operations import watch_step

import texnets
from texnets.errors import Interrupted
from texnets.generators import GENERATORS
from texnets.training.callbacks import ShareCores
from texnets.training.module import GeneratorModule

EXAMPLE = "example:gravel"


def operations(folder: Path, arguments: argparse.Namespace) -> None:
    """A GPU launches each operation separately, so it is filled only if their number stays level as the batch grows."""
    for model in arguments.models or GENERATORS:
        one, eight = (watch_step(EXAMPLE, model=model, batch=n) for n in (1, 8))
        few, many = one.operations.total(), eight.operations.total()
        print(
            f"{model} operations a step: {few} at batch 1, {many} at batch 8: {many / few:.2f}x; "
            f"waits for the device: {len(eight.reads)}",
            flush=True,
        )


class Pace(NamedTuple):
    rate: float  # steps a second
    threads: float  # their mean number in a step


def pace(set_up: Path, seconds: float, threads: int, *, busy: bool, shares: bool) -> Pace:
    """Of a run from the folder `set_up`, with or without another program on one core."""
    step, rates, used, before = GeneratorModule.training_step, [], [], torch.get_num_threads()

    def until_time_is_up(module: GeneratorModule, batch: int) -> None:
        module.stop_requested = module.budget.seconds >= seconds
        step(module, batch)
        rates.append(module.step / module.budget.seconds)
        used.append(torch.get_num_threads())

    with ExitStack() as stack:
        stack.callback(torch.set_num_threads, before)
        stack.enter_context(patch.object(GeneratorModule, "training_step", until_time_is_up))
        if not shares:
            stack.enter_context(patch.object(ShareCores, "EVERY", float("inf")))
        run = shutil.copytree(set_up, Path(stack.enter_context(tempfile.TemporaryDirectory()), "run"))
        if busy:
            spinner = stack.enter_context(subprocess.Popen([sys.executable, "-c", "while True: pass"]))
            stack.callback(spinner.kill)
        torch.set_num_threads(threads)
        with suppress(Interrupted):
            texnets.train(out=run, resume=True, progress=False, minutes=60)
    return Pace(rates[-1], fmean(used))


def busy(folder: Path, arguments: argparse.Namespace) -> None:
    """Cases take turns, so that a slow spell of the machine falls on all of them."""
    most = torch.get_num_threads()
    fewer = max(most - 1, 1)
    cases = {
        "idle, fixed threads": {"threads": most, "busy": False, "shares": False},
        "idle": {"threads": most, "busy": False, "shares": True},
        "busy, one thread fewer": {"threads": fewer, "busy": True, "shares": False},
        "busy": {"threads": most, "busy": True, "shares": True},
        "busy, fixed threads": {"threads": most, "busy": True, "shares": False},
    }
    texnets.train(EXAMPLE, out=folder, progress=False, model="endless", features="resnet18", device="cpu", steps=0)
    pace(folder, 1, **cases["idle"])  # The first run prepares the kernels.
    paces: dict[str, list[Pace]] = {name: [] for name in cases}
    for _ in range(arguments.rounds):
        for name, case in cases.items():
            paces[name].append(pace(folder, arguments.seconds, **case))
    for name, runs in paces.items():
        standard = "idle, fixed threads" if name.startswith("idle") else "busy, one thread fewer"
        rates, threads = zip(*runs)
        share = median(rate / other.rate for rate, other in zip(rates, paces[standard]))
        print(
            f"{name}: {median(rates):.2f} steps/s ({min(rates):.2f} to {max(rates):.2f}) "
            f"on {fmean(threads):.2f} threads" + ("" if name == standard else f", {share:.0%} of {standard}")
        )
