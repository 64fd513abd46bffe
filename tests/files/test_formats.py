"""Each format, written by another library than the one that we read it with where there is one."""

import struct
import sys

import imagecodecs
import numpy as np
import OpenEXR
import png
import pytest
import tifffile
import torch
from PIL import Image, ImageOps
from tiny import blobs

from texnets.errors import TexnetsError
from texnets.files.encoding import to_light
from texnets.files.reading import read_image, read_raster
from texnets.files.writing import image_writer
from texnets.pictures import quantise, to_picture

COLOUR = blobs(48, 40, sigma=4)
PIXELS = COLOUR.permute(1, 2, 0).contiguous().numpy()
DEEP = quantise(COLOUR, 16)


def error(image, expected=COLOUR):
    return float((image - expected).abs().max())


def write_exr(path, channels):
    OpenEXR.File({}, {name: np.ascontiguousarray(pixels) for name, pixels in channels.items()}).write(str(path))


def write_png(path, pixels, **options):
    height, width, channels = pixels.shape
    writer = png.Writer(width, height, greyscale=channels < 3, alpha=channels in (2, 4), bitdepth=16, **options)
    with open(path, "wb") as file:
        writer.write(file, pixels.reshape(height, -1).tolist())


def write_psd(path, pixels):
    header = struct.pack(">4sH6xHIIHH", b"8BPS", 1, pixels.shape[2], *pixels.shape[:2], 8 * pixels.itemsize, 3)
    planes = pixels.transpose(2, 0, 1).astype(pixels.dtype.newbyteorder(">"))
    path.write_bytes(header + bytes(14) + planes.tobytes())


def write_heic(path, pixels):
    heif = pytest.importorskip("pillow_heif")
    mode = "RGB" if pixels.itemsize == 1 else "RGB;16"
    heif.from_bytes(mode, pixels.shape[1::-1], pixels.tobytes()).save(path, quality=-1, chroma=444)


def write_avif(path):
    path.write_bytes(imagecodecs.avif_encode((PIXELS * 4095).round().astype("u2"), level=100, bitspersample=12))


FILES = {
    "deep.png": (lambda path: write_png(path, DEEP), 16, 1e-5),
    "interlaced.png": (lambda path: write_png(path, DEEP, interlace=True), 16, 1e-5),
    "linear.png": (lambda path: write_png(path, quantise(to_light(COLOUR), 16), gamma=1), 16, 2e-4),
    "usual_gamma.png": (lambda path: write_png(path, DEEP, gamma=0.45455), 16, 1e-5),
    "lzw.tif": (lambda path: tifffile.imwrite(path, DEEP, compression="lzw", predictor=True), 16, 1e-5),
    "tiled.tif": (lambda path: tifffile.imwrite(path, DEEP, tile=(16, 16), byteorder=">", bigtiff=True), 16, 1e-5),
    "planes.tif": (lambda path: tifffile.imwrite(path, COLOUR.numpy(), photometric="rgb", planarconfig=2), 32, 0),
    "half.tif": (lambda path: tifffile.imwrite(path, PIXELS.astype("f2"), photometric="rgb"), 32, 5e-4),
    "double.tif": (lambda path: tifffile.imwrite(path, PIXELS.astype("f8"), photometric="rgb"), 32, 0),
    "jpeg.tif": (lambda path: tifffile.imwrite(path, quantise(COLOUR), compression="jpeg"), 8, 0.05),
    "light.exr": (lambda path: write_exr(path, {"RGB": to_light(COLOUR).permute(1, 2, 0).numpy()}), 32, 1e-5),
    "layered.exr": (
        lambda path: write_exr(
            path,
            {f"View.Combined.{n}": plane.numpy() for n, plane in zip("RGB", to_light(COLOUR))}
            | {"Z": DEEP[..., 0].astype("f4")},
        ),
        32,
        1e-5,
    ),
    "phone.HEIC": (lambda path: write_heic(path, quantise(COLOUR)), 8, 0.01),
    "deep.heic": (lambda path: write_heic(path, DEEP), 16, 0.004),
    "plain.avif": (lambda path: to_picture(COLOUR).save(path, quality=100, subsampling="4:4:4"), 8, 0.01),
    "deep.avif": (write_avif, 16, 0.001),
    "plain.dds": (lambda path: to_picture(COLOUR).save(path), 8, 0.002),
    "blocks.dds": (lambda path: to_picture(COLOUR).save(path, pixel_format="DXT1"), 8, 0.25),
    "plain.tga": (lambda path: to_picture(COLOUR).save(path, rle=True), 8, 0.002),
    "plain.psd": (lambda path: write_psd(path, quantise(COLOUR)), 8, 0.002),
    "deep.psd": (lambda path: write_psd(path, DEEP), 16, 1e-5),
    "misnamed.jpg": (lambda path: write_png(path, DEEP), 16, 1e-5),
}


