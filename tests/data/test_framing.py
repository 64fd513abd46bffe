import math

import numpy as np
import pytest
import torch
import torch.nn.functional as F
from PIL import Image
from scipy.spatial.transform import Rotation
from tiny import blobs

from texnets.data.dataset import read_dataset
from texnets.data.perspective import quadrilateral
from texnets.errors import TexnetsError
from texnets.files.writing import write_image
from texnets.pictures import resize, to_picture


def photographed(aspect, angles, lens, size=(800, 600)):
    """Where a camera sees the corners of a tilted rectangle."""
    flat = np.array([[-aspect, -1, 0], [aspect, -1, 0], [aspect, 1, 0], [-aspect, 1, 0]])
    points = Rotation.from_euler("xyz", angles, degrees=True).apply(flat) + np.array([0.2, 0.1, lens / 4])
    return [
        tuple(point) for point in points[:, :2] / points[:, 2:] * lens / 43.3 * math.hypot(*size) + np.array(size) / 2
    ]


@pytest.mark.parametrize(
    ("angles", "lens", "stated"),
    [((40, 25, 5), 50, None), ((0, 0, 30), 50, None), ((50, 0, 0), 28, None), ((50, 0, 0), 70, 70)],
)
def test_a_tilted_rectangle_gets_its_true_proportions(angles, lens, stated):
    width, height = quadrilateral(photographed(1.5, angles, lens), (800, 600), stated).size
    assert width / height == pytest.approx(1.5, rel=0.02)


@pytest.mark.parametrize("order", [(0, 1, 2, 3), (0, 3, 2, 1), (0, 1, 3, 2)])
def test_corners_undo_perspective(order):
    wall, corners = blobs(192, 128, sigma=5), photographed(1.5, (35, 20, 0), 40)
    rows = []
    for (x, y), (u, v) in zip(corners, [(0, 0), (192, 0), (192, 128), (0, 128)]):
        rows += [[x, y, 1, 0, 0, 0, -u * x, -u * y, u], [0, 0, 0, x, y, 1, -v * x, -v * y, v]]
    matrix = np.linalg.solve(np.array(rows)[:, :8], np.array(rows)[:, 8])
    photo = to_picture(wall).transform((800, 600), Image.Transform.PERSPECTIVE, list(matrix), Image.Resampling.BICUBIC)
    text = ",".join(str(value) for index in order for value in corners[index])
    assert (resize(read_dataset([photo], 192, corners=text).first, 192, 128) - wall).abs().mean() < 0.005


def test_upright_corners_are_a_plain_crop(photo):
    whole, part = (read_dataset([photo], 512, corners=each).first for each in (None, "8,4, 56,4, 56,44, 8,44"))
    assert (part - whole[:, 4:44, 8:56]).abs().max() < 1e-4


@pytest.mark.parametrize(
    ("corners", "message"),
    [
        ("1,2,3", "X,Y,X,Y"),
        ("0,0,nan,0,60,60,0,60", "X,Y,X,Y"),
        ("0,0,90,0,60,60,0,60", "64x64"),
        ("0,0,60,0,20,20,0,60", "convex"),
        ("0,0,0,0,0,0,0,0", "convex"),
        ("0,0,20,0,20,20,0,20", "32 px"),
    ],
)
def test_unusable_corners_are_refused(photo, corners, message):
    with pytest.raises(TexnetsError, match=message):
        read_dataset([photo], 512, corners=corners)


def test_a_mask_follows_the_corners_and_the_scaling(tmp_path):
    mask = torch.zeros(1, 256, 256)
    mask[:, 64:96, 128:160] = 1
    write_image(tmp_path / "mask.png", mask)
    dataset = read_dataset([to_picture(blobs(256, 256))], 64, corners="64,64,192,64,192,192,64,192", ignore="mask.png")
    ignored = dataset.textures[0].ignored
    assert ignored.shape == (64, 64) and ignored[:16, 32:48].all() and ignored.sum() <= 17 * 18


@pytest.mark.parametrize(
    ("mask", "message"),
    [
        (torch.zeros(1, 64, 40), "40x64 px, but the photograph is 64x64"),
        (torch.ones(1, 64, 64), "leaves too little"),
        ((torch.arange(64) % 16 == 0).float().expand(1, 64, 64), "leaves too little"),
    ],
)
def test_unusable_masks_are_refused(tmp_path, photo, mask, message):
    write_image(tmp_path / "mask.png", mask)
    with pytest.raises(TexnetsError, match=message):
        read_dataset([photo], 512, ignore="mask.png")


def test_corners_and_masks_are_for_one_photograph(photos, photo):
    with pytest.raises(TexnetsError, match="one photograph"):
        read_dataset([photos], 512, ignore=photo)


def test_scaling_a_picture_that_wraps_keeps_its_wrap():
    noise = torch.randn(1, 3, 150, 150, generator=torch.Generator().manual_seed(0))
    picture = to_picture(0.5 + F.avg_pool2d(F.pad(noise, (3,) * 4, "circular"), 7, 1)[0] * 0.7)
    tiled = read_dataset([picture], 512).first.repeat(1, 3, 3)
    assert (read_dataset([picture], 47).first - resize(tiled, 141, 141)[:, 47:94, 47:94]).abs().max() < 1e-4
