"""Photographs that are not the same everywhere: shapes on a ground, broad relief, planks and strips."""

import logging

import numpy as np
import pytest
import torch
from benchmark_layout import scattered_discs, whole_discs
from PIL import Image
from tiny import blobs, planks, settings

import texnets
from texnets.analysis import Corrections, analyse
from texnets.analysis.strips import find_joints, strip_axis
from texnets.generators import Plane, Window
from texnets.metrics import SeamStrength
from texnets.pictures import blur, to_picture
from texnets.quilting.blends import BROAD, NONE, PATCHY, USUAL, choose_blends
from texnets.quilting.photograph import Photograph
from texnets.quilting.tiling import closing


def set_up(picture, **options):
    exemplar = to_picture(picture) if torch.is_tensor(picture) else picture
    return texnets.train(exemplar, out="run", overwrite=True, **settings("endless", steps=0, **options))


def road(length=230, width=51):
    picture = 0.15 + 0.3 * blobs(length, width, sigma=0.6)
    picture[0, :8] += 0.5
    picture[1, -12:] += 0.4
    picture[:, 24:27, torch.arange(length) % 30 < 14] = 1
    return picture


def test_discs_stay_whole_and_their_ground_stays_plain():
    sample = set_up(scattered_discs(1, 200, 6, 10)).sample(640)
    assert whole_discs(sample) > 0.9
    assert (np.abs(np.asarray(sample, int) - 40).max(2) == 0).mean() > 0.7


def test_alpha_that_is_on_or_off_stays_so():
    alpha = blobs(96, 96, sigma=3)[:1] > 0.55
    pixels = (255 * torch.cat([blobs(96, 96, seed=1), alpha])).byte().permute(1, 2, 0).numpy()
    assert set(np.unique(set_up(Image.fromarray(pixels)).sample(200).getchannel("A"))) == {0, 255}


def test_broad_relief_is_blended_widely_and_a_faint_texture_is_no_plain_ground():
    colour, hills, grain = blobs(128, 128), blobs(128, 128, sigma=12)[:1], blobs(128, 128)[:1]
    assert choose_blends(torch.cat([colour, hills]), 3, None) == BROAD
    assert choose_blends(torch.cat([colour, grain]), 3, None) == USUAL
    assert choose_blends(blobs(128, 128, sigma=12), None, None) == PATCHY
    assert choose_blends(0.5 + 0.02 * colour, None, None) == USUAL
    assert choose_blends((colour > 0.7).float(), None, None) == NONE


def test_a_grid_is_not_taken_for_separate_shapes():
    bars = torch.arange(128) % 32 < 4
    for shapes, blends in (bars | bars[:, None], USUAL), (bars & bars[:, None], NONE):
        assert choose_blends(shapes.expand(3, -1, -1).float(), None, None) == blends
        assert choose_blends(torch.cat([blobs(128, 128), shapes[None]]), None, 3) == blends


def test_bands_have_no_step_where_the_picture_wraps():
    hills = 0.5 + 0.4 * torch.sin(torch.arange(64) * 2 * torch.pi / 64).expand(3, 64, 64)
    held = Photograph((64, 64), (16,) * 3, 1, [2.0, 8.0], (True, True))
    held.fill(hills, torch.zeros(64, 64))
    slow = held.bands[-1].view(64, 64)[0]
    assert (slow[0] - slow[-1]).abs() < 1.1 * slow.diff().abs().max()


@pytest.mark.parametrize("along", ["x", "y"])
def test_a_strip_keeps_what_changes_across_it(along):
    turned = (lambda picture: picture.mT) if along == "y" else (lambda picture: picture)
    exemplar = road()
    generator = set_up(turned(exemplar), along=along)

    def sample(size, **options):
        return turned(generator.sample_tensor(size[::-1] if along == "y" else size, **options))

    assert turned(generator.sample_tensor()).shape == (3, 51, 4 * 51)
    for strip in (sample((900, 51), seed=3), sample((600, 51), tile_axis=along)):
        assert (strip.mean(2) - exemplar.mean(2)).abs().max() < 0.06
        dashes = strip[2, 25] > 0.8
        assert ((dashes[1:] & ~dashes[:-1]).nonzero().flatten().diff() - 30).abs().max() <= 3
    assert not torch.equal(sample((300, 51), seed=1), sample((300, 51), seed=2))
    filled, repeated = sample((200, 102)), sample((200, 102), scale=1)
    assert filled[1, -20:].mean() > 0.6 > filled[1, 30:45].mean()
    assert (repeated[:, :51].mean(2) - repeated[:, 51:].mean(2)).abs().max() < 0.1


