import imagecodecs
import numpy as np
import pytest
import torch
from PIL import Image
from tiny import blobs, dots

import texnets
from texnets.data.normals import unit_length
from texnets.editing.cuts import cheapest_cost, right_of_cut
from texnets.editing.repeats import whole_repeats, wraps_in_step
from texnets.files.encoders import Tags
from texnets.files.icc import icc_profile
from texnets.files.reading import read_image, read_raster
from texnets.files.writing import image_writer, write_image
from texnets.metrics.faults import SeamStrength
from texnets.pictures import to_picture

WIDTH, HEIGHT = 200, 150
PERIOD = 19  # px; it divides neither side


def stored(path):
    return np.atleast_3d(imagecodecs.imread(path))


def unchanged(before, after):
    return (stored(before) == stored(after)).all(2)


@pytest.fixture(scope="module")
def wall(tmp_path_factory):
    """A material of studs that is lit from the right, and the files that make it wrap, by map."""
    folder = tmp_path_factory.mktemp("wall")
    studs = dots([[PERIOD, 0], [0, PERIOD]], WIDTH)[:, :HEIGHT]
    write_image(folder / "wall_color.png", studs * torch.linspace(0.6, 1, WIDTH), Tags(dpi=(300, 300)))
    write_image(folder / "wall_normal.png", unit_length(torch.cat([studs[:2], torch.ones_like(studs[:1])])))
    write_image(folder / "wall_roughness.png", studs[:1].repeat_interleave(2, 1).repeat_interleave(2, 2))
    with image_writer(folder / "wall_height.png", (WIDTH, HEIGHT), 1, 16) as write:
        write(studs[:1])
    written = texnets.seamless(folder, tmp_path_factory.mktemp("out") / "tile.png")
    return folder, {path.stem.removeprefix("tile_"): path for path in written}


def test_every_map_keeps_its_size_its_depth_and_most_of_its_pixels(wall):
    folder, written = wall
    assert set(written) == {"color", "normal", "height", "roughness"}
    for name, path in written.items():
        assert stored(path).dtype == stored(folder / f"wall_{name}.png").dtype
        assert unchanged(folder / f"wall_{name}.png", path).mean() >= 0.7
    assert read_raster(written["color"]).dpi == pytest.approx((300, 300), abs=0.1)


def test_no_seam_or_step_in_light_is_left(wall):
    folder, written = wall
    before, after = read_image(folder / "wall_color.png"), read_image(written["color"])
    assert SeamStrength().score(before) > 2.5
    assert SeamStrength().score(after) < 1.7
    light = (after[0] / read_raster(written["height"]).values[0]).mean(0)
    assert (light - light.roll(1)).abs().max() < 0.1  # It was 0.4.


def test_a_period_that_does_not_divide_the_size_leaves_whole_studs_even_in_the_corner(wall):
    height = read_raster(wall[1]["height"]).values[0]
    for profile in (height.mean(0), height.mean(1)):
        peaks = ((profile > profile.roll(1)) & (profile >= profile.roll(-1))).nonzero().flatten()
        gaps = (peaks - peaks.roll(1)) % len(profile)
        assert 0.6 * PERIOD < gaps.min() <= gaps.max() < 1.4 * PERIOD
    corner = height.roll((PERIOD, PERIOD), (0, 1))[: 2 * PERIOD, : 2 * PERIOD]
    assert max(corner.diff(dim=0).abs().max(), corner.diff(dim=1).abs().max()) < 0.25


def test_all_maps_change_alike(wall):
    height, roughness, normal = (read_raster(wall[1][name]).values for name in ("height", "roughness", "normal"))
    assert (torch.nn.functional.avg_pool2d(roughness, 2) - height)[..., :10].abs().mean() < 0.04
    assert torch.corrcoef(torch.stack([height[0, :, :10].flatten(), normal[0, :, :10].flatten()]))[0, 1] > 0.9
    assert ((2 * normal - 1).norm(dim=0) - 1).abs().max() < 0.02


