import pytest
import torch
from tiny import blobs

from texnets.data.dataset import read_dataset
from texnets.errors import TexnetsError
from texnets.pictures import to_picture


def sprite(side):
    return to_picture(blobs(side, side)).quantize(5)


@pytest.mark.parametrize(("side", "limit"), [(16, 512), (64, 512), (96, 40)])
def test_pixel_art_keeps_its_palette_at_any_working_size(side, limit):
    dataset = read_dataset([sprite(side)], limit)
    assert dataset.first.shape[1] == min(side, limit) and len(dataset.palette) == 5
    assert torch.equal(dataset.first.flatten(1).T.unique(dim=0), dataset.palette)


def test_photographs_with_few_colours_are_not_pixel_art():
    dull = to_picture((0.45 + 0.1 * blobs()[:1]).expand(3, -1, -1))
    for picture in (dull, to_picture(blobs(200, 200)).quantize(256), to_picture(torch.zeros(3, 40, 40))):
        assert read_dataset([picture], 512).palette is None


def test_the_least_sizes_are_named():
    for picture in (sprite(15), to_picture(blobs(24, 24))):
        with pytest.raises(TexnetsError, match=r"32 px a side.*pixel art from 16 px"):
            read_dataset([picture], 512)
