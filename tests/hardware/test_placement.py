"""Every path, from set-up to pixels, on a device that refuses the host's tensors."""

from contextlib import nullcontext

import pytest
import torch
from pretend_gpu import DEVICE
from tiny import EVERY_KIND, exemplar_for, settings

import texnets
from texnets.losses.objective import LOSSES
from texnets.metrics import evaluation


def test_the_pretended_device_refuses_what_a_gpu_would(gpu):
    there = torch.arange(3.0, device=DEVICE)
    assert (there[torch.tensor([2, 0])] * torch.tensor(2.0)).tolist() == [4, 0]
    for mistake in (lambda: there + torch.ones(3), lambda: torch.ones(3)[there.long()], there.numpy):
        with pytest.raises((RuntimeError, TypeError)):
            mistake()


@pytest.mark.parametrize("model", EVERY_KIND)
def test_a_model_trains_resumes_and_samples_there(gpu, photos, model):
    exemplar, tiles = exemplar_for(model, photos), {"generator.tile": 16} if model == "draw" else {}
    for steps in (1, 2):
        generator = texnets.train(
            exemplar, out="run", resume=True, **settings(model, steps=steps, device="auto", **tiles)
        )
    assert generator.network.device == DEVICE
    assert torch.allclose(generator.sample_tensor(24), texnets.load("run", "cpu").sample_tensor(24), atol=1e-3)


@pytest.mark.parametrize(("optimizer", "losses"), [("lbfgs", LOSSES), ("l-bfgs-b", ["gram"])])
def test_optimize_runs_there(gpu, photos, optimizer, losses):
    options = {"loss": dict.fromkeys(losses, 1), "content": str(photos / "b.png"), "optimizer": optimizer}
    assert texnets.optimize(photos / "a.png", features="random-32", steps=2, **options).info["steps"] == 2


def test_evaluate_measures_there_without_tf32(gpu, photos, monkeypatch):
    guarded = []
    monkeypatch.setattr(evaluation, "exact_arithmetic", lambda device: nullcontext(guarded.append(device)))
    (scores,) = texnets.evaluate(photos / "a.png", photos / "b.png")
    assert scores["gram_error"] > 0 and scores["dists"] > 0 and guarded == [DEVICE]