def test_a_gradient_is_kept_on_request_and_the_flag_is_suggested(caplog):
    wall = blobs(120, 100) * torch.linspace(1.2, 0.3, 100)[:, None]
    with caplog.at_level(logging.INFO):
        even = set_up(wall).sample_tensor((200, 100))
    assert "--along x keeps" in caplog.text and even[:, :20].mean() < 1.3 * even[:, -20:].mean()
    kept = set_up(wall, along="x").sample_tensor((400, 100))
    assert (kept.mean((0, 2)) - wall.mean((0, 2))).abs().max() < 0.05
    assert strip_axis(wall.mT) == 1 and strip_axis(blobs(120, 100)) is None


@pytest.mark.parametrize("flag", ["--along=x", "--labels=auto"])
def test_a_model_that_is_the_same_everywhere_refuses_a_layout(cli, photo, flag):
    code, _, message = cli("train", photo, "--model", "ulyanov", flag)
    assert code == 2 and flag.split("=")[0] in message


def widths_of_planks(sample):
    """Between joints that are dark from top to bottom; there must be no others."""
    darkness = (sample[0] < 0.2).float().mean(0)
    assert not ((darkness > 0.1) & (darkness < 0.95)).any()
    joints = darkness > 0.5
    return (joints[1:] & ~joints[:-1]).nonzero().flatten().diff().tolist()


def test_planks_lie_in_any_order_with_straight_joints_and_fill_a_tile():
    generator = set_up(planks())
    orders = [widths_of_planks(generator.sample_tensor((640, 300), seed, origin=(-(10**9), 77))) for seed in (0, 1)]
    assert set(orders[0]) == {18, 24, 30, 36, 52} and orders[0] != orders[1]
    assert len(set(zip(orders[0], orders[0][1:]))) > 8
    whole = generator.sample_tensor(200, 5, origin=(-50, 0))
    assert torch.allclose(whole[..., 90:150], generator.sample_tensor((60, 200), 5, origin=(40, 0)), atol=1e-5)
    both = generator.network.draw([Plane(4), Plane(5)], Window(-50, 0, 200, 200))
    assert torch.allclose(both[1].clamp(0, 1), whole, atol=1e-5)
    assert (generator.network.tile_distortion((256, 256)) - torch.eye(2)).abs().max() < 0.03
    tile = generator.sample_tensor(256, tile=True)
    assert torch.allclose(tile, generator.sample_tensor(256, tile=True, origin=(256, -256)), atol=1e-3)
    assert SeamStrength()(generator.sample_tensor(256, tile_axis="y")[..., 3:13].repeat(1, 1, 2)) < 3


def test_joints_must_be_dark_and_run_the_whole_way():
    assert len(find_joints(planks())) == 5
    assert find_joints(torch.cat([planks()[:, :80], planks()[:, 80:].roll(9, 2)], 1)) == ()
    assert find_joints(blur(planks(), 6)) == ()


def test_a_plaid_or_stripes_keep_their_order_and_so_do_planks_on_request():
    awning = planks()
    awning[0, :, 25:85] *= 1.9
    ticking = planks() * (1 + 0.15 * torch.randn(160, generator=torch.Generator().manual_seed(0)))
    assert len(analyse(planks()).findings.joints) == 5 and len(find_joints(ticking)) >= 5
    assert not analyse(planks(), Corrections(splice=False)).findings.joints
    assert not any(analyse(each).findings.joints for each in (awning, ticking, planks().minimum(planks().mT)))


def test_grain_is_not_stretched_to_close_a_tile_but_courses_are():
    shifts = torch.arange(300.0)
    grain, courses = (0.8 * (shifts * 2 * torch.pi / period).cos().relu() ** 30 for period in (300, 100))
    assert abs(closing(560, 150, grain, may_break_step=True).length / 560 - 1) < 0.03
    assert abs(closing(560, 150, courses, may_break_step=True).length - 600) <= 4
