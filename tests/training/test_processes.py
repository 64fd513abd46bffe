"""What only real processes can show: several ranks, exit codes and being killed."""

import signal
import subprocess
import sys
import time

import pytest
import torch
from safetensors.torch import load_file
from tiny import ROOT, flags, settings

import texnets


def command(*words):
    return [sys.executable, str(ROOT / "train.py"), *map(str, words)]


def wait_for(path, process):
    deadline = time.monotonic() + 300
    while not path.exists():
        assert process.poll() is None and time.monotonic() < deadline
        time.sleep(0.01)


@pytest.mark.parametrize("model", ["endless", "multiclass"])
def test_two_ranks_stop_together_and_resume_exactly(tmp_path, photos, model):
    exemplar = photos if model == "multiclass" else photos / "a.png"
    words = [exemplar, *flags(settings(model, steps=40)), "--devices", 2]
    whole = subprocess.run(command(*words, "--out", "whole"), capture_output=True, text=True, timeout=400)
    assert whole.stdout.split() == ["whole/sample.png", "whole/generator.safetensors"], whole.stderr
    with subprocess.Popen(command(*words, "--out", "broken")) as process:
        wait_for(tmp_path / "broken/sample.png", process)
        process.terminate()
    assert process.returncode == 128 + signal.SIGTERM
    subprocess.run(command("--out", "broken", "--resume"), check=True, timeout=400)
    texnets.train(exemplar, out="alone", **settings(model, steps=40))
    whole, broken, alone = (load_file(f"{run}/generator.safetensors") for run in ("whole", "broken", "alone"))
    assert all(torch.equal(whole[key], broken[key]) for key in whole)
    # Ranks that drew the same noise would average to one rank's gradient.
    assert not all(torch.allclose(whole[key], alone[key], atol=1e-3) for key in whole)
    assert len(list(tmp_path.glob("whole/logs/events*"))) == 1


def test_a_run_killed_while_saving_opens_and_resumes(tmp_path, photo):
    words = flags(settings("endless", steps=10**6, save_seconds=0.001))
    with subprocess.Popen(command(photo, *words, "--out", "run")) as process:
        wait_for(tmp_path / "run/sample.png", process)
        time.sleep(0.7)
        process.kill()
    steps = texnets.load("run").info["provenance"]["steps"] + 3
    assert texnets.train(out="run", resume=True, steps=steps).info["provenance"]["steps"] == steps
    assert not list((tmp_path / "run").glob(".*"))