def test_one_axis_of_a_cut_out_keeps_its_colours_and_its_hard_alpha(cli, tmp_path):
    shapes = blobs(96, 64, sigma=3) > 0.5
    write_image(tmp_path / "fence.png", torch.cat([0.2 + 0.6 * shapes, shapes[:1]]))
    code, printed, _ = cli("seamless", "fence.png", "--out", "tile.png", "--axis", "y")
    assert (code, printed.strip()) == (0, "tile.png")
    same = unchanged("fence.png", "tile.png")
    before, after = stored("fence.png"), stored("tile.png")
    hidden = (before[..., 3] == 0) & (after[..., 3] == 0)
    assert (same | hidden)[8:-8].all() and not (same | hidden).all()
    assert set(np.unique(after[after[..., 3] > 0])) == set(np.unique(before[before[..., 3] > 0]))


def test_a_picture_that_wraps_is_left_as_it_is(tmp_path):
    picture = to_picture(dots([[16, 0], [0, 16]], 64, variation=0))
    (path,) = texnets.seamless(picture, tmp_path / "same")
    assert path.name == "same.png"
    assert np.array_equal(Image.open(path), picture)


def test_mistakes_are_named_and_nothing_is_replaced(cli, wall, photo, photos, tmp_path):
    write_image(tmp_path / "small.png", blobs(20, 40))
    for words, cause in [
        ((photo, "--out", photo), "is an input"),
        ((wall[0], "--out", wall[0] / "wall.png"), "is an input"),
        ((photo, "--out", "tile.txt"), "Name a file ending in"),
        ((photos, "--out", "tile.png"), "Name one picture"),
        (("small.png", "--out", "tile.png"), "at least 32 px"),
        ((photo,), "--out"),
    ]:
        code, _, error = cli("seamless", *words)
        assert code == 2 and cause in error
    with pytest.raises(texnets.TexnetsError, match="unknown axis"):
        texnets.seamless(photo, "tile.png", axis="z")


def test_a_cut_follows_a_joint_along_a_row():
    costs = torch.ones(5, 9)
    costs[:3, 1] = costs[2, 1:8] = costs[2:, 7] = 0
    assert cheapest_cost(costs[None]).item() == 0
    assert (1 - right_of_cut(costs)).sum(1)[[0, 1, 3, 4]].tolist() == [1, 1, 7, 7]


def test_a_crop_is_found_for_a_large_repeat_that_does_not_fit():
    assert whole_repeats(dots([[48, 0], [0, 48]], 170), 0.03) == pytest.approx(144 / 170, abs=0.02)
    assert whole_repeats(dots([[48, 0], [0, 48]], 192), 0.03) is None
    assert whole_repeats(blobs(170, 170), 0.03) is None


def test_stripes_that_are_cut_in_a_plain_part_do_not_count_as_wrapping():
    stripes = (torch.arange(192) % 48 - 24).abs().lt(6).float().expand(3, 64, -1)
    assert wraps_in_step(stripes) == (True, True)
    assert wraps_in_step(stripes[..., :180]) == (False, True)


def test_a_photograph_keeps_its_own_profile_and_numbers_where_the_format_can(tmp_path):
    picture, profile = (
        to_picture(dots([[16, 0], [0, 16]], 64, variation=0) * torch.tensor([0.8, 0.6, 0.5]).view(3, 1, 1)),
        icc_profile("adobe"),
    )
    picture.save(tmp_path / "adobe.png", icc_profile=profile)
    with Image.open(*texnets.seamless("adobe.png", "kept.png")) as kept:
        assert kept.info["icc_profile"] == profile and np.array_equal(kept, picture)
    assert (read_image(*texnets.seamless("adobe.png", "shown.bmp")) - read_image("adobe.png")).abs().max() < 0.01


def test_a_scans_white_frame_is_named(caplog):
    framed = torch.ones(3, 96, 96)
    framed[:, 8:-8, 8:-8] = blobs(80, 80)
    texnets.seamless(to_picture(framed), "tile.png")
    assert "plain frame" in caplog.text


def test_corners_and_uneven_light_are_corrected_first_if_asked():
    photograph = to_picture(blobs(96, 96) * torch.linspace(0.7, 1.3, 96))
    plain, even = (
        read_image(texnets.seamless(photograph, f"{flatten}.png", corners="0,0,96,0,96,64,0,64", flatten=flatten)[0])
        for flatten in (False, True)
    )
    slopes = [float((each[..., 56:72] - each[..., 24:40]).mean().abs()) for each in (plain, even)]
    assert even.shape == (3, 64, 96) and slopes[1] < slopes[0] / 2
