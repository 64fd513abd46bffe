import multiprocessing
import pickle
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from types import SimpleNamespace

import pytest
import torch
from tiny import settings

import texnets
from texnets.hardware import cores
from texnets.training.callbacks import ShareCores
from texnets.training.module import GeneratorModule


@pytest.fixture
def two_threads():
    before = torch.get_num_threads()
    torch.set_num_threads(2)
    yield
    torch.set_num_threads(before)


@pytest.mark.parametrize(("others", "free"), [(0, 4), (0.2, 4), (0.5, 3), (1.1, 3), (3.9, 1)])
def test_the_meter_counts_the_cores_that_others_leave(monkeypatch, others, free):
    now, ours = 0, 0.1

    def cpu_times(percpu):
        return [SimpleNamespace(user=now * (others + ours) / 4, system=0)] * 4

    monkeypatch.setattr(cores, "time", SimpleNamespace(monotonic=lambda: now, process_time=lambda: now * ours))
    monkeypatch.setattr(cores.psutil, "cpu_times", cpu_times)
    monkeypatch.setattr(cores.os, "sched_getaffinity", lambda pid: range(4), raising=False)
    meter, now = cores.CoreMeter(), 10
    assert meter.free_cores() == free


@pytest.mark.parametrize(("budget", "expected"), [({"minutes": 1}, [2, 1, 1, 2]), ({"steps": 9}, [2, 2, 2, 2])])
def test_only_a_timed_run_changes_its_threads(two_threads, photo, monkeypatch, budget, expected):
    free, used, learn = iter([2, 1, 1, 8]), [], GeneratorModule.learn

    def counted(module, random):
        used.append(torch.get_num_threads())
        module.stop_requested = len(used) == len(expected)
        learn(module, random)

    monkeypatch.setattr(ShareCores, "EVERY", 0)
    monkeypatch.setattr(cores.CoreMeter, "free_cores", lambda self: next(free))
    monkeypatch.setattr(GeneratorModule, "learn", counted)
    with pytest.raises(KeyboardInterrupt):
        texnets.train(photo, **settings("pyramid", **budget))
    assert used == expected and torch.get_num_threads() == 2


def picture(generator, seed):
    return generator.sample((96, 80), seed, tile=seed % 2 == 1).tobytes()


def test_threads_and_copies_draw_what_one_generator_does(trained):
    generator = texnets.load(trained("endless"), "cpu")
    alone = [picture(generator, seed) for seed in range(8)]
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(partial(picture, generator), range(8))) == alone
    assert picture(pickle.loads(pickle.dumps(generator)), 3) == alone[3]


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks safely")
def test_workers_forked_after_sampling_draw_the_same_and_do_not_hang(two_threads):
    draw = partial(picture, texnets.load("pretrained:ulyanov-pebbles", "cpu"))
    alone = [draw(seed) for seed in range(2)]
    with multiprocessing.get_context("fork").Pool(2) as pool:
        assert pool.map_async(draw, range(2)).get(120) == alone
