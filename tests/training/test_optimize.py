import signal

import numpy as np
import pytest
import torch
from PIL import Image
from tiny import blobs

import texnets
from texnets.errors import DivergedError, Interrupted
from texnets.features import load_features
from texnets.files.reading import read_image
from texnets.iterative.minimisers import minimise
from texnets.iterative.starts import STARTS, starting_image
from texnets.iterative.stopping import has_flattened
from texnets.losses import GramLoss
from texnets.metrics import SeamStrength
from texnets.pictures import blur, to_picture
from texnets.training.iterative_module import IterativeModule

QUICK = {"features": "random-32", "size": "32x36", "steps": 25, "progress": False}


@pytest.mark.parametrize("optimizer", ["lbfgs", "adam", "l-bfgs-b", "tnc", "cg"])
def test_every_optimiser_lowers_the_loss(photo, optimizer):
    features = load_features("random-32")
    loss = GramLoss(features(read_image(photo)[None]))
    start, end = (texnets.optimize(photo, optimizer=optimizer, **QUICK | {"steps": steps}) for steps in (1, 25))
    assert end.size == (32, 36) and end.info["steps"] <= 25
    assert loss(features(read_image(end)[None])) < loss(features(read_image(start)[None])) / 4


def test_starts_differ_and_are_in_range(photo):
    images = [starting_image(name, blobs(), (20, 16), 2, torch.Generator()) for name in (*STARTS, str(photo))]
    stacked = torch.stack(images)
    assert stacked.shape == (9, 3, 16, 20) and 0 <= stacked.min() <= stacked.max() <= 1
    assert torch.pdist(stacked.flatten(1)).min() > 1


def test_it_says_when_the_loss_flattened_or_the_optimiser_stalled(photo):
    assert has_flattened([9, 1.02, 1.01, 1], 3, 0.01) and not has_flattened([9, 1.04, 1.01, 1], 3, 0.01)
    assert "flattened" in texnets.optimize(photo, stop_slope=10, stop_window=5, **QUICK).info["reason"]
    assert "stalled" in minimise("lbfgs", lambda pixels: (1.0, torch.zeros_like(pixels)), blobs().mT, 1)


def test_tiles_coarse_to_fine(photo):
    picture = texnets.optimize(photo, tile=True, scales=2, **QUICK | {"size": "61x48"})
    assert picture.size == (61, 48) and picture.info["steps"] == 50 and SeamStrength()(read_image(picture)) < 1.5


def test_inpainting_keeps_the_rest_and_ignores_the_damage():
    damaged, mask = to_picture(blobs()), Image.new("L", (64, 64))
    damaged.paste("red", (40, 40, 60, 60))
    mask.paste(255, (40, 40, 60, 60))
    mask.save("mask.png")
    result = np.array(texnets.optimize(damaged, mask="mask.png", **QUICK | {"size": None}))
    hole = np.array(mask) > 0
    assert np.array_equal(result[~hole], np.array(damaged)[~hole]) and np.abs(result[hole].mean(0) - 128).max() < 30


def test_a_mended_picture_tiles_or_is_refused():
    ramp = to_picture(0.6 * blobs() + torch.linspace(0, 0.4, 64))
    hole, frame = Image.new("L", (64, 64)), Image.new("L", (64, 64), 255)
    hole.paste(255, (40, 40, 60, 60))
    frame.paste(0, (12, 12, 52, 52))
    hole.save("hole.png")
    frame.save("frame.png")
    options = QUICK | {"size": None, "tile": True}
    with pytest.raises(texnets.TexnetsError, match="cannot tile"):
        texnets.optimize(ramp, mask="hole.png", **options)
    assert SeamStrength()(read_image(texnets.optimize(ramp, mask="frame.png", **options))) < 1.5
    wrapping = to_picture(blur(blobs(sigma=0.5).repeat(1, 3, 3), 1.5)[:, 64:128, 64:128])
    assert SeamStrength()(read_image(texnets.optimize(wrapping, mask="hole.png", **options | {"steps": 1}))) < 1.5


@pytest.mark.parametrize("optimizer", ["lbfgs", "adam", "l-bfgs-b", "tnc", "cg"])
def test_iterations_are_counted_apart_from_evaluations(photo, optimizer):
    info = texnets.optimize(photo, optimizer=optimizer, iterations=2, **QUICK | {"steps": 100}).info
    assert "iteration limit" in info["reason"] and 3 <= info["steps"] < 100


def test_content_is_enlarged_and_its_layout_kept(photo):
    small = blobs(16, 16, seed=5, sigma=2)
    to_picture(small).save("small.png")
    result = texnets.optimize(photo, content="small.png", loss={"content": 0.5}, **QUICK | {"size": 64}).resize(
        (16, 16)
    )
    assert np.corrcoef(read_image(result).flatten(), small.flatten())[0, 1] > 0.8


def test_an_interruption_or_a_nan_still_leaves_a_picture(photo, monkeypatch):
    check = IterativeModule._check
    with monkeypatch.context() as patch, pytest.raises(Interrupted):
        patch.setattr(IterativeModule, "_check", lambda *given: (signal.raise_signal(signal.SIGTERM), check(*given)))
        texnets.optimize(photo, out="stopped.png", scales=2, **QUICK)
    monkeypatch.setattr(GramLoss, "distance", lambda self, a, b: a[:, 0, 0] * torch.nan)
    with pytest.raises(DivergedError, match=r"step 1.*gram term"):
        texnets.optimize(photo, out="nan.png", **QUICK)
    assert read_image("stopped.png").shape == read_image("nan.png").shape == (3, 36, 32)


def test_lbfgs_returns_to_its_best_point_when_it_is_lost():
    start, seen = blobs(8, 8), []

    def plateau(pixels):
        seen.append(pixels.clone())
        return 1.0 if len(seen) == 1 else 2.0, torch.ones_like(pixels)

    assert "stalled" in minimise("lbfgs", plateau, start, 1)
    assert len(seen) < 100 and torch.equal(seen[11], start)
