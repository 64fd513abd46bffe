import logging
from dataclasses import replace

import pytest
import torch
from tiny import SHARED, blobs, dots, needs_shared, settings

import texnets
from texnets.analysis import Corrections, analyse
from texnets.analysis.border import find_border
from texnets.data.wrapping import wraps
from texnets.files.reading import read_image
from texnets.generators import Plane, Quilt, Window
from texnets.pictures import blur, to_picture
from texnets.settings.schema import CORRECTIONS

NONE = Corrections(**dict.fromkeys(CORRECTIONS, False))


def framed(picture, colour=1.0, width=9):
    return torch.nn.functional.pad(picture, (width,) * 4, value=colour)


def planks(side=200):
    picture = 0.4 + 0.2 * blobs(side, side)
    for x in (7, 40, 58, 103, 131, 188):
        picture[..., x : x + 2] = 0.1
    return picture


def mirrored(picture):
    """It wraps."""
    across = torch.cat([picture, picture.flip(2)], 2)
    return torch.cat([across, across.flip(1)], 1).roll((17, 23), (1, 2))


SPOILT = {
    "trim": framed(blobs(128, 128)),
    "flatten": blobs(160, 160) * torch.linspace(0.6, 1.2, 160),
    "straighten": dots([[21, 2], [-2, 19]], 200),
    "splice": planks(),
}


@pytest.mark.parametrize("switch", SPOILT)
def test_each_correction_is_named_and_its_switch_turns_it_off(switch):
    picture = SPOILT[switch]
    assert f"--{switch} false" in analyse(picture).summary()
    assert switch not in analyse(picture, Corrections(**{switch: False})).changes
    assert not torch.equal(analyse(picture, replace(NONE, **{switch: None})).picture, picture)
    untouched = analyse(picture, NONE)
    assert torch.equal(untouched.picture, picture) and not untouched.unusable.any() and not untouched.changes


@pytest.mark.parametrize("model", ["endless", "ulyanov"])
def test_a_run_says_and_shows_what_it_changed_and_as_is_changes_nothing(model, tmp_path, caplog):
    picture = to_picture(framed(SPOILT["flatten"].clamp(0, 0.9)))
    with caplog.at_level(logging.INFO):
        texnets.train(picture, out="corrected", **settings(model, steps=0))
    assert "left out a border" in caplog.text and "evened out light" in caplog.text
    assert read_image(tmp_path / "corrected" / "corrections.png").shape[2] > picture.width
    kept = texnets.train(picture, out="kept", **settings(model, steps=0, as_is=True))
    assert not (tmp_path / "kept" / "corrections.png").exists()
    if model == "endless":
        assert to_picture(kept.network.photograph.planes / 255).tobytes() == picture.tobytes()


def test_no_lattice_means_no_warp():
    slanted = SPOILT["straighten"]
    network = texnets.train(to_picture(slanted), **settings("endless", steps=0, lattice="none")).network
    assert (network.photograph.planes / 255 - slanted).abs().max() < 0.003


def test_a_picture_that_wraps_is_taken_as_it_is():
    for picture in (mirrored(planks(100)), mirrored(SPOILT["flatten"]), mirrored(SPOILT["straighten"])):
        analysis = analyse(picture)
        assert analysis.findings.wraps == (True, True) and torch.equal(analysis.picture, picture)


def test_what_a_shear_brings_in_from_past_the_border_is_not_shown():
    analysis = analyse(SPOILT["straighten"], replace(NONE, shear=None))
    assert "shear" in analysis.changes
    corners = analysis.unusable[[0, 0, -1, -1], [0, -1, 0, -1]]
    assert corners.any() and not analysis.unusable[40:-40, 40:-40].any()


@pytest.mark.parametrize("colour", [0.0, 1.0, 0.85])
def test_a_frame_is_found_and_does_not_pass_for_wrapping(colour):
    picture = framed(blobs(128, 128), colour)
    assert all(9 <= width <= 12 for width in find_border(picture))
    assert analyse(picture).findings.wraps == analyse(picture, NONE).findings.wraps == (False, False)


def test_a_frame_with_a_rule_round_it_is_left_out_whole():
    analysis = analyse(framed(framed(blobs(128, 128)), 0.7, 1))
    assert min(analysis.size) >= 120 and analysis.picture.amin(0).max() < 1
    assert analysis.findings.wraps == (False, False)