@pytest.mark.parametrize("name", FILES)
def test_colour_is_read_at_full_depth_and_a_cut_file_is_named(tmp_path, name):
    write, bits, tolerance = FILES[name]
    write(tmp_path / name)
    assert error(read_image(name)) <= tolerance and read_raster(name).encoding.bits == bits
    if name.endswith(".dds") and int(Image.__version__.partition(".")[0]) < 13:
        pytest.skip("before version 13, Pillow fills in what a cut DDS file lacks")
    whole = (tmp_path / name).read_bytes()
    (tmp_path / name).write_bytes(whole[: len(whole) // 2])
    with pytest.raises(TexnetsError, match=name):
        read_image(name)


def test_data_maps_ignore_gamma_and_profiles():
    write_png("x.png", DEEP, gamma=1)
    write_exr("x.exr", {"RGB": PIXELS})
    assert all(error(read_raster(name, as_data=True).values) < 1e-5 for name in ("x.png", "x.exr"))


@pytest.mark.parametrize("channels", [1, 3])
def test_a_profile_is_applied_at_sixteen_bits(channels):
    primaries = [0.64, 0.33, 1, 0.3, 0.6, 1, 0.15, 0.06, 1]
    space = {"profile": "rgb", "primaries": primaries} if channels == 3 else {"profile": "gray"}
    linear = imagecodecs.cms_profile(space.pop("profile"), whitepoint=[0.3127, 0.329, 1], gamma=1.0, **space)
    tifffile.imwrite("x.tif", quantise(to_light(COLOUR[:channels]), 16).squeeze(), iccprofile=linear)
    assert error(read_raster("x.tif").values, COLOUR[:channels]) < 0.001


@pytest.mark.parametrize(
    ("dtype", "low", "high"), [("f4", 120, 150), ("f8", -3, 0.5), ("u4", 7, 4e9), ("i2", -400, 8000), ("i4", 0, 255)]
)
def test_measurements_keep_their_own_range(dtype, low, high):
    numbers = np.linspace(low, high, 1600).reshape(40, 40).astype(dtype)
    tifffile.imwrite("x.tif", numbers)
    raster = read_raster("x.tif")
    assert [float(end) for end in raster.values.aminmax()] == [0, 1]
    assert np.allclose(raster.encoding.restored(raster.values)[0], numbers, rtol=0, atol=2e-7 * abs(high - low) + 2e-5)


def test_holes_in_terrain_do_not_stretch_its_range():
    numbers = np.linspace(120, 150, 1600, dtype="f4").reshape(40, 40)
    numbers[5, 5:9] = np.nan, np.inf, -3.4e38, -9999
    tifffile.imwrite("x.tif", numbers, extratags=[(42113, "s", 0, "-9999")])
    raster = read_raster("x.tif")
    assert (raster.encoding.range, raster.holes) == ((120, 150), 4)


def test_light_past_white_is_shown_clipped_and_kept():
    light = to_light(COLOUR) * 3
    write_exr("x.exr", {"RGB": light.permute(1, 2, 0).numpy()})
    raster = read_raster("x.exr")
    assert error(to_light(raster.encoding.restored(raster.values)), light) < 1e-4
    assert error(to_light(read_image("x.exr")), light.clamp(max=1)) < 1e-4


def test_white_is_where_the_tiff_says():
    tifffile.imwrite("twelve.tif", np.full((8, 8), 4095, "u2"), bitspersample=12)
    tifffile.imwrite("inverse.tif", np.full((8, 8), 6553, "u2"), photometric="miniswhite")
    assert error(read_image("twelve.tif"), 1) == 0 and error(read_image("inverse.tif"), 0.9) < 1e-4


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize(("name", "mode"), [("x.tif", "L"), ("x.tif", "P"), ("x.tif", "I;16"), ("x.png", "I;16")])
def test_every_orientation_comes_upright(orientation, name, mode):
    grey, exif = to_picture(COLOUR).convert("L"), Image.Exif()
    exif[0x0112] = grey.getexif()[0x0112] = orientation
    (Image.fromarray(np.array(grey).astype("u2") * 257) if mode == "I;16" else grey.convert(mode)).save(name, exif=exif)
    assert np.array_equal(quantise(read_image(name))[..., 0], ImageOps.exif_transpose(grey))


@pytest.mark.parametrize("name", ["x.tga", "x.dds"])
def test_alpha_that_the_writer_left_at_zero_is_ignored(name):
    Image.fromarray(quantise(torch.cat([COLOUR, 0 * COLOUR[:1]]))).save(name)
    assert read_raster(name).alpha is None and error(read_image(name)) < 0.002


def test_premultiplied_colour_is_made_straight():
    alpha = torch.tensor([0, 0.5, 1, 1]).repeat(12).expand(1, 40, 48)
    write_exr("x.exr", {"RGBA": torch.cat([to_light(COLOUR) * alpha, alpha]).permute(1, 2, 0).numpy()})
    tifffile.imwrite("x.tif", quantise(torch.cat([COLOUR * alpha, alpha]), 16), extrasamples=["assocalpha"])
    for name in ("x.exr", "x.tif"):
        assert error(read_raster(name).values[..., 1::4], COLOUR[..., 1::4]) < 1e-4


@pytest.mark.parametrize(("name", "remedy"), [("a.CR2", "Develop"), ("a.sbsar", "Export"), ("a.ktx2", "Export")])
def test_a_format_that_we_cannot_read_is_named_with_the_remedy(tmp_path, name, remedy):
    tifffile.imwrite(tmp_path / name, DEEP)  # A raw file is a TIFF whose first page is a thumbnail.
    with pytest.raises(TexnetsError, match=f"{name}.*{remedy}"):
        read_image(name)


def test_a_missing_extra_is_named(tmp_path, monkeypatch):
    (tmp_path / "x.heic").write_bytes(b"\0\0\0\x18ftypheic" + bytes(12))
    monkeypatch.setitem(sys.modules, "pillow_heif", None)
    with pytest.raises(TexnetsError, match="pip install pillow-heif"):
        read_image("x.heic")


def test_huge_pictures_are_refused_from_their_headers(tmp_path):
    write_exr("x.exr", {"Y": PIXELS[..., 0]})
    window, huge = (struct.pack("<4i", 0, 0, *corner) for corner in ((47, 39), (9999, 9999)))
    (tmp_path / "x.exr").write_bytes((tmp_path / "x.exr").read_bytes().replace(window, huge) + bytes(2**16))
    tifffile.imwrite("x.tif", shape=(10000, 10000), dtype="u1")
    (tmp_path / "x.psd").write_bytes(struct.pack(">4sH6xHIIHH", b"8BPS", 1, 3, 20000, 20000, 8, 3))
    for name in ("x.exr", "x.tif", "x.psd"):
        with pytest.raises(TexnetsError, match="8192x8192"):
            read_image(name)


@pytest.mark.parametrize("channels", [1, 3, 4])
@pytest.mark.parametrize(
    ("name", "bits", "white"),
    [
        ("x.png", 16, 65535),
        ("x.tif", 8, 255),
        ("x.tif", 16, 65535),
        ("x.tif", 32, 1),
        ("x.exr", 32, 1),
        ("x.exr", 16, 1),
    ],
)
def test_streamed_files_match_the_libraries_readers(tmp_path, channels, name, bits, white):
    image = torch.cat([COLOUR, COLOUR[:1].round()])[:channels].clone()
    image[:, :5] = 0.25  # Rows that compress, beside rows that do not.
    with image_writer(tmp_path / name, (48, 40), channels, bits) as write:
        for band in image.split(17, 1):
            write(band)
    if name == "x.exr":
        (channel,) = OpenEXR.File(name).channels().values()
        pixels = channel.pixels
    else:
        pixels = imagecodecs.imread(name)
    assert pixels.itemsize * 8 == bits
    step = 0 if bits == 32 else 2**-12 if white == 1 else 0.51 / white
    assert np.abs(np.atleast_3d(pixels).astype("f8") / white - image.permute(1, 2, 0).numpy()).max() <= step
