import math

import pytest
import torch
from quilt_faults import Trial, slipped_threads
from tiny import SHARED, blobs, needs_shared, settings

import texnets
from texnets.analysis import Corrections
from texnets.analysis.weave import find_weave, rewoven
from texnets.files.reading import read_image
from texnets.pictures import blur, resize, to_picture

SIDE, THREAD = 512, 8.3  # px
NO_WRAP = False, False


def cloth(wander=0.7, turn=0.0, offset=0.0):
    """Its threads stray by `wander` of their own width."""
    y, x = torch.meshgrid(*[torch.arange(SIDE) / THREAD] * 2, indexing="ij")
    x, y = x * math.cos(turn) + y * math.sin(turn), y * math.cos(turn) - x * math.sin(turn)
    warp, weft = x + wander * torch.sin(y / 7 + x / 13) + offset, y + wander * torch.cos(x / 8 - y / 11)
    return 0.3 + 0.1 * (torch.cos(math.tau * warp) + torch.cos(math.tau * weft)) + 0.3 * blobs(SIDE, SIDE, sigma=1)


def slipped(picture, turn=0.0):
    """The share of a picture in which threads that are out of step cancel each other."""
    y, x = torch.meshgrid(*[torch.arange(side) / THREAD for side in picture.shape[1:]], indexing="ij")
    grey, faint = picture.mean(0) - picture.mean(), False
    for angle in (turn, turn + math.pi / 2):
        phase = math.tau * (x * math.cos(angle) + y * math.sin(angle))
        strength = blur(torch.stack([grey * phase.cos(), grey * phase.sin()]), THREAD).norm(dim=0)[20:-20, 20:-20]
        faint = faint | (strength < 0.6 * strength.median())
    return float(faint.float().mean())


def set_up(picture, out, **options):
    return texnets.train(
        to_picture(picture), out=out, **settings("endless", steps=0, generator={"choices": 1}, **options)
    )


@pytest.mark.parametrize("turn", [0.0, 0.4])
def test_wandering_threads_run_on_across_every_seam_and_round_a_tile(turn):
    set_up(cloth(turn=turn), "even")
    even, left = texnets.load("even"), set_up(cloth(turn=turn), "left", lattice="none")
    assert slipped(even.sample_tensor(600), turn) < 0.002 < 0.02 < slipped(left.sample_tensor(600), turn)
    assert slipped(even.sample_tensor(500, tile=True).roll((250, 250), (1, 2)), turn) < 0.01
    assert even.network.tile_distortion((500, 500)).diag().tolist() == pytest.approx([1, 1], abs=0.05)


@needs_shared
def test_the_threads_of_real_cloth_slip_less():
    photograph = read_image(SHARED / "real" / "fabric.jpg")[:, 51:-51, 51:-51]
    even, left = (Trial(photograph, Corrections(reweave=switch), 1) for switch in (None, False))
    assert even.network.plan.weave and slipped_threads(even) < 0.9 * slipped_threads(left)


def test_a_cross_faded_band_neither_hides_the_weave_nor_is_left_out():
    share = ((torch.arange(SIDE) - 200) / 80).clamp(0, 1)
    faded = torch.lerp(cloth(), cloth(offset=0.5), share)
    weave = find_weave(faded, (400, 400), NO_WRAP)
    lost = rewoven(faded, torch.zeros(SIDE, SIDE, dtype=torch.bool), weave, NO_WRAP)[1]
    assert lost.any() and not lost[30:-30, 30:-30].any()


def test_threads_three_px_apart_are_found():
    assert find_weave(resize(cloth(), 200, 200), (160, 160), NO_WRAP).strays


def test_an_exact_weave_keeps_its_pixels():
    assert not find_weave(cloth(wander=0), (50 * THREAD, 50 * THREAD), NO_WRAP).strays


def test_mottle_plain_colour_prints_and_stripes_have_no_weave():
    printed = 0.2 * cloth() + 0.8 * (blobs(SIDE, SIDE, sigma=5) > 0.5)
    striped = cloth() * torch.where(torch.arange(SIDE) < 128, 0.1, 1.6)  # Its dark stripe is no fault.
    for picture in (blobs(SIDE, SIDE), torch.full((3, SIDE, SIDE), 0.5), printed, striped, blobs(24, 24)):
        assert find_weave(picture, (400, 400), NO_WRAP) is None
