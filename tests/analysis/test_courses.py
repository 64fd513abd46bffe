import itertools

import pytest
import torch
from tiny import blobs, settings

import texnets
from texnets.analysis.courses import origin_on_joints
from texnets.analysis.joints import find_courses
from texnets.analysis.splicing import spliced
from texnets.pictures import to_picture

SIDE, JOINTS = 256, (10, 46, 78, 166, 216)


def wall():
    """It wraps. Its five courses differ in height, and its blocks in width and in tone."""
    random, mottle = torch.Generator().manual_seed(0), blobs(SIDE // 2, SIDE // 2)
    mottle = torch.cat([mottle, mottle.flip(2)], 2)
    picture = 0.3 + 0.3 * torch.cat([mottle, mottle.flip(1)], 1)
    for top, bottom in itertools.pairwise((*JOINTS, SIDE + JOINTS[0])):
        rows = torch.arange(top, bottom) % SIDE
        for left in range(8, SIDE - 40, 44):
            x = left + int(torch.randint(28, (), generator=random))
            picture[:, rows, x : x + 2] = 0.1
        picture[:, top : top + 2] = 0.1
    return picture


@pytest.mark.parametrize("axis", [0, 1])
def test_every_long_joint_runs_the_whole_way(axis):
    splice = axis == 1 or None  # That switch lays the seams on the joints, and they must hold without it too.
    generator = texnets.train(to_picture(wall().mT if axis else wall()), **settings("endless", steps=0, splice=splice))
    assert not splice or generator.info["arguments"]["plan"]["courses"] == axis
    sample = generator.sample_tensor(3 * SIDE).mean(0)
    dark = torch.max_pool1d(((sample.T if axis else sample) < 0.27).float().T, 7, 1).mean(0)
    whole, broken = dark > 0.9, (dark > 0.4) & (dark < 0.9)
    assert (whole[1:] & ~whole[:-1]).sum() >= 3 * len(JOINTS) - 1 and not broken.any()


def test_seams_are_laid_near_joints():
    shift = -origin_on_joints(wall().mT)
    for seam in (SIDE // 4, 3 * SIDE // 4):
        assert min(abs((joint + shift) % SIDE - seam) for joint in JOINTS) <= 10


def test_a_wall_is_spliced_on_a_joint():
    crop, period = wall().mT[..., 20:245], JOINTS[4] - JOINTS[1]
    joined = spliced(crop, torch.zeros(crop.shape[1:], dtype=torch.bool), period, True)[0]
    assert joined.shape[2] == period and joined[..., :14].mean((0, 1)).min() < 0.25


@pytest.mark.parametrize("axis", [0, 1])
def test_a_network_gets_a_wave_across_the_courses_and_none_for_blobs(axis):
    (wave,) = find_courses(wall().mT if axis else wall()).waves
    assert wave[axis] == 0 < wave[1 - axis]
    assert not find_courses(blobs(SIDE, SIDE, axis, sigma=4)).rank
