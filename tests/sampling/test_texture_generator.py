import pytest
import torch
from PIL import Image
from tiny import MODELS, ONE_PASS, settings

import texnets
from texnets.metrics import SeamStrength


@pytest.mark.parametrize("model", MODELS)
def test_exact_sizes_and_seeds(trained, model):
    generator = texnets.load(trained(model))
    for size in ((1, 1), (33, 47), (257, 129)):
        assert generator.sample(size).size == size
    first, again, other = (generator.sample_tensor(48, seed) for seed in (2, 2, 2**62))
    assert torch.equal(first, again) and not torch.equal(first, other)


@pytest.mark.parametrize("model", ONE_PASS)
@pytest.mark.parametrize("x", [-37, 10**9 + 3, -(10**12) + 50])
def test_windows_and_chunks_agree_anywhere(trained, model, x):
    generator = texnets.load(trained(model))
    whole = generator.sample_tensor((100, 90), 3, origin=(x, -x))
    generator.network.chunk = 24
    part = generator.sample_tensor((61, 50), 3, origin=(x + 13, -x + 29))
    assert (whole[:, 29:79, 13:74] - part).abs().max() < 0.1 / 255


@pytest.mark.parametrize("model", ONE_PASS)
@pytest.mark.parametrize("size", [(64, 96), (33, 47), (1, 1)])
def test_tiles_wrap_at_any_size(trained, model, size):
    generator = texnets.load(trained(model))
    tile, shifted = (generator.sample_tensor(size, tile=True, origin=origin) for origin in ((0, 0), (20, 11)))
    assert tile.shape[1:] == size[::-1]
    assert (tile.roll((-11, -20), (1, 2)) - shifted).abs().max() < 0.1 / 255


def test_a_tile_has_no_seam_where_a_plain_sample_has(trained):
    generator = texnets.load(trained("endless"))
    tiled, plain = (SeamStrength()(generator.sample_tensor((203, 150), tile=tile)) for tile in (True, False))
    assert tiled < 1.3 < 2 < plain


@pytest.mark.parametrize("model", ONE_PASS)
def test_borders_have_the_statistics_of_the_middle(trained, model):
    generator = texnets.load(trained(model))
    samples = torch.stack([generator.sample_tensor(64, 2 * seed) for seed in range(40)])
    border = torch.ones(64, 64, dtype=torch.bool)
    border[8:-8, 8:-8] = False
    outer, inner = samples[..., border], samples[..., ~border]
    assert (outer.mean() - inner.mean()).abs() < 0.15 * inner.std()
    assert outer.std() / inner.std() == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("model", ["psgan", "multiclass", "psgan-paper", "multiclass-paper"])
def test_a_transition_runs_from_one_texture_to_the_other(trained, model):
    generator = texnets.load(trained(model))
    a, b, between = (generator.sample_tensor((1024, 16), texture=name) for name in ("a", "b", "a..b"))
    left, right = ((between - each).abs().mean((0, 1)) for each in (a, b))
    assert left[:64].mean() < right[:64].mean() / 3 and right[-64:].mean() < left[-64:].mean() / 3
    assert torch.equal(generator.sample_tensor((1024, 16), texture="a:2,b:0"), a)


def test_johnson_restyles_at_the_contents_size(photo, photos):
    generator = texnets.train(photo, out="run", **settings("johnson", content=photos))
    dark, light = (generator.sample_tensor(content=Image.new("RGB", (21, 9), name)) for name in ("black", "white"))
    assert dark.shape == (3, 9, 21) and not torch.equal(dark, light)
    with pytest.raises(texnets.TexnetsError, match="--content"):
        generator.sample()
