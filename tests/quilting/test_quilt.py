"""What set-up alone must give: courses that run on, no period, and maps that agree."""

import numpy as np
import pytest
import torch
import torch.nn.functional as F
from PIL import Image
from tiny import SHARED, blobs, needs_shared, settings, stripes

import texnets
from texnets.analysis.descriptors import with_pattern_stressed
from texnets.files.writing import write_image
from texnets.generators import Plane, Quilt, Window
from texnets.metrics import DirectionError
from texnets.pictures import to_picture

FAR = (10**9 + 3, -(10**9))
COURSE, JOINT = 12, 2  # px


def set_up(picture, steps=0, **options):
    exemplar = to_picture(picture) if torch.is_tensor(picture) else picture
    return texnets.train(exemplar, out="run", overwrite=True, **settings("endless", steps=steps, **options))


def wall(width=150, height=140):
    """Bricks of random lengths and tones in even courses, so that there is no lattice."""
    random, picture = torch.Generator().manual_seed(0), torch.empty(3, height, width)
    for top in range(0, height, COURSE):
        left = -int(torch.randint(20, (), generator=random))
        while left < width:
            length = int(torch.randint(14, 30, (), generator=random))
            brick = picture[:, top : top + COURSE, max(left, 0) : max(left + length, 0)]
            brick[:] = (0.45 + 0.3 * torch.rand((), generator=random)) * torch.tensor([1, 0.6, 0.5])[:, None, None]
            brick[:, :JOINT] = brick[..., -JOINT:] = 0.05
            left += length
    return (picture + 0.2 * (blobs(width, height) - 0.5)).clamp(0, 1)


def wrapping_noise(side, sigma, channels=3):
    frequency = torch.fft.fftfreq(side).square()
    spectrum = torch.fft.fft2(torch.randn(channels, side, side, generator=torch.Generator().manual_seed(0)))
    noise = torch.fft.ifft2(spectrum * (-2 * (torch.pi * sigma) ** 2 * (frequency + frequency[:, None])).exp()).real
    return (0.5 + 0.12 * noise / noise.std()).clamp(0, 1)


def dark_rows(sample):
    """For each row, the share of its pixels that are as dark as a joint."""
    return (sample[0] < 0.25).float().mean(1)


def test_courses_run_unbroken_across_the_plane_and_close_in_a_tile():
    generator = set_up(wall())
    tile = generator.sample_tensor((333, 250), tile=True)
    for sample in (generator.sample_tensor(400, origin=FAR), tile.repeat(1, 2, 1)):
        joints = F.max_pool1d(dark_rows(sample)[None], 2, 1)[0] > 0.85
        starts = (joints[1:] & ~joints[:-1]).nonzero().flatten()
        assert len(starts) >= len(joints) // (COURSE + 1) - 1 and (starts.diff() - COURSE).abs().max() <= 2
    assert (tile[..., 0] - tile[..., -1]).abs().mean() < tile.diff(dim=2).abs().mean((0, 1)).quantile(0.95)


@pytest.mark.parametrize("lines", ["horizontal", "both"])
def test_stripes_and_plaids_run_on_past_the_pieces(lines):
    sample = set_up(stripes(lines)).sample_tensor(320, origin=FAR)
    rest = sample - sample.mean(1, keepdim=True)
    assert (rest - rest.mean(2, keepdim=True)).var() < 0.2 * sample.var((1, 2)).mean()


@pytest.mark.parametrize("upright", [True, False])
def test_planks_of_uneven_widths_are_spliced_so_that_every_joint_runs_on(upright):
    planks = 0.3 + 0.6 * blobs(192, 192)
    for joint in (9, 37, 55, 91, 112, 143, 181):
        planks[:, joint : joint + JOINT] = 0.05
    generator = set_up(planks.mT if upright else planks, steps=2)
    sample = generator.sample_tensor(600, origin=FAR)
    darkness = dark_rows(sample.mT if upright else sample)
    assert generator.network.plan.wraps == (upright, not upright)
    assert darkness[darkness > 0.7].sum() > 0.9 * darkness.sum()


def test_slanted_lines_keep_their_slant():
    y, x = torch.meshgrid(torch.arange(128), torch.arange(128), indexing="ij")
    exemplar = 0.7 * (0.5 + 0.5 * torch.sin((x + 0.64 * y) / 2.1)) + 0.3 * blobs(128, 128)
    sample = set_up(exemplar).sample_tensor(256, origin=FAR).mean(0)
    here, along_the_line = sample[:-25, 16:], sample[25:, :-16]
    assert torch.stack([here.flatten(), along_the_line.flatten()]).corrcoef()[0, 1] > 0.85


def test_slabs_that_wrap_keep_even_joints():
    exemplar = 0.3 * blobs(128, 128) + 0.5
    lines = (torch.arange(128) + 2) % 64 < 4
    exemplar[:, lines] = exemplar[:, :, lines] = 0.1
    generator = set_up(exemplar, generator={"choices": 3})
    assert generator.info["arguments"]["plan"]["wraps"] == [True, True]
    sample = generator.sample_tensor(512)
    for view in (sample, sample.mT):
        joints = dark_rows(view) > 0.98
        starts = (joints[1:] & ~joints[:-1]).nonzero().flatten()
        assert len(starts) >= 7 and (starts.diff() - 64).abs().max() <= 2


