"""The sections of benchmark.py on how training uses its hardware: operations a step, and a busy core."""

import argparse
import shutil
import subprocess
import sys
import tempfile
from contextlib import ExitStack, suppress
from pathlib import Path
from statistics import median
from unittest.mock import patch

import torch
from operations import watch_step

import texnets
from texnets.errors import Interrupted
from texnets.generators import GENERATORS
from texnets.training.callbacks import ShareCores
from texnets.training.module import GeneratorModule

EXAMPLE = "example:gravel"
FEATURES = "resnet18"  # the default without a GPU


def operations(folder: Path, arguments: argparse.Namespace) -> None:
    """A GPU launches each operation separately, so it is filled only if their number stays level as the batch grows."""
    for model in arguments.models or GENERATORS:
        method = {"embedding_steps": 1} if model == "multiclass" else {}
        one, eight = (watch_step(EXAMPLE, model=model, batch=n, features=FEATURES, method=method) for n in (1, 8))
        few, many = one.operations.total(), eight.operations.total()
        print(
            f"{model} operations a step: {few} at batch 1, {many} at batch 8: {many / few:.2f}x; "
            f"waits for the device: {len(eight.reads)}",
            flush=True,
        )


def step_rate(set_up: Path, seconds: float, threads: int, *, busy: bool, shares: bool, timed: bool = True) -> float:
    """Steps a second of a run from the folder `set_up`, with or without another program on one core."""
    step, rates, before = GeneratorModule.training_step, [], torch.get_num_threads()

    def until_time_is_up(module: GeneratorModule, batch: int) -> None:
        module.stop_requested = module.seconds >= seconds
        step(module, batch)
        rates.append(module.step / module.seconds)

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
            texnets.train(out=run, resume=True, progress=False, **({"minutes": 60} if timed else {"steps": 10**6}))
    return rates[-1]


def busy(folder: Path, arguments: argparse.Namespace) -> None:
    """Cases take turns, so that a slow spell of the machine falls on all of them."""
    most = torch.get_num_threads()
    fewer = max(most - 1, 1)
    cases = {
        "idle, fixed threads": {"threads": most, "busy": False, "shares": False},
        "idle": {"threads": most, "busy": False, "shares": True},
        "busy, one thread fewer": {"threads": fewer, "busy": True, "shares": False},
        "busy": {"threads": most, "busy": True, "shares": True},
        "busy, --steps": {"threads": most, "busy": True, "shares": True, "timed": False},
        "busy, fixed threads": {"threads": most, "busy": True, "shares": False},
    }
    texnets.train(EXAMPLE, out=folder, progress=False, features=FEATURES, device="cpu", steps=0)
    step_rate(folder, 1, **cases["idle"])  # The first run prepares the kernels.
    rounds = [
        [step_rate(folder, arguments.seconds, **case) for case in cases.values()] for _ in range(arguments.rounds)
    ]
    rates = dict(zip(cases, map(median, zip(*rounds))))
    for name, rate in rates.items():
        standard = "idle, fixed threads" if name.startswith("idle") else "busy, one thread fewer"
        share = "" if name == standard else f", {rate / rates[standard]:.0%} of {standard}"
        print(f"{name}: {rate:.2f} steps/s{share}")
