"""What only real processes can show: several ranks, exit codes and being killed."""

import os
import signal
import sys
import time

import pytest
import pytorch_lightning as pl
import torch
from forking import as_torchrun_starts, started
from safetensors.torch import load_file
from tiny import SHALLOW, flags, settings

import texnets
from texnets.training import build_module

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot ask a process to stop")


def wait_for(path, process):
    deadline = time.monotonic() + 300
    while not path.exists():
        assert process.is_alive() and time.monotonic() < deadline
        time.sleep(0.01)


@pytest.mark.parametrize(("model", "start"), [("endless", started), ("multiclass", as_torchrun_starts)])
def test_two_ranks_stop_together_and_resume_exactly(tmp_path, photos, model, start):
    exemplar = photos if model == "multiclass" else photos / "a.png"
    options = settings(model, steps=24, **SHALLOW)
    words = ["train", exemplar, *flags(options), "--devices", 2]
    with start(*words, "--out", "whole", output="printed"):
        pass
    assert (tmp_path / "printed").read_text().split() == ["whole/sample.png", "whole/generator.safetensors"]
    with start(*words, "--out", "broken") as process:
        wait_for(tmp_path / "broken/sample.png", process)
        process.terminate()
    assert process.exitcode == 128 + signal.SIGTERM
    with start("train", "--out", "broken", "--resume") as process:
        pass
    assert process.exitcode == 0
    texnets.train(exemplar, out="alone", **options)
    whole, broken, alone = (load_file(f"{run}/generator.safetensors") for run in ("whole", "broken", "alone"))
    assert all(torch.equal(whole[key], broken[key]) for key in whole)
    # Ranks that drew the same noise would average to one rank's gradient.
    assert not all(torch.allclose(whole[key], alone[key], atol=1e-3) for key in whole)
    assert len(list(tmp_path.glob("whole/logs/events*"))) == 1


def test_a_run_killed_while_saving_opens_and_resumes(tmp_path, photo):
    words = flags(settings("endless", steps=10**6, save_seconds=0.001))
    with started("train", photo, *words, "--out", "run") as process:
        wait_for(tmp_path / "run/sample.png", process)
        time.sleep(0.7)
        process.kill()
    steps = texnets.load("run").info["provenance"]["steps"] + 3
    assert texnets.train(out="run", resume=True, steps=steps).info["provenance"]["steps"] == steps
    assert not list((tmp_path / "run").glob(".*"))


def test_photographs_train_side_by_side_and_stop_together(tmp_path, photos):
    words = [photos / "a.png", photos / "b.png", *flags(settings("sgan", steps=10**6)), "--devices", 2, "--out", "runs"]
    with started("train", *words) as process:
        for name in "ab":  # Neither run ends by itself, so both pictures appear only if they run at once.
            wait_for(tmp_path / f"runs/{name}-sgan/sample.png", process)
        os.kill(process.pid, signal.SIGUSR1)  # as SLURM warns of its time limit
    assert process.exitcode == 128 + signal.SIGUSR1
    assert all(texnets.load(f"runs/{name}-sgan").info["provenance"]["steps"] > 0 for name in "ab")


def fit_own_trainer(photo):
    module = build_module(photo, **settings("sgan"))
    options = {"accelerator": "cpu", "logger": False, "enable_checkpointing": False, "enable_progress_bar": False}
    pl.Trainer(max_epochs=-1, devices=2, strategy="ddp_fork", **options).fit(module)
    return module


@pytest.mark.skipif(sys.platform != "linux", reason="forks, to spare two imports of Lightning")
def test_a_gan_trains_on_two_ranks_under_the_users_own_trainer(photo):
    untrained = build_module(photo, **settings("sgan")).generator.parameters()
    assert not any(map(torch.equal, untrained, fit_own_trainer(photo).generator.parameters()))
