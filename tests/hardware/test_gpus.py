import os
import sys

import pytest
import torch
from tiny import blobs

import texnets
from texnets.checkup.machine import describe_machine
from texnets.features import load_features
from texnets.hardware.gpus import Card, card_by_driver, cuda_fault, has_kernels
from texnets.runtime import Runtime, choose_device
from texnets.training.loss_network import loss_network
from texnets.training.resolving import resolve


@pytest.mark.parametrize(
    ("card", "cause", "remedy"),
    [
        ({"build": None, "available": False}, "built without CUDA", "whl/cu130"),  # PyPI's wheel on Windows
        ({"build": None, "available": False, "capability": (6, 1)}, "built without CUDA", "whl/cu126"),
        ({"capability": (7, 0)}, "no kernels for the Some Card", "whl/cu126"),
        ({"driver": "525.60.13", "available": False}, "needs NVIDIA driver 580", "Run: "),
        ({"driver": "550.54", "available": False}, "needs NVIDIA driver 580", "whl/cu126"),
        (
            {"driver": "570.1", "available": False, "capability": (12, 0)},
            "driver 580",
            "Update the NVIDIA driver to 580",
        ),
        ({"capability": (3, 5)}, "sm_35", "--device cpu"),
        ({"available": False}, "cannot start CUDA", "CUDA_VISIBLE_DEVICES"),
    ],
)
def test_a_card_that_torch_cannot_drive_is_passed_over_with_the_remedy(machine, caplog, card, cause, remedy):
    machine(**card)
    assert choose_device().type == "cpu"
    with pytest.raises(texnets.TexnetsError, match=f"{cause}.*\n.*{remedy}"):
        choose_device("cuda")
    (problem,) = describe_machine("auto")["problems"]
    assert cause in problem["cause"] and remedy in problem["remedy"]
    loss_network(resolve({"features": "random-32"}), Runtime.choose(), blobs())
    assert remedy in caplog.text


def test_a_good_card_a_hidden_one_and_none_are_no_fault(machine, monkeypatch):
    machine(capability=(8, 9))
    report = describe_machine("auto")
    assert (report["device"]["type"], report["precision"]["type"], report["problems"]) == ("cuda", "bf16", [])
    machine(available=False, driver=None)
    assert cuda_fault() is None
    machine(available=False)
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "")
    assert cuda_fault() is None


def test_ptx_runs_on_later_generations_and_machine_code_does_not():
    assert has_kernels(120, ["sm_80", "compute_90"]) and not has_kernels(120, ["sm_80", "sm_90a"])
    assert has_kernels(86, ["sm_80"]) and not has_kernels(87, ["sm_80"])  # A Jetson needs its own.


@pytest.mark.parametrize(
    ("card", "dtype"),
    [
        ({"capability": (7, 5)}, torch.float32),
        ({"build": None, "hip": "7.0", "arch": "gfx1030", "capability": (10, 3)}, torch.float32),
        ({"build": None, "hip": "7.0", "arch": "gfx90a:sramecc+:xnack-"}, torch.bfloat16),
    ],
)
def test_bf16_is_for_cards_that_have_the_instructions(machine, card, dtype):
    machine(**card)
    assert Runtime.choose() == Runtime(torch.device("cuda"), dtype, torch.channels_last)


@pytest.mark.parametrize(
    ("name", "device", "layout"),
    [
        ("inception_v3", "cuda", torch.contiguous_format),
        ("inception_v3", "cpu", torch.channels_last),
        ("resnet18", "cuda", torch.channels_last),
    ],
)
def test_padded_average_pools_are_kept_from_channels_last_on_cuda(monkeypatch, any_classifier, name, device, layout):
    features = load_features(name)
    monkeypatch.setattr(features, "to", lambda device: features)
    maps = features.on(Runtime(torch.device(device), layout=torch.channels_last))(blobs()[None])
    assert features.layout == layout and all(each.is_contiguous(memory_format=layout) for each in maps.values())


@pytest.mark.skipif(sys.platform == "win32", reason="the stand-in is a shell script")
@pytest.mark.parametrize(
    ("script", "card"),
    [
        ('echo "Tesla V100, 535.104.05, 7.0"; echo "Other, 535.104.05, 8.0"', Card("Tesla V100", 70, 535)),
        ('case $1 in *compute_cap*) exit 2;; esac; echo "GTX 980, 470.82"', Card("GTX 980", None, 470)),
        ("echo 'NVIDIA-SMI has failed'; exit 9", None),
    ],
)
def test_the_drivers_answer_is_read(tmp_path, monkeypatch, script, card):
    (tmp_path / "nvidia-smi").write_text(f"#!/bin/sh\n{script}\n")
    (tmp_path / "nvidia-smi").chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    assert card_by_driver() == card
