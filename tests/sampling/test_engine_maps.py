from pathlib import Path

import numpy as np
import pytest
from consumers import matched
from PIL import Image
from tiny import blobs

import texnets
from texnets.files.encoding import OPENGL, Encoding
from texnets.pictures import quantise
from texnets.sampling.generator_file import Metadata
from texnets.sampling.map_files import plan_files


@pytest.fixture(scope="module")
def generator():
    """Its normals are DirectX's, and it has gloss, but no metalness or occlusion."""
    artifact = matched()
    artifact.metadata.maps[2] = ("NormalDX", "normal", 3)
    return texnets.TextureGenerator(artifact)


def written(generator, **options):
    return {path.stem[2:]: np.array(Image.open(path), int) for path in generator.write("x.png", 32, **options)}


def test_normals_are_written_in_the_convention_that_is_asked_for(generator):
    own, same = written(generator)["NormalDX"], written(generator, normals="directx")["NormalDX"]
    flipped = written(generator, normals="opengl")["NormalGL"]
    assert np.array_equal(own, same) and np.abs(flipped - (own * [1, -1, 1] + [0, 255, 0])).max() <= 1


def test_gloss_is_packed_as_each_engine_wants_it(generator):
    gloss = quantise(generator.sample_tensor(32))[..., 7].astype(int)
    orm, mask = written(generator, pack="orm")["ORM"], written(generator, pack="unity")["MaskMap"]
    assert (orm[..., [0, 2]] == [255, 0]).all() and np.abs(orm[..., 1] - (255 - gloss)).max() <= 1
    assert (mask[..., :2] == [0, 255]).all() and np.abs(mask[..., 3] - gloss).max() <= 1


def test_what_cannot_be_done_is_refused(generator):
    plain = texnets.TextureGenerator(matched(blobs(96, 96)))
    for each, name, options, message in (
        (plain, "x.png", {"normals": "opengl"}, "no normal map"),
        (plain, "x.png", {"pack": "orm"}, "to pack"),
        (generator, "x.jpg", {"pack": "unity"}, "needs alpha"),
        (generator, "x.png", {"normals": "dx"}, "directx"),
    ):
        with pytest.raises(texnets.TexnetsError, match=message):
            each.write(name, 8, **options)


def test_poly_havens_names_keep_their_spelling_and_their_packed_map():
    maps = [("diff", "colour", 3), ("nor_gl", "normal", 3), ("arm", "packed", 3)]
    encodings = [Encoding(), Encoding(layout=OPENGL), Encoding(layout=("occlusion", "roughness", "metalness"))]
    metadata = Metadata(name="x", architecture="pyramid", arguments={}, maps=maps, encodings=encodings)
    files = plan_files(Path("x.png"), metadata, (8, 8), None, "directx", "orm")
    assert [file.path.name for file in files] == ["x_diff.png", "x_nor_dx.png", "x_arm.png"]
