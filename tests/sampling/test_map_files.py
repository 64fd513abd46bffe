"""From file to file, through a generator that draws its exemplar unchanged."""

import imagecodecs
import numpy as np
import OpenEXR
import pytest
import torch
from PIL import Image
from tiny import blobs

from texnets import TexnetsError, TextureGenerator
from texnets.data.dataset import read_dataset
from texnets.files.writing import image_writer
from texnets.generators import Generator
from texnets.pictures import to_picture
from texnets.sampling.generator_file import Artifact, Metadata

COLOUR, GREY = blobs(), blobs(seed=1)[:1]
FENCE = torch.cat([COLOUR * (GREY > 0.5), (GREY > 0.5).float()])
VISIBLE = FENCE[3].numpy() > 0


class Repeat(Generator):
    stride = 1

    def __init__(self, image, error):
        super().__init__()
        self.image, self.channels = torch.nn.Parameter(image + error), len(image)

    def draw(self, planes, window):
        rows = torch.arange(window.y, window.y + window.height) % self.image.shape[1]
        return self.image[None, :, rows][..., torch.arange(window.x, window.x + window.width) % self.image.shape[2]]


def repeating(source, error=0, **options):
    dataset = read_dataset([source], 512, **options)
    stored = Metadata(name="x", architecture="endless", arguments={}, **dataset.description()).model_dump_json()
    return TextureGenerator(Artifact(Repeat(dataset.first, error), Metadata.model_validate_json(stored)), "cpu")


def save(path, image, bits):
    path.parent.mkdir(exist_ok=True)
    with image_writer(path, (64, 64), len(image), bits) as write:
        write(image)
    return path


def numbers(path):
    if path.suffix == ".exr":
        return next(iter(OpenEXR.File(str(path)).channels().values())).pixels
    return imagecodecs.imread(path) if path.suffix in (".png", ".tif") else np.array(Image.open(path))


def assert_same(written, source, where=...):
    ours, theirs = numbers(written)[where], numbers(source)[where]
    assert (written.suffix, ours.dtype, ours.shape) == (source.suffix, theirs.dtype, theirs.shape)
    assert np.allclose(ours, theirs, rtol=1e-5, atol=1e-5) if ours.dtype.kind == "f" else (ours == theirs).all()


@pytest.mark.parametrize(
    ("name", "image", "bits"),
    [
        ("x.png", COLOUR, 8),
        ("x.png", COLOUR, 16),
        ("x.png", GREY, 8),
        ("x.png", 0.49 + GREY / 50, 16),
        ("x.png", torch.cat([COLOUR, 0.1 + 0.9 * GREY]), 16),
        ("x.tif", 120 + 30 * GREY, 32),
        ("x.tif", COLOUR, 32),
        ("x.exr", 3 * COLOUR, 32),
        ("x.exr", GREY, 32),
        ("x.exr", 50 * GREY - 20, 32),
        ("x.exr", FENCE, 32),
    ],
)
def test_a_picture_comes_back_as_it_went_in(tmp_path, name, image, bits):
    source = save(tmp_path / name, image, bits)
    (written,) = repeating(source).write("out", 64)
    assert_same(written, source)


@pytest.fixture
def material(tmp_path):
    files = {
        "color.png": (FENCE, 8),
        "height.tif": (120 + 30 * GREY, 32),
        "rough.exr": (GREY, 32),
        "ao.png": (GREY, 16),
    }
    for name, (image, bits) in files.items():
        save(tmp_path / "set" / f"mud_{name}", image, bits)
    return repeating("set", material=True)


def test_each_map_keeps_its_own_depth(tmp_path, material):
    colour, *others = material.write("mud", 64)
    assert [path.name for path in others] == ["mud_height.tif", "mud_rough.exr", "mud_ao.png"]
    for path in others:
        assert_same(path, tmp_path / "set" / path.name, VISIBLE)
    assert np.array_equal(numbers(colour)[..., 3], 255 * FENCE[3])
    assert np.array_equal(numbers(colour), material.sample(64))


def test_a_chosen_format_loses_as_little_as_it_can(material, caplog):
    caplog.set_level("INFO", "texnets")
    assert [numbers(path).dtype for path in material.write("x.png", 64)] == ["u1", "u2", "u2", "u2"]
    assert "In x_height.png, black stands for 135" in caplog.text
    assert np.allclose(numbers(material.write("x.exr", 64)[1])[VISIBLE], 120 + 30 * GREY[0][VISIBLE])
    assert {numbers(path).dtype.name for path in material.write("x", 64, bits=8)} == {"uint8"}
    assert [path.name for path in material.write("x.jpg", 64)][:2] == ["x_color.jpg", "x_color_alpha.jpg"]
    with pytest.raises(TexnetsError, match="32 bits"):
        material.write("x.png", 64, bits=32)


def test_grey_stays_grey_whatever_the_network_adds():
    generator = repeating(to_picture(GREY.expand(3, -1, -1)), error=0.05 * blobs(seed=2))
    assert generator.sample_tensor(64).diff(dim=0).abs().max() == 0


@pytest.mark.parametrize("options", [{}, {"scale": 0.4}, {"scale": 3}, {"tile": True, "scale": 1.3}])
@pytest.mark.parametrize("name", ["x.png", "x.webp"])
def test_pixel_art_keeps_its_palette_and_hard_edges(options, name):
    art = to_picture(blobs(16, 16)).quantize(5).convert("RGB")
    (written,) = repeating(art, error=0.01).write(name, 48, **options)
    assert {colour for _, colour in Image.open(written).getcolors()} == {colour for _, colour in art.getcolors()}
    if options == {"scale": 3}:
        assert np.array_equal(numbers(written), art.resize((48, 48), Image.Resampling.NEAREST))