def test_joints_and_a_plain_ground_are_no_frame():
    slabs = framed(blobs(64, 64), 0.0, 2).repeat(1, 3, 3)
    on_white = torch.where(blobs(128, 128, sigma=3)[:1] > 0.6, blobs(128, 128), 1.0)
    assert not any(find_border(slabs)) and not any(find_border(framed(on_white)))


def test_an_exact_repeat_is_cut_to_whole_repeats():
    repeat = blobs(44, 36, sigma=1)
    analysis = analyse(repeat.repeat(1, 6, 5)[:, :200, :200])
    assert analysis.size == (176, 180) and analysis.findings.wraps == (True, True)


def test_a_pattern_that_shows_less_than_two_repeats_is_drawn_without_a_fault():
    squares = torch.arange(192) // 52
    board = blur(((squares + squares[:, None]) % 2).expand(3, -1, -1) * 0.8 + 0.1, 1)  # Sharp, it is pixel art.
    assert analyse(board).size == (208, 208)
    sample = texnets.train(to_picture(board), **settings("endless", steps=0)).sample_tensor(520)
    assert ((sample - sample.roll((104, 104), (1, 2))).abs() > 0.4).float().mean() < 0.02


@needs_shared
def test_real_materials_wrap_and_their_crops_do_not():
    for name in ("fabric", "planks", "brick-wall", "marble"):
        picture = read_image(SHARED / "real" / f"{name}.jpg")
        assert wraps(picture) == (True, True), name
        assert wraps(picture[:, 100:800, 150:850]) == (False, False), name


@needs_shared
def test_a_tartan_is_drawn_with_straight_threads_and_every_band():
    tartan, repeat = read_image(SHARED / "inputs" / "layout" / "tartan.jpg"), 160
    sample = Quilt.from_picture(tartan, choices=2).sketch(Plane(0), Window(0, 0, 5 * repeat, 5 * repeat))
    differences = blur(sample - sample.roll((repeat, repeat), (1, 2)), 2)
    assert (differences.abs().amax(0) > 0.1).float().mean() < 0.001


@needs_shared
def test_a_scan_has_no_white_bars():
    scan = SHARED / "inputs" / "layout" / "scan_border.jpg"
    sample = texnets.train(scan, **settings("endless", steps=0)).sample_tensor(768)
    assert (sample.amin(0) > 0.95).float().mean() < 0.001


@pytest.mark.parametrize(
    ("model", "given", "key"),
    [
        ("endless", {"generator.cell": 16}, "generator.cell"),
        ("endless", {"lattice": "20,0,0,20"}, "lattice"),
        ("sgan", {"lattice": "20,0,0,20", "generator.waves": 0}, "lattice"),
        ("draw", {"lattice": "20,0,0,20"}, "lattice"),
        ("ulyanov", {"optimizer": "rmsprop", "beta1": 0.1}, "beta1"),
        ("ulyanov", {"reweave": True}, "--model endless"),
    ],
)
def test_a_setting_that_cannot_act_gets_a_warning_and_the_default_gets_none(model, given, key, caplog):
    picture = to_picture(mirrored(blobs(144, 24)))
    texnets.train(picture, out="usual", **settings(model, steps=0))
    assert not [record for record in caplog.records if record.levelno >= logging.WARNING]
    texnets.train(picture, out="given", **settings(model, steps=0, **given))
    assert [record for record in caplog.records if record.levelno >= logging.WARNING and key in record.getMessage()]


def test_blurred_corners_are_left_out_only_where_that_is_sure_and_of_use():
    line = torch.linspace(-1, 1, 256)
    soft = torch.where(
        line.square() + line.square()[:, None] > 0.9, blur(blobs(256, 256, sigma=0.5), 2), blobs(256, 256, sigma=0.5)
    )
    may = replace(NONE, flatten=None)
    assert 0.1 < analyse(soft, may).unusable.float().mean() < 0.5
    assert not analyse(soft, may, quilting=False).changes and not analyse(soft[:, ::4, ::4], may).changes
    assert not analyse(torch.cat([soft, soft[:1]]), may).changes
    one_smooth_patch = blobs(256, 256, sigma=0.5)
    one_smooth_patch[:, :48, :48] = soft[:, :48, :48]
    assert not analyse(one_smooth_patch, may).changes
