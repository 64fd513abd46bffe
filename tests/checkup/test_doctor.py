import json

import pytest

from texnets.checkup import machine, trials
from texnets.hardware.gpus import Fault


def test_doctor_trains_and_samples_without_downloading_or_leaving_files(cli, tmp_path, monkeypatch):
    monkeypatch.delenv("TEXNETS_WEIGHTS")
    code, out, _ = cli("doctor", "--json", "--device", "cpu")
    report = json.loads(out)
    assert code == 0 and report["ok"] and report["device"]["type"] == "cpu" and not list(tmp_path.iterdir())
    assert report["features"]["name"] == "vgg16" and report["weights"]["vgg19"]["path"] is None
    assert report["trials"] == [{"name": "pyramid", "difference": 0, "error": None, "features": "random-363"}]


def crash(*arguments):
    raise RuntimeError("CUDA error: no kernel image is available\nand much more")


@pytest.mark.parametrize(
    ("trial", "message"),
    [(lambda *_: 9.0, "differs from the CPU's by 9.0"), (lambda *_: float("nan"), "differs"), (crash, "kernel image")],
)
def test_a_failed_trial_is_a_problem(cli, monkeypatch, trial, message):
    monkeypatch.setattr(trials, "train_and_sample", trial)
    code, out, _ = cli("doctor")
    assert code == 1 and message in out and "All is well" not in out


def test_doctor_shows_the_weights_and_the_command_that_mends_the_install(cli, monkeypatch, vgg_folder):
    monkeypatch.setattr(trials, "train_and_sample", lambda *_: 0.0)
    monkeypatch.setattr(machine, "cuda_fault", lambda: Fault("no kernels.", "Run: this"))
    code, out, _ = cli("doctor")
    assert code == 1 and "Run: this" in out and str(vgg_folder / "vgg19.safetensors") in out
