import numpy as np
import png
import pytest
import torch
from PIL import Image, ImageCms
from tiny import SHARED, blobs, needs_shared

from texnets.errors import TexnetsError
from texnets.files.reading import read_image, read_raster
from texnets.files.writing import check_target, image_writer, write_image
from texnets.pictures import to_picture


@pytest.mark.parametrize("mode", ["L", "P", "RGB", "RGBA", "LA", "CMYK", "1"])
def test_every_mode_reads_as_a_viewer_shows_it(mode):
    picture = to_picture(blobs()).convert(mode)
    picture.save("x.tif")
    assert np.array_equal(to_picture(read_image("x.tif")), picture.convert("RGB"))


def test_sixteen_bit_grey_is_scaled_not_clipped():
    values = np.linspace(0, 65535, 64 * 64).astype(np.uint16).reshape(64, 64)
    Image.fromarray(values).save("x.png")
    assert np.allclose(read_image("x.png")[1], values / 65535, atol=1e-6)


def test_exif_rotation_is_applied():
    picture, exif = to_picture(blobs(48, 32)), Image.Exif()
    exif[0x0112] = 6
    picture.save("x.png", exif=exif)
    assert np.array_equal(to_picture(read_image("x.png")), np.rot90(picture, -1))


def test_icc_profile_is_applied_and_a_damaged_one_ignored():
    srgb = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    swapped = srgb.replace(b"rXYZ", b"tXYZ").replace(b"bXYZ", b"rXYZ").replace(b"tXYZ", b"bXYZ")
    red = Image.new("RGB", (4, 4), "red")
    red.save("swapped.png", icc_profile=swapped)
    red.save("damaged.png", icc_profile=b"nonsense")
    assert read_image("swapped.png")[:, 0, 0].tolist() == pytest.approx([0, 0, 1], abs=0.02)
    assert read_image("damaged.png")[:, 0, 0].tolist() == [1, 0, 0]


def test_colours_under_alpha_do_not_leak():
    picture = Image.new("RGBA", (8, 8), (255, 0, 255, 0))
    with pytest.raises(TexnetsError, match="fully transparent"):
        read_image(picture)
    picture.paste((0, 255, 0, 255), (0, 0, 4, 8))
    assert read_image(picture).flatten(1).T.unique(dim=0).tolist() == [[0, 1, 0]]


@pytest.mark.parametrize("damage", [lambda data: data[: len(data) // 2], lambda data: b"", lambda data: b"<html>"])
def test_a_broken_file_is_named(tmp_path, photo, damage):
    (tmp_path / "brisé x.PNG").write_bytes(damage(photo.read_bytes()))
    with pytest.raises(TexnetsError, match="brisé x"):
        read_image("brisé x.PNG")


@pytest.mark.parametrize("side", [8193, 20000])
def test_a_huge_image_is_refused_from_its_header(tmp_path, side):
    (tmp_path / "x.ppm").write_bytes(f"P6 {side} {side} 255\n".encode())
    with pytest.raises(TexnetsError, match="8192x8192"):
        read_image("x.ppm")


@pytest.mark.parametrize(("channels", "bits"), [(1, 8), (3, 8), (1, 16), (3, 16)])
def test_streamed_png_matches_an_independent_reader(tmp_path, channels, bits):
    image = blobs(37, 150)[:channels]
    with image_writer(tmp_path / "x.png", (37, 150), channels, bits) as write:
        for band in image.split(70, 1):
            write(band)
    rows = np.array(list(png.Reader(bytes=(tmp_path / "x.png").read_bytes()).read()[2]))
    assert np.abs(rows.reshape(150, 37, channels) - image.permute(1, 2, 0).numpy() * (2**bits - 1)).max() < 0.51


def test_a_full_disk_leaves_the_old_file_whole(tmp_path, monkeypatch):
    write_image(tmp_path / "x.png", blobs())
    before = (tmp_path / "x.png").read_bytes()

    def full(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(TexnetsError, match="No space left"):
        write_image(tmp_path / "x.png", blobs(seed=1))
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [before]


@pytest.mark.parametrize(("name", "size", "bits"), [("x.txt", 8, 8), ("x.jpg", 8, 16), ("x.jpg", 20000, 8)])
def test_impossible_targets_are_refused(tmp_path, name, size, bits):
    with pytest.raises(TexnetsError, match=r"\.png"):
        check_target(tmp_path / name, (size, size), bits)


@needs_shared
def test_pngsuite_matches_an_independent_reader():
    paths = sorted((SHARED / "formats/pngsuite").glob("*.png"))
    assert paths
    for path in paths:
        width, height, rows, info = png.Reader(bytes=path.read_bytes()).asRGBA()
        pixels = torch.tensor(np.array(list(rows)).reshape(height, width, 4) / (2 ** info["bitdepth"] - 1))
        raster = read_raster(path, as_data=True)
        alpha = torch.ones(1, height, width) if raster.alpha is None else raster.alpha
        assert (torch.cat([raster.values.expand(3, -1, -1), alpha]) - pixels.permute(2, 0, 1)).abs().max() < 1e-6, path


@needs_shared
def test_all_exif_orientations_show_one_picture():
    first, *others = (read_image(path) for path in sorted((SHARED / "formats/exif").iterdir()))
    assert max((first - other).abs().mean() for other in others) < 0.03
