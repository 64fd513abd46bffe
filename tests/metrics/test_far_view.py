import pytest
import torch
from tiny import blobs, stripes

import texnets
from texnets import metrics
from texnets.metrics.far_view import FarView
from texnets.metrics.scale import working_size
from texnets.pictures import resize, to_picture


def test_direction_error_sees_turned_lines_at_any_size():
    metric = metrics.DirectionError(stripes("horizontal"))
    assert metric(stripes("horizontal", 192)) < 0.15 and metric(stripes("vertical")) > 0.7
    assert metrics.DirectionError(torch.zeros(3, 32, 32))(torch.ones(3, 40, 40)) < 1e-6


def test_repetition_finds_a_tile_and_ignores_uneven_light():
    metric, ramp = metrics.Repetition(nearest=16), torch.linspace(0, 0.5, 192)
    assert metric(blobs(70, 90).repeat(1, 2, 3)) > 0.97
    assert metric(blobs(192, 192) / 2 + ramp) < 0.25
    assert metric(torch.full((3, 64, 64), 0.5)) < 0.01


def test_patch_error_is_zero_for_a_copy_and_grows_with_cuts():
    exemplar = blobs(64, 64)
    metric = metrics.PatchError(exemplar)
    cut = torch.cat(exemplar.split(8, 2)[::-1], 2)
    assert metric(exemplar) < 1e-4 and metric(exemplar.roll(32, 2)) < metric(cut)


def test_corner_dists_averages_the_four_corners():
    exemplar, sample = blobs(48, 32), blobs(80, 64, seed=1)
    plain = metrics.DISTS(exemplar[..., 8:40])
    expected = [plain(sample[:, y : y + 32, x : x + 32]).item() for y in (0, 32) for x in (0, 48)]
    assert metrics.CornerDISTS(exemplar)(sample).item() == pytest.approx(sum(expected) / 4, abs=1e-5)


def test_the_far_view_shrinks_both_pictures_alike(monkeypatch):
    monkeypatch.setattr("texnets.metrics.far_view.FAR_SIDE", 32)
    exemplar = blobs(192, 128, sigma=6)
    far = FarView(exemplar)
    assert far.shrink(torch.zeros(3, 256, 512)).shape == (3, 64, 128)
    assert far.scores(exemplar)["patch_error"] < 1e-4 and far.scores(exemplar.repeat(1, 2, 2))["repetition"] > 0.95


def test_the_scale_of_samples_is_told_from_their_grain():
    photograph, other = blobs(1024, 600, sigma=3), blobs(512, 512, seed=1, sigma=3)
    assert working_size(photograph, [other[:, :256, :256]]) == 2048
    assert working_size(photograph, [resize(other, 256, 256)]) == 512


def test_evaluate_has_the_far_view(photo):
    (row,) = texnets.evaluate(photo, to_picture(blobs().repeat(1, 2, 2)))
    assert row["far_dists"] < 1e-4 and row["repetition"] > 0.95 and row["direction_error"] < 0.3
