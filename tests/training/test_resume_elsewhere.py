"""Resuming on a machine that rounds otherwise, or lays tensors out otherwise."""

import copy
import os
import shutil
import subprocess
import sys
from dataclasses import replace

import pytest
import torch
from tiny import blobs, settings
from torch import nn

import texnets
from texnets.data.dataset import Dataset
from texnets.data.exemplars import Texture
from texnets.files.writing import write_image
from texnets.training import train as train_module
from texnets.training.fingerprint import check_same_exemplar, identity
from texnets.training.optimizers import make_optimizer
from texnets.training.resolving import resolve


def test_a_run_resumes_where_its_exemplar_rounds_differently(trained, monkeypatch):
    shutil.copytree(trained("pyramid"), "run")
    read_data = train_module.read_data

    def rounded_otherwise(*arguments):
        config, dataset = read_data(*arguments)
        first = dataset.first.clone()
        first[0, 0, 0] += 1 / 255
        moved = replace(dataset, textures=[replace(dataset.textures[0], images=[first])])
        assert moved.digest() != dataset.digest()
        return config, moved

    monkeypatch.setattr(train_module, "read_data", rounded_otherwise)
    assert texnets.train(out="run", resume=True, steps=7).info["provenance"]["steps"] == 7


def test_a_run_resumes_on_a_processor_without_vector_instructions(tmp_path):
    write_image(tmp_path / "large.png", blobs(333, 301))
    texnets.train("large.png", out="run", **settings("pyramid", steps=1, exemplar_size=200))
    command = [sys.executable, "-m", "texnets", "train", "--out", "run", "--resume", "--steps", "2"]
    subprocess.run(command, env=os.environ | {"ATEN_CPU_CAPABILITY": "default"}, check=True)
    assert texnets.load("run").info["provenance"]["steps"] == 2


@pytest.mark.parametrize(
    "edit",
    [
        lambda image: image.flip(2),
        lambda image: image.flip(0),
        lambda image: image * 0.99,
        lambda image: image[:, :-1],
        lambda image: image.index_put((torch.tensor(0), torch.arange(8)[:, None], torch.arange(8)), torch.zeros(())),
    ],
)
def test_an_edited_exemplar_is_another(edit):
    original, edited = (
        Dataset([Texture("a", [image], (256, 256))]) for image in (blobs(256, 256), edit(blobs(256, 256)))
    )
    with pytest.raises(texnets.TexnetsError, match="not the one"):
        check_same_exemplar(identity(original), identity(edited))


@pytest.mark.parametrize("name", ["adam", "muon"])
def test_an_optimiser_steps_the_same_after_the_layout_changes(name):
    def step(network, optimizer):
        optimizer.zero_grad()
        network(blobs(8, 8)[None]).square().sum().backward()
        optimizer.step()

    config = resolve({"optimizer": name})
    here = nn.Sequential(nn.Conv2d(3, 8, 3), nn.Conv2d(8, 3, 3)).to(memory_format=torch.channels_last)
    optimizer = make_optimizer(here, config)
    step(here, optimizer)
    there = copy.deepcopy(here).to(memory_format=torch.contiguous_format)
    resumed = make_optimizer(there, config)
    resumed.load_state_dict(copy.deepcopy(optimizer.state_dict()))
    step(here, optimizer)
    step(there, resumed)
    assert all(torch.allclose(a, b, atol=1e-4) for a, b in zip(here.parameters(), there.parameters()))
