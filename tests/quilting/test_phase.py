"""Patterns whose pieces can fit their neighbours and still be out of phase."""

import torch
from tiny import blobs

import texnets
from texnets.analysis import Corrections, analyse
from texnets.data.wrapping import half_drop_axis, with_dropped_copy
from texnets.files.reading import read_image
from texnets.generators import Plane, Quilt, Window
from texnets.pictures import blur, to_picture
from texnets.quilting.plan import make_plan, unusable_cells


def quilted(picture, width, height, ignored=None, **corrections):
    analysis = analyse(picture, Corrections(**corrections), ignored)
    network = Quilt(make_plan(analysis, None, 2, None))
    network.fit(analysis.picture, unusable_cells(analysis), 0)
    return network.sketch(Plane(0), Window(0, 0, width, height))


def test_each_course_of_an_english_bond_keeps_its_own_bricks():
    y, x = torch.arange(150)[:, None], torch.arange(170)
    is_header = y // 12 % 2 == 0
    joints = (y % 12 < 2) | torch.where(is_header, x % 16 < 2, (x + 8) % 32 < 2)
    sample = quilted(torch.where(joints, 0.9, 0.8 * blobs(170, 150, sigma=3)), 480, 240, straighten=False)
    light = (sample.amin(0) > 0.7).float()
    top = int(light[:12].mean(1).argmax())
    courses = light[top + 6 : 236 : 12].unflatten(1, (3, -1)).mean(2)  # the share of joints in each third of each
    assert ((courses > 0.094) == (courses[:1] > 0.094) ^ (torch.arange(len(courses)) % 2 == 1)[:, None]).all()


def test_a_roads_dashes_stay_even_beside_stronger_patches_and_a_mask():
    road, ignored = 0.8 * blobs(330, 64, sigma=5), torch.zeros(64, 330, dtype=torch.bool)
    road[:, 30:33, torch.arange(330) % 45 < 25] = 1
    ignored[4:20, 60:80] = ignored[44:60, 200:220] = True
    dashes = quilted(road, 1200, 64, ignored, along=0)[:, 31].amin(0) > 0.85
    starts, ends = ((dashes.int().diff() == step).nonzero().flatten() for step in (1, -1))
    assert len(starts) > 24 and all((each.diff() - 45).abs().max() <= 4 for each in (starts, ends))


def test_a_half_drop_print_becomes_two_units_that_tile_exactly():
    random = torch.Generator().manual_seed(0)
    whole = blur(with_dropped_copy(torch.rand(3, 64, 48, generator=random), 0), 2, (True, True))
    whole = (0.5 + 0.15 * (whole - 0.5) / whole.std()).clamp(0, 1)
    unit = whole[..., :48]
    assert (half_drop_axis(unit), half_drop_axis(unit.mT), half_drop_axis(whole[..., :40])) == (0, 1, None)
    assert (read_image(texnets.seamless(to_picture(unit), "tile.png")[0]) - whole).abs().max() < 0.01
    assert analyse(unit).size == (96, 64)


def test_an_exact_pattern_is_drawn_exactly():
    y, x = torch.arange(150)[:, None], torch.arange(170)
    twill = torch.where((x + y) % 4 < 2, x % 52 < 20, y % 44 < 30).float().expand(3, -1, -1) * 0.8 + 0.02 * blobs(
        170, 150
    )
    sample = quilted(twill, 500, 500)
    assert (sample[:, 44:, 52:] - sample[:, :-44, :-52]).abs().mean() < 0.01
