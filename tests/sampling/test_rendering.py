import pytest
import torch
from tiny import ONE_PASS

import texnets
from texnets.pictures import resize


@pytest.mark.parametrize("scale", [0.25, 0.5, 2])
def test_a_scale_shows_the_same_plane_from_further_or_nearer(trained, scale):
    generator = texnets.load(trained("endless"))
    plain = generator.sample_tensor(int(64 / scale), origin=(int(8 / scale), 0))
    difference = generator.sample_tensor(64, scale=scale, origin=(8, 0)) - resize(plain, 64, 64)
    assert difference[:, 4:-4, 4:-4].std() < 0.15 * plain.std()


@pytest.mark.parametrize("scale", [0.3, 1.7])
def test_scaled_windows_and_chunks_agree_far_out(trained, scale):
    generator, x = texnets.load(trained("endless")), 10**11 + 7
    whole = generator.sample_tensor((100, 70), scale=scale, origin=(x, -x))
    generator.network.chunk = 64
    part = generator.sample_tensor((61, 40), scale=scale, origin=(x + 13, -x + 29))
    assert (whole[:, 29:69, 13:74] - part).abs().max() < 0.1 / 255


def test_a_far_view_is_drawn_in_pieces_of_the_usual_size(trained, monkeypatch):
    generator, sides = texnets.load(trained("pyramid")), []

    def draw(planes, window):
        sides.append(max(window.width, window.height))
        return torch.zeros(1, 3, window.height, window.width)

    monkeypatch.setattr(generator.network, "draw", draw)
    generator.sample(128, scale=1 / 16)
    assert max(sides) < 1.5 * generator.network.chunk


def test_a_scaled_tile_wraps(trained):
    generator = texnets.load(trained("endless"))
    tile, shifted = (generator.sample_tensor((53, 40), tile=True, scale=0.6, origin=at) for at in ((0, 0), (20, 11)))
    assert (tile.roll((-11, -20), (1, 2)) - shifted).abs().max() < 0.1 / 255


@pytest.mark.parametrize("model", ONE_PASS)
@pytest.mark.parametrize("axis", ["x", "y"])
def test_one_axis_wraps_and_the_other_goes_on(trained, model, axis):
    generator = texnets.load(trained(model))
    first, right, below = (generator.sample_tensor(75, tile_axis=axis, origin=at) for at in ((0, 0), (30, 0), (0, 30)))
    errors = (first.roll(-30, 2) - right).abs(), (first.roll(-30, 1) - below).abs().transpose(1, 2)
    wrapping, free = errors if axis == "x" else errors[::-1]
    assert max(wrapping.max(), free[..., :45].max()) < min(0.1 / 255, free[..., 45:].max() / 10)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scale": 0}, "0.0625 to 16"),
        ({"scale": "nan"}, "0.0625 to 16"),
        ({"scale": 0.1, "size": 8192}, "limit is 65536"),
        ({"tile_axis": "z"}, "x, y"),
    ],
)
def test_impossible_views_are_refused(trained, options, message):
    with pytest.raises(texnets.TexnetsError, match=message):
        texnets.load(trained("pyramid")).sample(**options)
