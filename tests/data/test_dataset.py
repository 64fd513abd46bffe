import shutil

import pytest
import torch
from PIL import Image
from tiny import SHARED, blobs, needs_shared

from texnets.data.dataset import read_dataset
from texnets.errors import TexnetsError
from texnets.structure.lighting import flatten


def test_stray_files_are_skipped_and_subfolders_are_classes(tmp_path, photo):
    (tmp_path / "set/été").mkdir(parents=True)
    for name in ("été/one two.PNG", "été/three.png", "alone.png"):
        shutil.copy(photo, tmp_path / "set" / name)
    for name in (".DS_Store", "notes.txt", "été/._three.png"):
        (tmp_path / "set" / name).write_text("stray")
    assert [(each.name, len(each.images)) for each in read_dataset(["set"], 512).textures] == [
        ("alone", 1),
        ("été", 2),
    ]
    (tmp_path / "set/broken.jpg").write_text("broken")
    with pytest.raises(TexnetsError, match=r"broken\.jpg"):
        read_dataset(["set"], 512)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (".", "no images"),
        ("gone.png", "does not exist"),
        ("example:gravle", "gravel"),
        (Image.new("L", (31, 99)), "32 px"),
    ],
)
def test_unusable_exemplars_are_refused(source, message):
    with pytest.raises(TexnetsError, match=message):
        read_dataset([source], 512)


def test_flattening_removes_a_gradient_of_light():
    even = blobs(128, 128) * 0.7
    assert (flatten(even * torch.linspace(0.6, 1.4, 128)) - even).abs().mean() < 0.01


@needs_shared
def test_large_photographs_are_scaled_in_proportion():
    assert read_dataset([SHARED / "large/gabion.jpg"], 512).first.shape == (3, 374, 512)
