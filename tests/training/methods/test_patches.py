"""Patches that are broader than the pyramid sees."""

import pytest
import torch
from tiny import SHALLOW, blobs, settings

import texnets
from texnets.generators import Plane, Pyramid, Window
from texnets.pictures import to_picture
from texnets.training.patches import PatchJudge, broad, find_patches

CELL = 4  # px, of the tests' pyramid


def drawn(sigmas, colour, side):
    network = Pyramid(patches=[sigmas], widths=(8, 8))
    network.patches.colours.copy_(torch.tensor(colour)[:, None])
    return network.draw_coarse([Plane(0)], Window(0, 0, side, side)).patches[0]


def grain(side):
    return 0.5 + 0.05 * torch.randn(3, side, side, generator=torch.Generator().manual_seed(0))


def test_patches_are_found_with_their_colour_and_breadths_and_grain_has_none():
    sigmas, colours = find_patches(grain(768) + drawn((4.0, 2.0), (0.1, 0.05, 0.0), 768), CELL)
    assert len(sigmas) == 1 and sigmas[0] == pytest.approx((4, 2), rel=0.2)
    assert colours[:, 0].abs().tolist() == pytest.approx([0.1, 0.05, 0], abs=0.015)
    assert find_patches(grain(256), CELL)[0] == find_patches(torch.zeros(3, 256, 256), CELL)[0] == ()


@pytest.mark.parametrize("enlargement", [1, 4])
@torch.no_grad()
def test_windows_agree_tiles_repeat_and_training_sees_the_patches_that_are_drawn(enlargement):
    network = Pyramid(enlargement=enlargement, patches=[(2.0, 3.0)], widths=(8, 8), detail=(8, 8))
    planes, window = [Plane(0, period=(64, 128))], Window(-64, 0, 128, 96)
    plain = network.draw_coarse(planes, window).image
    network.patches.colours.fill_(0.2)
    drawn = network.draw_coarse(planes, window)
    assert torch.allclose(drawn.image - plain, drawn.patches, atol=1e-5)
    whole, part = network.draw(planes, window), network.draw(planes, Window(-13, 7, 50, 31))
    assert torch.allclose(whole[..., 7:38, 51:101], part, atol=1e-5)
    assert torch.allclose(whole[..., :64], whole[..., 64:], atol=1e-5)


def test_a_picture_is_compared_with_the_crops_of_its_own_colour():
    picture = grain(64) + torch.tensor([-0.2, 0.2]).repeat_interleave(32)
    judge = PatchJudge(picture, torch.stack(picture.chunk(2, 2)), torch.ones(3, 1), CELL)
    patches = torch.tensor([0.2, -0.2, 0]).view(3, 1, 1, 1).expand(3, 3, 32, 32)
    assert judge.crop_weights(patches)[:, 1].tolist() == pytest.approx([1, 0, 0.5], abs=0.05)
    assert judge(0.5 + patches, patches) < 0.01 * judge(0.5 - patches, patches)


def test_a_trained_pyramid_keeps_them_and_its_file_does_too():
    photograph = (grain(192) + (blobs(192, 192, seed=1, sigma=12) - 0.5) / 2).clamp(0, 1)
    options = settings("pyramid", steps=10, flatten=False, **SHALLOW)
    texnets.train(to_picture(photograph), out="run", progress=False, **options)
    spreads = [broad(each, 16).std((1, 2)).norm() for each in (texnets.load("run").sample_tensor(384), photograph)]
    assert 0.6 < spreads[0] / spreads[1] < 1.6
