"""Colour spaces and print resolution, from the photograph's file to the sample's."""

import io
import struct
import subprocess
import sys
from pathlib import Path

import imagecodecs
import numpy as np
import OpenEXR
import pytest
import tifffile
import torch
from PIL import Image, ImageCms, PngImagePlugin
from tiny import SHALLOW, SHARED, blobs, needs_shared, settings

import texnets
from texnets.files.gamuts import GAMUTS, matrix, to_light, to_srgb
from texnets.files.icc import icc_profile, rec2020_light
from texnets.files.reading import read_image, read_raster
from texnets.pictures import quantise, to_picture

ACES = (0.7347, 0.2653, 0.0, 1.0, 0.0001, -0.077, 0.32168, 0.33767)
P3_TO_SRGB = torch.tensor([[1.2249, -0.2249, 0], [-0.0421, 1.0421, 0], [-0.0196, -0.0786, 1.0983]])  # from CSS Color 4
ACES_FROM_SRGB = torch.tensor([[0.4397, 0.3830, 0.1773], [0.0898, 0.8134, 0.0968], [0.0175, 0.1115, 0.8709]])


def deep_red():
    """As Display P3 it lies outside sRGB, and its green has a grain that clipping would lose."""
    return torch.tensor([0.8, 0, 0.05])[:, None, None] + blobs() * 0.15


def save_with_cicp(name, picture, primaries, transfer):
    chunks = PngImagePlugin.PngInfo()
    chunks.add(b"cICP", bytes([primaries, transfer, 0, 1]))
    to_picture(picture).save(name, pnginfo=chunks)


def mixed(rows, light):
    return torch.einsum("ij,jhw->ihw", rows, light)


def test_the_matrices_are_the_published_ones():
    assert torch.allclose(torch.tensor(matrix(GAMUTS["p3"], GAMUTS["srgb"])), P3_TO_SRGB, atol=2e-4)
    assert torch.allclose(torch.tensor(matrix(GAMUTS["srgb"], ACES)), ACES_FROM_SRGB, atol=1e-3)


@pytest.mark.parametrize("tag", ["icc", "cicp", "nclx"])
@pytest.mark.parametrize("saturated", [False, True])
def test_display_p3_is_read_as_a_viewer_shows_it(tag, saturated):
    picture, name = deep_red() if saturated else 0.3 + blobs(sigma=6) * 0.4, "x.heic" if tag == "nclx" else "x.png"
    if tag == "nclx":
        heif = pytest.importorskip("pillow_heif")
        options = {"color_primaries": 12, "transfer_characteristics": 13, "matrix_coefficients": 0, "chroma": 444}
        heif.from_pillow(to_picture(picture)).save(name, quality=-1, save_nclx_profile=True, **options)
    elif tag == "cicp":
        save_with_cicp(name, picture, 12, 13)
    else:
        to_picture(picture).save(name, icc_profile=icc_profile("p3"))
    raster = read_raster(name)
    assert raster.encoding.gamut == ("p3" if saturated else "srgb")
    assert (read_image(name) - to_srgb(mixed(P3_TO_SRGB, to_light(picture))).clamp(max=1)).abs().mean() < 1 / 255
    assert not saturated or (raster.values - picture).abs().max() < 1.5 / 255


@pytest.mark.parametrize(("transfer", "paper_white"), [(16, 0.58), (18, 0.75)])
def test_pq_and_hlg_have_their_paper_white_at_white(transfer, paper_white):
    save_with_cicp("x.png", torch.linspace(0, 1, 256).expand(3, 4, 256), 9, transfer)
    raster = read_raster("x.png")
    assert int((raster.values[1, 0] < 0.995).sum()) / 255 == pytest.approx(paper_white, abs=0.01)
    assert "brighter than white" in raster.notes[0]


def test_an_exr_in_aces_is_converted_and_its_overscan_dropped():
    picture = blobs(40, 36)
    light = mixed(ACES_FROM_SRGB, to_light(picture)).permute(1, 2, 0).contiguous().numpy()
    corners = lambda *points: tuple(np.array(point, np.int32) for point in points)  # noqa: E731
    header = {
        "chromaticities": ACES,
        "dataWindow": corners((-4, -2), (35, 33)),
        "displayWindow": corners((0, 0), (31, 31)),
    }
    OpenEXR.File(header, {"RGB": light}).write("x.exr")
    assert (read_image("x.exr") - picture[:, 2:34, 4:36]).abs().mean() < 1 / 255


def test_only_a_tiffs_alpha_is_alpha():
    pixels = np.dstack([quantise(blobs()), np.zeros((64, 64), np.uint8)])
    tifffile.imwrite("rgb.tif", pixels, photometric="rgb", extrasamples=["unspecified"])
    tifffile.imwrite(
        "grey.tif", pixels[..., :3], photometric="minisblack", planarconfig="contig", extrasamples=["unspecified"] * 2
    )
    assert read_raster("rgb.tif").alpha is None
    grey = read_raster("grey.tif")
    assert grey.alpha is None and np.array_equal(quantise(grey.values), pixels[..., :1])


