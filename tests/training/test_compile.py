"""--compile, with torch's tracer and without the minutes that making kernels takes."""

from functools import partial

import torch
from tiny import SHALLOW, settings
from torch._dynamo.utils import counters

import texnets
from texnets.training.callbacks import Observer


def test_each_part_is_one_graph_from_the_first_step_and_a_run_resumes_without(photo, monkeypatch):
    monkeypatch.setattr(torch, "compile", partial(torch.compile, backend="eager", fullgraph=True))
    torch.compiler.reset()
    counters.clear()
    options, graphs = settings("pyramid", steps=4, decay=0, warmup=0, precision="fp32", **SHALLOW), []
    count = Observer(lambda _: graphs.append(counters["stats"]["unique_graphs"]))
    texnets.train(photo, out="run", compile=True, callbacks=count, **options | {"steps": 3})
    assert graphs == [0, 7, 7, 7]  # the generator, the loss network and five terms
    resumed = texnets.train(photo, out="run", resume=True, compile=False, **options)
    plain = texnets.train(photo, out="plain", **options)
    assert (resumed.sample_tensor(64) - plain.sample_tensor(64)).abs().mean() < 0.01
