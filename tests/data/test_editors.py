"""Files as picture editors and material tools save them."""

import logging
import struct
from pathlib import Path

import numpy as np
import pytest
import tifffile
import torch
from PIL import Image
from tiny import SHARED, blobs, needs_shared, settings

import texnets
from texnets.data.dataset import read_dataset
from texnets.data.painting import read_brightness, read_painting
from texnets.files.reading import read_image, read_raster
from texnets.pictures import quantise, resize, to_picture

EDITORS = SHARED / "inputs/editors"
SPOT = np.pad(np.ones((10, 12), bool), ((20, 34), (8, 44)))


def layer(colour, painted=SPOT, beneath=(0, 0, 0)):
    pixels = np.where(painted[..., None], (*colour, 255), (*beneath, 0))
    return Image.fromarray(pixels.astype(np.uint8))


@pytest.mark.parametrize("colour", [(255, 255, 255), (0, 0, 0), (255, 0, 0)])
@pytest.mark.parametrize("beneath", [(0, 0, 0), (255, 255, 255)])
def test_what_is_painted_on_a_new_layer_is_the_mask(colour, beneath):
    assert np.array_equal(read_brightness(layer(colour, beneath=beneath))[0] > 0.5, SPOT)


def test_a_mask_in_black_and_white_with_a_clear_margin_counts_its_white():
    pixels = np.dstack([255 * SPOT] * 3 + [np.pad(np.full((60, 60), 255), 2)])
    assert np.array_equal(read_brightness(Image.fromarray(pixels.astype(np.uint8)))[0] > 0.5, SPOT)


@pytest.mark.parametrize(("colour", "ground"), [((255, 0, 0), (0, 0, 0)), ((0, 0, 0), (255, 255, 255))])
def test_the_unpainted_part_of_a_label_map_is_a_kind(photo, colour, ground):
    layer(colour).save("labels.png")
    labels = read_dataset([photo], 64, labels="labels.png").textures[0].labels
    assert set(labels.kinds) == {colour, ground}
    assert np.array_equal(labels.index == labels.kinds.index(colour), SPOT)
    assert read_painting("labels.png", labels.kinds).equal(labels.picture((64, 64)))


@pytest.mark.parametrize(("identifier", "is_transparent"), [(3, False), (0, True)])
def test_a_saved_selection_is_not_transparency(identifier, is_transparent):
    header = struct.pack(">4sH6xHIIHH", b"8BPS", 1, 4, 64, 64, 8, 3)
    resource = b"8BIM" + struct.pack(">HHII", 1053, 0, 4, identifier)  # the alpha channels' identifiers
    planes = np.concatenate([quantise(blobs()).transpose(2, 0, 1), 255 * SPOT[None]]).astype(np.uint8)
    Path("x.psd").write_bytes(header + struct.pack(">II", 0, len(resource)) + resource + bytes(6) + planes.tobytes())
    assert (read_raster("x.psd").alpha is not None) == is_transparent


def test_a_translucent_edge_is_opaque_and_a_hole_gets_a_note():
    colour = quantise(blobs())
    edged = Image.fromarray(
        np.dstack([colour, np.where(np.arange(64) == 63, 110, np.full((64, 64), 255))]).astype("u1")
    )
    assert np.array_equal(quantise(read_dataset([edged], 64).first), colour)
    erased = read_dataset([Image.fromarray(np.dstack([colour, 255 * ~SPOT]).astype("u1"))], 64)
    assert len(erased.first) == 4 and "--ignore" in erased.notes[0]
    lace = Image.fromarray(np.dstack([colour, 255 * (blobs()[0] > 0.4).numpy()]).astype("u1"))
    assert not read_dataset([lace], 64).notes


def test_lab_at_16_bits_reads_as_at_8():
    lab = np.dstack([quantise(blobs())[..., 0], np.full((64, 64), 20), np.full((64, 64), -30)])
    tifffile.imwrite("8.tif", lab.astype(np.uint8), photometric="cielab")
    tifffile.imwrite("16.tif", (lab * 256).astype(np.uint16), photometric="cielab")
    deep = read_image("16.tif")
    assert deep.equal(read_image("8.tif")) and deep[2].mean() > deep[1].mean() + 0.1


@pytest.mark.parametrize(("names", "colour"), [([], "diffuseOriginal"), (["diffuse"], "diffuse")])
def test_materializes_colour_is_found(names, colour):
    Path("set").mkdir()
    for name in ("diffuseOriginal", "height", *names):
        to_picture(blobs()[:1].expand(3, -1, -1)).save(f"set/path_{name}.png")
    assert [name for name, role, _ in read_dataset(["set"], 64, material=True).maps if role == "colour"] == [colour]


@pytest.mark.parametrize("as_list", [False, True])
@pytest.mark.full_previews
def test_photographs_of_one_surface_have_one_scale_and_are_all_reported_and_shown(caplog, as_list):
    caplog.set_level(logging.INFO, "texnets")
    Path("crops").mkdir()
    whole = blobs(256, 256, sigma=4)
    for name, (width, height) in {"a": (128, 128), "b": (256, 256), "c": (192, 96)}.items():
        to_picture(whole[:, :height, :width]).save(f"crops/{name}.png")
    source = sorted(Path("crops").iterdir()) if as_list else "crops"
    texnets.train(source, out="run", **settings("pyramid", steps=0, exemplar_size=128, as_is=True))
    with np.load("run/working-exemplar.npz") as working:
        views = [torch.from_numpy(working[f"image{n}"]) for n in range(3)]
    assert [view.shape[1:] for view in views] == [(64, 64), (128, 128), (48, 96)]
    assert all(
        (view - resize(whole, 128, 128)[:, : view.shape[1], : view.shape[2]]).abs().mean() < 0.01 for view in views
    )
    assert all(size in caplog.text for size in ("64x64", "128x128 px", "96x48"))
    assert Image.open("run/sample.png").height == 128 + 256 + 192 + 2 * 4


def test_too_many_textures_are_refused_before_any_is_read():
    Path("many").mkdir()
    for number in range(257):
        Path(f"many/{number}.png").touch()
    with pytest.raises(texnets.TexnetsError, match="257 textures"):
        texnets.train("many", model="multiclass", out="run")
    assert not Path("run").exists()


@needs_shared
def test_the_editors_own_files():
    assert read_raster(EDITORS / "selection.psd").alpha is None and read_raster(EDITORS / "soft_edge.png").alpha is None
    assert read_image(EDITORS / "lab16.tif").std() > 0.02
    assert read_dataset([EDITORS / "materialize"], 512, material=True).maps[0][:2] == ("diffuseOriginal", "colour")
    for name in ("mask_white_layer.png", "mask_painted_layer.png"):
        assert float(read_brightness(EDITORS / name).mean()) == pytest.approx(0.048, abs=0.001)