def shown_by_littlecms(name):
    picture = Image.open(name)
    profile = ImageCms.ImageCmsProfile(io.BytesIO(picture.info["icc_profile"]))
    return np.array(ImageCms.profileToProfile(picture, profile, ImageCms.createProfile("sRGB")), float)


def test_a_wide_gamut_reaches_the_file_or_the_loss_is_said(caplog):
    to_picture(deep_red()).save("x.png", icc_profile=icc_profile("p3"))
    generator = texnets.train("x.png", out="run", **settings("endless", steps=0))
    in_srgb = np.array(generator.sample(64), float)
    assert "clips its colours" in caplog.text and in_srgb[..., 1].std() < 1
    caplog.clear()
    for suffix in ("png", "tif", "jpg", "webp"):
        generator.write(f"y.{suffix}", 64)
        assert np.abs(shown_by_littlecms(f"y.{suffix}") - in_srgb).mean() < 2
    generator.write("y.exr", 64)
    assert np.array(Image.open("y.png"))[..., 1].std() > 3 and "clips" not in caplog.text
    assert (read_image("y.exr") - read_image("y.png")).abs().mean() < 1 / 255
    generator.write("y.tga", 64)
    assert np.abs(np.array(Image.open("y.tga")) - in_srgb).max() <= 1 and "y.tga clips" in caplog.text


def test_a_run_of_format_2_reads_its_photograph_as_it_did():
    save_with_cicp("tagged.png", deep_red(), 12, 13)
    to_picture(deep_red()).save("profiled.png", icc_profile=icc_profile("p3"))
    assert torch.equal(read_raster("tagged.png", earlier=2).values, read_image(to_picture(deep_red())))
    assert np.array_equal(quantise(read_raster("profiled.png", earlier=2).values), shown_by_littlecms("profiled.png"))


@needs_shared
def test_a_phones_profile_is_kept():
    assert read_raster(SHARED / "inputs/layout/p3.jpg").encoding.gamut == "p3"
    assert imagecodecs.cms_profile_validate(icc_profile("p3")) is None


@pytest.mark.parametrize("suffix", ["png", "tif", "jpg", "webp", "bmp", "exr"])
def test_a_sample_prints_as_large_as_its_photograph(suffix):
    to_picture(blobs(128, 128)).save("x.jpg", dpi=(300, 300))
    generator = texnets.train("x.jpg", out="run", **settings("pyramid", steps=0, exemplar_size=64))
    for scale, dpi in ((1, 150), (3, 450)):
        generator.write(f"y.{suffix}", 32, scale=scale)
        assert read_raster(f"y.{suffix}").dpi == pytest.approx((dpi, dpi), abs=0.1)
    assert generator.sample(8).info["dpi"] == (150, 150)


def test_optimize_keeps_the_resolution_and_a_picture_without_one_gets_none(photo):
    to_picture(blobs()).save("x.tif", dpi=(300, 200))
    texnets.optimize("x.tif", out="y.png", steps=1, **SHALLOW)
    assert Image.open("y.png").info["dpi"] == pytest.approx((300, 200), abs=0.1)
    texnets.train(photo, out="run", **settings("pyramid", steps=0)).write("z.png", 8)
    assert struct.pack(">I", 9) + b"pHYs" not in Path("z.png").read_bytes()


@pytest.mark.parametrize("name", ["p3", "adobe", "rec2020", "srgb", "adobergb"])
def test_a_matrix_profile_is_read_as_little_cms_reads_it(name):
    """Between them these have a table, a parametric curve and a plain power."""
    profile = icc_profile(name) if name in ("p3", "adobe", "rec2020") else imagecodecs.cms_profile(name)
    values = torch.rand(3, 40, 40, generator=torch.Generator().manual_seed(0))
    theirs = imagecodecs.cms_transform(
        values.permute(1, 2, 0).contiguous().numpy(),
        profile,
        icc_profile("rec2020-linear"),
        colorspace="rgb",
        outcolorspace="rgb",
    )
    assert (rec2020_light(values, profile) - torch.from_numpy(theirs).permute(2, 0, 1)).abs().max() < 2e-4
    assert rec2020_light(values, profile[:300]) is None


def test_training_on_a_png_or_a_jpeg_needs_none_of_the_other_formats_libraries():
    to_picture(deep_red()).resize((48, 48)).save("wide.jpg", icc_profile=icc_profile("p3"))
    to_picture(deep_red()).resize((48, 48)).save("plain.png", icc_profile=imagecodecs.cms_profile("srgb"))
    imagecodecs.imwrite("deep.png", np.random.default_rng(0).integers(65535, size=(48, 48, 3), dtype="u2"))
    script = """
import sys
sys.modules.update(dict.fromkeys(["imagecodecs", "OpenEXR", "psd_tools", "flask", "waitress"]))
from texnets.cli import main
sys.exit(main("train wide.jpg plain.png deep.png --steps 1 --features random-32 --crop 16".split()))
"""
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
