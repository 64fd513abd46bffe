"""What a step asks of a GPU, seen from a CPU."""

import re
from collections import Counter
from functools import cache
from pathlib import Path

import pytest
import torchgen
from operations import CountOperations, watch_step
from tiny import EVERY_KIND, exemplar_for, settings

import texnets

ON_THE_HOST = {"draw": {"special_ndtri"}}  # what a model moves to the CPU on purpose


@cache
def step_of(model, batch, photos):
    exemplar = exemplar_for(model, photos)
    return watch_step(exemplar, **settings(model, batch=batch))


@pytest.mark.parametrize("model", EVERY_KIND)
def test_a_step_does_not_grow_with_its_batch_or_wait_for_the_device(photos, model):
    two, eight = step_of(model, 2, photos), step_of(model, 8, photos)  # Both hold each of the two textures.
    assert eight.operations.total() <= 1.25 * two.operations.total(), eight.operations - two.operations
    assert not two.reads and not eight.reads


def test_a_read_would_be_noticed(photo, monkeypatch):
    monkeypatch.setattr("texnets.training.callbacks.Watchdog.EVERY", 1)
    assert "__bool__" in watch_step(photo, **settings("pyramid")).reads


@cache
def native_functions():
    """Each operation's entry in the table from which torch is built."""
    text = (Path(torchgen.__file__).parent / "packaged/ATen/native/native_functions.yaml").read_text("utf-8")
    return {entry.partition("(")[0]: re.sub("#.*", "", entry) for entry in text.split("\n- func: ")[1:]}


def runs_on_mps(name):
    entry = native_functions()[name]
    if delegate := re.search(r"structured_delegate: (\S+)", entry):
        return runs_on_mps(delegate[1]) or bool(re.search(r"\bMPS\b", entry))
    return "dispatch:" not in entry or bool(re.search(r"\b(MPS|Composite\w+)\b", entry))


@pytest.mark.parametrize("model", EVERY_KIND)
def test_apples_gpu_has_every_operation_of_training_and_sampling(photos, trained, model):
    generator, used = texnets.load(trained(model), "cpu"), Counter(step_of(model, 8, photos).operations)
    with CountOperations(used):
        generator.sample(40)
    lacking = {name for name in used if name in native_functions() and not runs_on_mps(name)}
    assert lacking <= ON_THE_HOST.get(model, set())
