import shutil

import torch
from tiny import blobs

from texnets.files.writing import image_writer, write_image
from texnets.legacy.format_one import read_as_format_one
from texnets.pictures import quantise


def test_alpha_is_blended_and_colour_has_eight_bits(tmp_path):
    image = torch.cat([blobs(), blobs(seed=1)[:1]])
    with image_writer(tmp_path / "x.png", (64, 64), 4, 16) as write:
        write(image)
    colour, alpha = (torch.from_numpy(quantise(image, 16) // 256 / 255).permute(2, 0, 1).float()).split(3)
    mean = (colour * alpha).sum((1, 2), keepdim=True) / alpha.sum()
    assert (read_as_format_one(["x.png"], 512, [], None).first - torch.lerp(mean, colour, alpha)).abs().max() < 1e-6


def test_files_that_were_passed_over_still_are(tmp_path, photos, photo):
    (tmp_path / "set").mkdir()
    shutil.copy(photo, "set/mud_color.png")
    write_image(tmp_path / "set/mud_spec_2k.png", blobs(seed=1))
    write_image(tmp_path / "set/mud_normal.exr", blobs(seed=2))
    (tmp_path / "set/more").symlink_to(photos)
    assert [each.name for each in read_as_format_one(["set"], 512, [], None).textures] == ["mud_color", "mud_spec_2k"]
    material = read_as_format_one(["set"], 512, [("color", "colour", 3), ("spec", "specular", 1)], None)
    assert (material.first - torch.cat([blobs(), blobs(seed=1)[:1]])).abs().max() < 0.002
