import os

import pytest
import torch
import yaml
from tiny import blobs, flags, settings

import texnets
from texnets.hardware.memory import sampling_chunk
from texnets.pictures import to_picture
from texnets.training.module import GeneratorModule
from texnets.training.resolving import resolve
from texnets.training.sizes import fit_to_device
from texnets.training.training_data import read_data


@pytest.mark.parametrize(
    ("gib", "given", "batch_and_crop"),
    [
        (24, {}, (8, 256)),
        (7.6, {}, (8, 256)),  # what a card of 8 GB reports
        (4, {}, (4, 256)),
        (1, {}, (4, 128)),
        (24, {"batch": 3}, (3, 256)),
        (4, {"crop": 512}, (2, 512)),
        (24, {"device": "cpu"}, (2, 128)),
    ],
)
def test_the_batch_and_crop_follow_the_device_unless_given(machine, gib, given, batch_and_crop):
    config, dataset = read_data(resolve({"model": "ulyanov", **given}), [to_picture(blobs(512, 512))])
    machine(gib=gib)
    config = fit_to_device(config, dataset, given)
    assert (config.batch, config.crop) == batch_and_crop


@pytest.mark.parametrize(("model", "size", "crop"), [("ulyanov", (320, 400), 160), ("endless", (2048, 1536), 128)])
def test_a_crop_is_not_raised_past_half_of_what_steps_learn_from(machine, model, size, crop):
    config, dataset = read_data(resolve({"model": model}), [to_picture(blobs(64, 64)).resize(size)])
    machine(gib=24)
    assert fit_to_device(config, dataset, {}).crop == crop


@pytest.mark.parametrize(
    ("gib", "side", "given", "width_and_rate"),
    [
        (24, 512, {}, (160, 0.01)),
        (24, 256, {}, (96, 0.01)),
        (12, 512, {}, (96, 0.02)),
        (24, 512, {"steps": 300}, (96, 0.02)),
        (24, 512, {"lr": 0.03, "generator": {"widths": [96, 96, 64, 32]}}, (96, 0.03)),
    ],
)
def test_a_timed_run_on_a_large_card_is_wider_and_gentler_unless_told(machine, gib, side, given, width_and_rate):
    config, dataset = read_data(resolve(given), [to_picture(blobs(64, 64)).resize((side, side))])
    machine(gib=gib)
    config = fit_to_device(config, dataset, given)
    assert (config.generator["widths"][0], config.lr) == width_and_rate


def test_the_chunk_grows_with_a_gpus_memory(machine):
    sides = []
    for gib in (2, 8, 14.6):
        machine(gib=gib)
        sides.append(sampling_chunk(512, torch.device("cuda")))
    assert sides == [512, 1024, 2048] and sampling_chunk(512, torch.device("cpu")) == 512


def test_the_choices_are_recorded_and_a_resumed_run_keeps_its_batch(photo, monkeypatch, tmp_path):
    def recorded():
        config = yaml.safe_load((tmp_path / "run/config.yaml").read_text())
        return config["batch"], config["crop"], config["chunk"]

    with monkeypatch.context() as patch:
        patch.setattr("texnets.training.sizes.training_pixels", lambda device: 2**20)
        patch.setattr("texnets.hardware.memory.gpu_memory", lambda device: 2**33)
        generator = texnets.train(photo, out="run", **settings("pyramid", steps=1))
    assert recorded() == (8, 32, 1024) and generator.network.chunk == 1024
    texnets.train(out="run", resume=True, steps=2)
    assert recorded() == (8, 32, 512)


@pytest.mark.parametrize("error", [torch.OutOfMemoryError("CUDA"), RuntimeError("MPS backend out of memory (MPS...")])
def test_running_out_of_memory_names_the_flags_and_does_not_block_the_retry(cli, photo, monkeypatch, error):
    def fail(*arguments, **options):
        raise error

    monkeypatch.setattr(GeneratorModule, "learn", fail)
    code, _, err = cli("train", photo, "--out", "run", *flags(settings("pyramid")))
    assert code == 2 and "--batch (now 2) or --crop (now 32)" in err and set(os.listdir("run")) <= {"logs"}
    monkeypatch.setattr(texnets.TextureGenerator, "write", fail)
    code, _, err = cli("sample", "pretrained:ulyanov-pebbles")
    assert code == 2 and "out of memory" in err and "--device cpu" in err
