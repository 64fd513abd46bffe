import numpy as np
import pytest
import torch
from PIL import Image
from tiny import FIXTURES, blobs

import texnets
from texnets.data.materials import PLAIN
from texnets.editing import blend as blending
from texnets.editing.border import Overview, find_border
from texnets.editing.common_maps import Layer, common_layers, in_common, lacking_maps
from texnets.editing.motifs import grain_of
from texnets.files.encoding import CUT_OUT, DIRECTX, OPENGL, Encoding
from texnets.files.reading import read_image, read_raster
from texnets.generators import Generator
from texnets.sampling.generator_file import Artifact, Metadata

STONE, SIDE = 16, 256
COLOUR = Layer(PLAIN[0], Encoding())


def paving(side=SIDE, stone=STONE):
    """(3, side, side): square stones of random shades, with dark joints."""
    shades = 0.5 + 0.4 * torch.rand(3, side // stone, side // stone, generator=torch.Generator().manual_seed(0))
    joints = (torch.arange(side) + stone // 16) % stone < stone // 8
    return shades.repeat_interleave(stone, 1).repeat_interleave(stone, 2) * ~(joints | joints[:, None])


def shares_of_b(guide, seed=0, relief=None):
    """(SIDE, SIDE) for paving and a fine mottle."""
    overviews = Overview(paving(), None, STONE / 4, 4), Overview(blobs(SIDE, SIDE), None, 1, 1)
    border = find_border(*overviews, guide.expand(1, SIDE, SIDE), None, (1, 1), seed, False)
    return border.shares(0, torch.zeros(1, SIDE, SIDE) if relief is None else relief)[0][0]


def by_stone(shares):
    return shares.view(SIDE // STONE, STONE, -1, STONE)[:, 3:-3, :, 3:-3].mean((1, 3))


class Repeated(Generator):
    """Draws one picture again and again."""

    def __init__(self, picture):
        super().__init__()
        self.picture, self.channels = torch.nn.Parameter(picture), len(picture)

    def draw(self, planes, window):
        rows, columns = torch.arange(window.height) + window.y, torch.arange(window.width) + window.x
        return self.picture[None, :, rows[:, None] % self.picture.shape[1], columns % self.picture.shape[2]]


def generator_of(picture, **metadata):
    described = Metadata(name="test", architecture="test", arguments={}, **metadata)
    return texnets.TextureGenerator(Artifact(Repeated(picture), described), "cpu")


@pytest.fixture(autouse=True)
def small_probe(monkeypatch):
    monkeypatch.setattr(blending, "PROBE_SIDE", 96)


@pytest.fixture
def halves(tmp_path):
    """A guide that is white on the right, as a poor JPEG."""
    Image.fromarray(np.tile(np.arange(320) >= 163, (48, 1))).convert("L").save(tmp_path / "guide.jpg", quality=60)
    return tmp_path / "guide.jpg"


def test_a_slanting_border_goes_round_the_stones():
    guide = (torch.arange(SIDE) > 90 + 0.3 * torch.arange(SIDE)[:, None]).float()
    stones, asked = by_stone(shares_of_b(guide)), by_stone(guide)
    assert ((asked > 0.1) & (asked < 0.9)).sum() >= 8
    assert ((stones > 0.1) & (stones < 0.9)).sum() <= 2
    assert (stones - asked).abs().mean() < 0.05


def test_grey_gives_its_share_of_whole_stones_and_lighter_only_adds_to_them():
    dark, light = (by_stone(shares_of_b(torch.tensor(grey))) for grey in (0.25, 0.7))
    assert (dark.mean(), light.mean()) == pytest.approx((0.25, 0.7), abs=0.08)
    assert (light >= dark - 0.05).all()
    assert (dark - dark.round()).abs().mean() < 0.03
    assert (by_stone(shares_of_b(torch.tensor(0.25), seed=1)) - dark).abs().mean() > 0.15


def test_height_decides_near_the_border_and_not_in_black_or_white():
    guide, relief = (torch.arange(SIDE) >= SIDE // 2).float(), torch.full((1, SIDE, SIDE), 10.0)
    high, low = shares_of_b(guide, relief=relief), shares_of_b(guide, relief=-relief)
    assert high.sum() - low.sum() > 2 * SIDE
    assert high[:, :90].max() == 0 and low[:, -90:].min() == 1


def test_larger_stones_have_a_larger_grain_and_lead_over_clouds():
    large, small = (grain_of(paving(stone=stone) + blobs(SIDE, SIDE)) for stone in (64, 16))
    assert large[0] > 2 * small[0]
    assert large[1] > 2 * grain_of(blobs(SIDE, SIDE, sigma=4))[1]


@pytest.mark.parametrize("models", [("endless", "psgan"), ("multiclass", "draw")])
def test_away_from_the_border_each_side_is_its_generators_own_sample(cli, halves, monkeypatch, models):
    monkeypatch.setattr(blending, "grain_of", lambda picture: (4, 1))
    a, b = (FIXTURES / "format-2" / model for model in models)
    code, printed, _ = cli("blend", a, b, "--guide", halves, "--out", "both.png", "--seed", 3)
    assert (code, printed.strip()) == (0, "both.png")
    both, (left, right) = read_image("both.png"), (texnets.load(each).sample_tensor((320, 48), 3) for each in (a, b))
    assert (both - left)[..., :130].abs().max() < 1 / 255
    assert (both - right)[..., -130:].abs().max() < 1 / 255


def test_a_picture_that_is_drawn_twice_in_narrow_bands_is_the_same(halves, monkeypatch):
    pair = generator_of(paving()), generator_of(blobs())
    whole = read_image(*texnets.blend(*pair, halves, "whole.png"))
    monkeypatch.setattr(blending, "KEPT_VALUES", 0)
    monkeypatch.setattr(blending, "MOST_ROWS", 20)
    assert (read_image(*texnets.blend(*pair, halves, "bands.png")) - whole).abs().mean() < 1e-3


@pytest.mark.parametrize("size", [(1, 1), (33, 47), None])
def test_a_picture_blends_with_a_material_at_any_size(halves, caplog, size):
    maps, encodings = [("color", "colour", 3), ("height", "height", 1)], [Encoding(), Encoding(16)]
    stones = generator_of(torch.cat([paving(), paving()[:1]]), maps=maps, encodings=encodings)
    with caplog.at_level("INFO", "texnets"):
        colour, height = map(read_raster, texnets.blend(generator_of(blobs()), stones, halves, "path.png", size))
    assert "A lacks some of the other texture's maps, so it gets constant ones: height." in caplog.text
    assert colour.size == height.size == (size or (320, 48)) and height.encoding.bits == 16
    if size is None:
        assert (height.values[..., :80] - 0.5).abs().max() < 1e-3
        assert (height.values[0, :, -64:] - paving()[0, :48, :64]).abs().max() < 1e-3


def test_maps_are_matched_by_meaning_whatever_their_packing():
    packed = Layer(("ORM", "packed", 3), Encoding(layout=("occlusion", "roughness", "metalness")))
    a = [
        COLOUR,
        Layer(("NormalGL", "normal", 3), Encoding(layout=OPENGL)),
        packed,
        Layer(("H", "height", 1), Encoding()),
    ]
    b = [
        COLOUR,
        Layer(("alpha", "alpha", 1), Encoding(layout=CUT_OUT)),
        Layer(("N", "normal", 3), Encoding(16, layout=DIRECTX)),
    ]
    b.append(Layer(("Gloss", "gloss", 1), Encoding()))
    common = common_layers(a, b)
    assert [layer.map[0] for layer in common] == ["", "alpha", "NormalGL", "ORM", "H"]
    assert common[2].encoding.bits == 16
    assert (lacking_maps(a, common), lacking_maps(b, common)) == (["opacity"], ["occlusion", "metalness", "height"])
    pixel = torch.tensor([0.1, 0.2, 0.3, 0, 0.5, 0.4, 0.9, 0.25]).view(-1, 1, 1)
    assert in_common(pixel, b, common).flatten().tolist() == pytest.approx(
        [0.1, 0.2, 0.3, 0, 0.5, 0.6, 0.9, 1, 0.75, 0, 0.5]
    )


def test_heights_in_metres_and_colours_in_other_gamuts_keep_their_meaning():
    a = [COLOUR, Layer(("H", "height", 1), Encoding(32, (0, 10)))]
    b = [Layer(PLAIN[0], Encoding(gamut="p3")), Layer(("H", "height", 1), Encoding(32, (-5, 5)))]
    common = common_layers(a, b)
    colour, height = in_common(torch.tensor([0.9, 0.1, 0.1, 0.3]).view(-1, 1, 1), a, common).split(3)
    assert common[0].encoding.gamut == "p3"
    assert common[0].encoding.shown(colour).flatten().tolist() == pytest.approx([0.9, 0.1, 0.1], abs=1e-3)
    assert common[1].encoding.restored(height).item() == pytest.approx(3)


def test_mistakes_are_named_before_any_drawing(cli, halves):
    generator = FIXTURES / "format-2" / "psgan"
    for words, cause in [
        ((generator, "--guide", halves, "--out", halves), "is an input"),
        ((generator, "--guide", "none.png", "--out", "x.png"), "does not exist"),
        ((halves.parent, "--guide", halves, "--out", "x.png"), "there is no generator"),
        ((generator, "--guide", halves, "--out", "x.png", "--size", "20000x64"), "limited to 16384"),
    ]:
        code, _, error = cli("blend", generator, *words)
        assert code == 2 and cause in error


def test_a_high_material_slopes_down_to_a_low_one(halves):
    maps = [("color", "colour", 3), ("height", "height", 1)]
    low, high = (torch.cat([paving(64, 32), level + blobs(seed=n)[:1] / 20]) for n, level in enumerate((0.1, 0.8)))
    written = texnets.blend(generator_of(low, maps=maps), generator_of(high, maps=maps), halves, "step.png")
    height = read_raster(written[1]).values
    assert height[..., -1].mean() - height[..., 0].mean() > 0.65
    assert height.diff(dim=2).abs().max() < 0.25


def test_a_tile_wraps_and_the_second_material_lies_in_the_hollows_that_normals_show(tmp_path):
    y, x = torch.meshgrid(*[torch.arange(128) * torch.pi / 16] * 2, indexing="ij")
    height = x.sin() * y.sin()
    normals = torch.nn.functional.normalize(torch.stack([-x.cos() * y.sin(), x.sin() * y.cos(), 2 + 0 * x]), dim=0)
    maps = [("Color", "colour", 3), ("Normal", "normal", 3)]
    stones = generator_of(torch.cat([(0.7 + 0.2 * height.sign()).expand(3, -1, -1), normals / 2 + 0.5]), maps=maps)
    mud, grey = generator_of(torch.zeros(3, 8, 8)), Image.new("L", (128, 128), 128)
    is_mud = read_image(texnets.blend(stones, mud, grey, tmp_path / "x.png", tile=True)[0])[0] < 0.25
    assert is_mud[height < -0.5].float().mean() > 0.6 > 0.3 > is_mud[height > 0.5].float().mean()
    for each in (is_mud, is_mud.T):
        assert (each[0] != each[-1]).sum() <= (each[1:] != each[:-1]).sum(1).max()


def test_each_texture_keeps_the_scale_of_its_own_photograph():
    whole, halved = (
        generator_of(paving(), provenance={"exemplar_size": [256, 256], "original_size": [side, side]})
        for side in (256, 512)
    )
    assert blending._scales([whole, halved], None) == (1, 2) and blending._scales([whole, halved], 0.5) == (1, 0.5)