def test_a_picture_made_seamless_with_a_shifted_copy_shows_no_period_and_all_of_itself():
    noise = wrapping_noise(120, 1.5)
    generator = set_up((noise + noise.roll((60, 60), (1, 2))) / 2, generator={"choices": 3})
    network, sample = generator.network, generator.sample_tensor(600)
    sample = sample - sample.mean((1, 2), keepdim=True)
    assert (sample[..., 120:] * sample[..., :-120]).mean() < 0.3 * sample.var()
    middles = network.layout.knots[:, :, 3] % 120 // 40
    use = torch.bincount(3 * middles[:, 0] + middles[:, 1]).float()
    assert use.min() > 0.45 * use.mean() and use.max() < 1.5 * use.mean()


@pytest.mark.full_previews
def test_a_large_photograph_keeps_its_own_pixels():
    exemplar = blobs(660, 650, sigma=0.7)
    generator = set_up(exemplar, lattice="none", generator={"choices": 1, "mirror": False})
    assert generator.info["arguments"]["plan"]["step"] > 1
    assert min(Image.open("run/sample.png").size) >= 1024  # Its own pixels, and the view from far.
    sample = generator.sample_tensor(500, origin=FAR)
    assert 0.95 < sample.diff(dim=2).std() / exemplar.diff(dim=2).std() < 1.05
    generator.network.chunk = 96
    part = generator.sample_tensor(150, origin=(FAR[0] + 101, FAR[1] + 7))
    assert (sample[:, 7:157, 101:251] - part).abs().max() < 0.1 / 255


def test_a_height_map_has_no_cliffs_and_its_normals_agree(tmp_path):
    height = 0.8 * wrapping_noise(192, 14, 1) + 0.2 * wrapping_noise(192, 3, 1)
    dy, dx = ((height.roll(-1, axis) - height.roll(1, axis)) / 2 for axis in (1, 2))
    normal = F.normalize(torch.cat([-25 * dx, 25 * dy, torch.ones_like(dx)]), dim=0)
    (tmp_path / "rock").mkdir()
    write_image(tmp_path / "rock/rock_Color.png", wrapping_noise(192, 2))
    write_image(tmp_path / "rock/rock_Normal.png", normal / 2 + 0.5)
    Image.fromarray((height[0] * 65535).numpy().astype(np.uint16)).save("rock/rock_Height.png")
    generator = set_up("rock")
    sample = generator.sample_tensor(400)
    roles = [role for _, role, count in generator.info["maps"] for _ in range(count)]
    drawn, tilt = sample[roles.index("height")], sample[roles.index("normal")]
    slope = torch.gradient(drawn)[1]
    assert slope.abs().max() < 2 * dx.abs().max()
    assert torch.stack([slope.flatten(), tilt.flatten()]).corrcoef()[0, 1] < -0.97
    assert len((drawn * 65535).round().unique()) > 5000


def test_a_cut_out_is_matched_by_its_alpha():
    y, x = torch.meshgrid(torch.arange(96), torch.arange(96), indexing="ij")
    wires = ((x + y) % 16 < 3) | ((x - y) % 16 < 3)
    pixels = torch.cat([0.5 + 0.1 * (blobs(96, 96, sigma=0.4) - 0.5), wires[None]])
    alpha = set_up(Image.fromarray((255 * pixels).byte().permute(1, 2, 0).numpy())).sample_tensor(200)[3]
    assert ((alpha > 0.2) & (alpha < 0.8)).float().mean() < 0.02
    assert (alpha.mean() - wires.float().mean()).abs() < 0.02


@needs_shared
def test_a_real_wall_keeps_the_direction_of_its_courses():
    exemplar = Image.open(SHARED / "real" / "brick-wall.jpg").crop((30, 50, 950, 970)).resize((256, 256))
    error = DirectionError(torch.from_numpy(np.array(exemplar)).permute(2, 0, 1) / 255)
    assert error(set_up(exemplar).sample_tensor(768)) < 0.07


def test_a_bond_is_stressed_and_a_mottle_is_left_as_it_is():
    y, x = torch.meshgrid(torch.arange(64), torch.arange(64), indexing="ij")
    mottle, diagonal, courses = blobs() - 0.5, torch.sin((x + y) * torch.pi / 4), torch.sin(y * torch.pi / 4)
    assert with_pattern_stressed(mottle) is mottle
    stressed = with_pattern_stressed(mottle + 0.1 * diagonal + 0.1 * courses)
    assert (stressed * diagonal).mean() > 2 * (stressed * courses).mean() > 0


def test_a_person_can_make_one_from_a_picture():
    network = Quilt.from_picture(blobs(), choices=1)
    sample = network.draw([Plane(0)], Window(0, 0, 80, 48))[0]
    assert sample.shape == (3, 48, 80) and 0.7 < sample.std() / blobs().std() < 1.3
