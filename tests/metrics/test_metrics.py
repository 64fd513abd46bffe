import logging
from types import SimpleNamespace

import numpy as np
import pytest
import torch
from safetensors.torch import load_file
from tiny import blobs
from torchmetrics.functional.image import dists
from torchvision import models

import texnets
from texnets import metrics
from texnets.features import load_features

EXEMPLAR, SIMILAR, DIFFERENT = blobs(96, 96), blobs(96, 96, seed=1), blobs(96, 96, seed=2, sigma=5)


def test_dists_equals_torchmetrics(monkeypatch, vgg_folder):
    model = torch.nn.ModuleDict({"features": models.vgg.make_layers(models.vgg.cfgs["D"])})
    model.load_state_dict(load_file(vgg_folder / "vgg16.safetensors"))
    monkeypatch.setattr(dists, "vgg16", lambda weights: SimpleNamespace(features=model.features))
    expected = dists.deep_image_structure_and_texture_similarity(SIMILAR[None], EXEMPLAR[None])
    assert metrics.DISTS(EXEMPLAR)(SIMILAR).item() == pytest.approx(expected.item(), abs=1e-5)


def test_gram_error_follows_its_definition():
    features, errors = load_features("vgg19", [f"relu{n}_1" for n in range(1, 6)]), []
    for pair in zip(features(SIMILAR[None]).values(), features(EXEMPLAR[None]).values()):
        ours, theirs = (np.einsum("iyx,jyx->ij", *[maps[0].double().numpy()] * 2) for maps in pair)
        errors.append(((ours - theirs) ** 2).sum() / (theirs**2).sum())
    assert metrics.GramError(EXEMPLAR)(SIMILAR).item() == pytest.approx(np.mean(errors), rel=1e-3)


@pytest.mark.parametrize("kind", [metrics.SpectrumError, metrics.TextonDistance, metrics.AutocorrelationError])
def test_distances_are_zero_for_the_exemplar_and_average_over_updates(kind):
    metric = kind(EXEMPLAR)
    same, similar, different = (metric(image).item() for image in (EXEMPLAR, SIMILAR, DIFFERENT))
    assert same < 1e-6 < similar < different
    assert metric.compute().item() == pytest.approx((same + similar + different) / 3)


def test_wavelet_scale_of_a_chequerboard():
    board = ((torch.arange(4)[:, None] + torch.arange(4)) % 2).float().expand(3, 4, 4)
    assert metrics.WaveletScale()(board).item() == pytest.approx(4 / 15)  # 4 diagonal details of 1, among 15


def test_copying_finds_a_shifted_and_recoloured_copy():
    metric = metrics.Copying(EXEMPLAR)
    assert metric(EXEMPLAR[:, 9:, 17:] * 0.5 + 0.2).item() == pytest.approx(1, abs=1e-3) and metric(SIMILAR) < 0.3


def test_diversity_and_seams():
    assert metrics.Diversity()(torch.stack([EXEMPLAR] * 3)) == 0
    assert metrics.Diversity()(torch.stack([EXEMPLAR, SIMILAR])).item() == pytest.approx(1, abs=0.1)
    assert metrics.SeamStrength()(EXEMPLAR) > 2.5 and metrics.SeamStrength()(EXEMPLAR.roll((40, 40), (1, 2))) < 1.2
    assert metrics.SeamStrength(period=96)(EXEMPLAR.repeat(1, 2, 2)) > 2.5


def test_fid_is_named_by_its_network_and_ranks_sets(any_classifier):
    metric, values = metrics.FID("resnet18"), []
    for sigma in (1.5, 0.4):
        metric.update(torch.stack([blobs(seed=n) for n in range(4)]), real=True)
        metric.update(torch.stack([blobs(seed=9 + n, sigma=sigma) for n in range(4)]), real=False)
        values.append(metric.compute())
        metric.reset()
    assert values[0] < values[1] and metric.label == "fid_resnet18"


def test_a_metric_without_weights_is_skipped_with_a_message(monkeypatch, photo, caplog):
    monkeypatch.delenv("TEXNETS_WEIGHTS")
    caplog.set_level(logging.WARNING, "texnets")
    (row,) = texnets.evaluate(photo, photo)
    assert row["dists"] is row["gram_error"] is None and row["copying"] > 0.99 and "Skipped dists" in caplog.text
