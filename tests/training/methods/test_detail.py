"""A photograph that is larger than the pyramid's own copy of it, and so gets a detail network."""

import pytest
import torch
import torch.nn.functional as F
from tiny import SHALLOW, blobs, dots, settings

import texnets
from texnets.generators import Plane, Pyramid, Window
from texnets.pictures import resize, to_picture
from texnets.training import build_module
from texnets.training.methods.chequering import chequering, random_phases, with_chequering

SMALL = settings("pyramid", method={"coarse_size": 48, "detail_every": 2}, generator={"detail": "8,8"}, progress=False)


@pytest.mark.parametrize(
    ("size", "enlargement"), [((512, 300), 1), ((513, 300), 2), ((1024, 1024), 2), ((2400, 300), 4), ((2000, 70), 2)]
)
def test_a_photograph_is_learned_at_its_own_size_up_to_2048(size, enlargement):
    picture = to_picture(resize(blobs(), *size))
    made = texnets.train(picture, as_is=True, lattice="none", progress=False, **settings("pyramid", steps=0))
    assert made.info["provenance"]["exemplar_size"][0] == min(size[0], 2048)
    assert made.network.enlargement == enlargement


def test_the_default_budget_grows_with_the_photograph_and_a_stated_one_does_not():
    options = {key: value for key, value in SMALL.items() if key not in ("steps", "progress")}
    cases = [(48, {}), (192, {}), (192, {"minutes": 2})]
    budgets = [build_module(to_picture(blobs(side, side)), **options | more).config.minutes for side, more in cases]
    assert budgets == [2, 6, 2]


@pytest.mark.parametrize("enlargement", [2, 4, 8])
@torch.no_grad()
def test_windows_agree_and_tiles_repeat(enlargement):
    lattices = ((((1 / 64, 0.0),), ((1,), (2,))), ((), ()))
    network = Pyramid(3, ["a", "b"], lattices, enlargement, widths=(8, 8), detail=(8, 8))
    whole = network.draw([Plane(0, period=(64, 128))], Window(-64, 0, 128, 96))
    part = network.draw([Plane(0, period=(64, 128))], Window(-13, 7, 50, 31))
    assert torch.allclose(whole[..., 7:38, 51:101], part, atol=1e-5)
    assert torch.allclose(whole[..., :64], whole[..., 64:], atol=1e-5)


@pytest.mark.parametrize("enlargement", [2, 4, 8])
@torch.no_grad()
def test_the_picture_lies_on_the_coarse_one_and_a_slope_stays_smooth(enlargement):
    network, window = Pyramid(enlargement=enlargement, widths=(8, 8)), Window(32, -64, 128, 128)
    network.detail.levels.last.weight.zero_()
    coarse, shrunk = (
        network.draw_coarse([Plane(0)], window).image,
        F.avg_pool2d(network.draw([Plane(0)], window), enlargement),
    )
    assert (shrunk - coarse).std() < 0.3 * coarse.std((2, 3)).mean()
    ramp = torch.linspace(0, 1, 64 // enlargement + 16).expand(1, 3, 64 // enlargement + 16, -1)
    noises = network.inputs(Plane(0), Window(0, 0, 64, 64))[-2:]
    slopes = network.detail(ramp, noises, network.palette).diff()
    assert slopes.std() < 0.01 * slopes.mean()


def test_it_learns_a_grain_that_the_shrunken_copy_lacks():
    grain = torch.randn(192, 192, generator=torch.Generator().manual_seed(0))
    photograph = (blobs(192, 192, sigma=8) + 0.06 * grain).clamp(0, 1)
    made = texnets.train(to_picture(photograph), **SMALL | SHALLOW | {"steps": 80, "generator": {"widths": "8,8"}})
    assert 0.6 < made.sample_tensor(128).diff().std() / photograph.diff().std() < 1.5


def test_the_imitated_mesh_is_one_that_the_penalty_sees_and_changes_no_colour():
    pictures = blobs(37, 30)[None]
    change = with_chequering(pictures, random_phases(1, 37, torch.Generator().manual_seed(0))) - pictures
    assert F.avg_pool2d(change, 2).abs().max() < 1e-6
    assert chequering(change[..., :36]) > 0.3 * change.square().mean() > 0


def test_it_resumes_exactly_and_keeps_its_lattice():
    picture, options = to_picture(dots([(32, 0), (0, 32)], 192)), SMALL | {"steps": 4, "decay": 0, "warmup": 0}
    unbroken = texnets.train(picture, out="unbroken", **options)
    texnets.train(picture, out="run", **options | {"steps": 2})
    resumed = texnets.train(picture, out="run", resume=True, **options)
    assert torch.equal(resumed.sample_tensor(64), unbroken.sample_tensor(64))
    assert resumed.network.enlargement == 4 and resumed.network.wave_fields
