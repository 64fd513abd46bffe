"""What replaying a step as a CUDA graph rests on, seen from a CPU."""

from contextlib import contextmanager, nullcontext
from functools import partial

import pytest
import torch
from check_gpu import NotReplayed
from pretend_gpu import DEVICE
from tiny import MODELS, SHALLOW, blobs, settings
from torch.utils._python_dispatch import TorchDispatchMode

import texnets
from texnets.pictures import to_picture
from texnets.plane import Plane
from texnets.runtime import constant, random_stream
from texnets.training import build_module
from texnets.training.callbacks import Observer
from texnets.training.learner import Learner
from texnets.training.methods.method import Step
from texnets.training.optimizers import rates_on_device
from texnets.training.replay import Transfers, case_of, leaves, tensors_in, with_tensors_changed


class Trace(TorchDispatchMode):
    """Each operation on the device, with all that a graph would freeze of its arguments."""

    def __init__(self):
        super().__init__()
        self.operations = []

    def __torch_dispatch__(self, func, types, args=(), kwargs=None):
        result = func(*args, **(kwargs or {}))
        if any(each.is_meta for each in tensors_in(result)):
            self.operations.append((func, case_of(args)))
        return result


def steps_of(module, numbers):
    """For each step, its case, the operations of its work on the device, and its transfers."""
    optimizers = module.to(DEVICE).configure_optimizers()
    learner = Learner(module.method, optimizers, take_step=lambda optimizer: None)
    for number in numbers:
        random = random_stream(number)
        drawing = module.method.prepare(Step(number, 0.99, 0, random))
        drawing = with_tensors_changed(drawing, lambda each: each.to(DEVICE))
        with Trace() as trace, Transfers(DEVICE) as transfers:
            learner([drawing], module.method.adversary_of(number), random)
        yield case_of(drawing), trace.operations, transfers.found


@pytest.mark.parametrize(
    ("model", "more"), [*((model, {}) for model in MODELS), ("pyramid", {"method.coarse_size": 32})], ids=str
)
def test_steps_of_one_case_launch_the_same_kernels_and_exchange_nothing_with_the_host(gpu, photos, model, more):
    several = {"batch": 1} if model in ("psgan", "multiclass") else {}
    module = build_module(photos / "a.png", **settings(model, device="auto", **several, **more))
    _, second, third = steps_of(module, (3, 7, 11))
    assert second[:2] == third[:2] and len(second[1]) > 100
    assert second[2] == third[2] == []


def test_so_do_steps_with_broad_patches(gpu):
    module = build_module(to_picture(blobs(96, 96, sigma=10)), **settings("pyramid", device="auto", flatten=False))
    _, second, third = steps_of(module, (0, 1, 2))
    assert module.generator.patches and second == third and not third[2]


def test_a_term_that_draws_its_own_random_numbers_is_noticed(gpu, photo):
    module = build_module(photo, **settings("pyramid", device="auto", **{"loss.sliced_wasserstein": 1}))
    assert [*steps_of(module, (0, 1))][1][2]


class ImitatedGraph(TorchDispatchMode):
    """Like CUDA's, it repeats the operations that it captured on the same memory, and none of the Python."""

    def __init__(self):
        super().__init__()
        self.operations, self.has_run = [], True  # Capturing here runs them too.

    def __torch_dispatch__(self, func, types, args=(), kwargs=None):
        result = func(*args, **(kwargs or {}))
        if func.namespace == "aten" and not func.is_view:
            self.operations.append((func, args, kwargs or {}, result))
        return result

    @torch.no_grad()
    def replay(self):
        for func, args, kwargs, result in () if self.has_run else self.operations:
            for old, new in zip(tensors_in(result), tensors_in(func(*args, **kwargs))):
                old.data.copy_(new)
        self.has_run = False


@pytest.fixture
def graphs(monkeypatch):
    """Has a run on the CPU replay its steps."""

    @contextmanager
    def capture(graph, *arguments, **options):
        with graph:
            yield

    imitations = {"CUDAGraph": ImitatedGraph, "graph": capture, "Stream": str, "graph_pool_handle": tuple}
    imitations["stream"] = nullcontext
    for name, imitation in imitations.items():
        monkeypatch.setattr(torch.cuda, name, imitation)
    monkeypatch.setattr(torch.Tensor, "pin_memory", lambda self: self)
    monkeypatch.setattr("texnets.training.replay.Transfers", lambda device: nullcontext(Transfers(DEVICE)))
    monkeypatch.setattr("texnets.training.module.REPLAYING", "cpu")


@pytest.mark.parametrize(
    ("model", "more", "cases"), [("pyramid", {"method": {"coarse_size": 32, "detail_every": 2}}, 2), ("ulyanov", {}, 1)]
)
def test_replayed_steps_end_where_plain_ones_do(graphs, photo, model, more, cases):
    options, seen = settings(model, steps=10, precision="fp32", **SHALLOW, **more), []
    look = Observer(lambda module: seen.append((module.global_step, module.replay and module.replay.captured)))
    replayed = texnets.train(photo, out="replayed", callbacks=look, **options).sample_tensor(48)
    assert seen[-1] == (10, cases)
    plain = texnets.train(photo, out="plain", callbacks=[look, NotReplayed()], **options).sample_tensor(48)
    assert seen[-1] == (10, None) and (replayed - plain).abs().mean() < 0.002


def test_a_step_that_cannot_be_captured_goes_on_plainly(graphs, photo, monkeypatch, caplog):
    @contextmanager
    def refuse(*arguments, **options):
        raise RuntimeError("operation not permitted when stream is capturing")
        yield

    monkeypatch.setattr(torch.cuda, "graph", refuse)
    assert texnets.train(photo, **settings("pyramid", steps=5, **SHALLOW)).info["provenance"]["steps"] == 5
    assert caplog.text.count("could not be captured") == 1


def test_a_case_is_all_but_the_values_in_its_tensors():
    def drawing(seeds, view):
        return partial(print, [Plane(torch.tensor(seeds))], view)

    assert case_of(drawing([1, 2], (0, 1))) == case_of(drawing([3, 4], (0, 1)))
    assert len({case_of(each) for each in (drawing([1], (0, 1)), drawing([1], (0, 2)), drawing([1, 2], (0, 1)))}) == 3
    doubled = with_tensors_changed(drawing([1, 2], None), lambda each: 2 * each)
    assert doubled.args[0][0].seed.tolist() == [2, 4] and print in leaves(doubled)


def test_rates_are_numbers_again_when_a_checkpoint_is_saved(photo):
    optimizers = build_module(photo, **settings("pyramid")).configure_optimizers()
    before = [optimizer.state_dict()["param_groups"] for optimizer in optimizers]
    with rates_on_device(optimizers, torch.tensor(0.5)):
        assert optimizers[0].param_groups[-1]["lr"] == torch.tensor(0.01)
    assert [optimizer.state_dict()["param_groups"] for optimizer in optimizers] == before


def test_a_constant_that_sampling_made_first_can_still_train():
    with torch.inference_mode():
        table = constant((3.0, 5.0), torch.float32, torch.device("cpu"))
    weight = torch.ones(2, requires_grad=True)
    (table * weight).sum().backward()
    assert weight.grad.tolist() == [3, 5]
