import numpy as np
import pytest
import torch
import torch.nn.functional as F
from tiny import SHARED, blobs, dots, needs_shared

from texnets.analysis.lattice import find_lattice
from texnets.analysis.straightening import straighten
from texnets.files.reading import read_image


@pytest.mark.parametrize("basis", [[[20.5, 0], [0, 31.2]], [[23.3, 1.2], [9.1, 19.6]], [[9.4, 0], [4.7, 8.1]]])
def test_a_lattice_is_found_to_a_fraction_of_a_pixel(basis):
    steps = find_lattice(dots(basis)).waves @ np.array(basis).T
    assert np.abs(steps - steps.round()).max() < 0.01 and abs(np.linalg.det(steps)) == pytest.approx(1, abs=0.02)


def test_stripes_repeat_in_one_direction():
    found = find_lattice(dots([[17.3, 6.0]]))
    assert found.rank == 1 and np.abs(np.linalg.pinv(found.waves)[:, 0]) == pytest.approx([17.3, 6.0], abs=0.2)


@pytest.mark.parametrize(
    "image", [blobs(160, 120), blobs(32, 32), blobs(64, 64, sigma=4), torch.full((3, 64, 64), 0.3)]
)
def test_noise_and_plain_colour_have_no_lattice(image):
    assert find_lattice(image).rank == 0


def test_the_user_can_override():
    picture = dots([[20, 0], [0, 30]])
    assert [find_lattice(picture, choice).rank for choice in ("none", "1d", "2d")] == [0, 1, 2]
    assert np.allclose(find_lattice(picture, "10,0,0,40").waves, [[0.1, 0], [0, 0.025]])


def test_straightening_undoes_perspective():
    grid = F.affine_grid(torch.eye(2, 3)[None], [1, 3, 160, 160], False)
    bent = F.grid_sample(dots([[20, 0], [0, 20]])[None], 0.9 * grid / (1 + 0.07 * grid[..., 1:]), align_corners=False)[
        0
    ]
    lattice = find_lattice(bent)
    assert 1 - find_lattice(straighten(bent, lattice, torch.zeros(160, 160))[:3]).score < (1 - lattice.score) / 2


@needs_shared
def test_real_textures_are_told_apart():
    ranks = {path: find_lattice(read_image(path)).rank for path in SHARED.glob("exemplars/*/*.png")}
    assert ranks and all((rank > 0) == (path.parent.name == "regular") for path, rank in ranks.items())


def test_half_a_brick_is_not_the_cell():
    y, x = torch.meshgrid(torch.arange(256), torch.arange(256), indexing="ij")
    joints = (y % 26 < 4) | ((x + y // 26 % 2 * 39) % 78 < 3)
    wall = 0.2 * blobs(256, 256) + 0.3 + 0.5 * joints
    assert 1 / abs(np.linalg.det(find_lattice(wall).waves)) == pytest.approx(78 * 26, rel=0.02)
