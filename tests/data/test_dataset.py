import shutil

import pytest
import torch
from PIL import Image
from tiny import SHARED, blobs, needs_shared

from texnets.analysis.lighting import flatten
from texnets.data.dataset import read_dataset
from texnets.errors import TexnetsError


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


def test_a_linked_folder_is_followed_once(tmp_path, photos):
    (tmp_path / "set").mkdir()
    for name, target in (("first", photos), ("second", photos), ("loop", tmp_path / "set"), ("up", tmp_path)):
        (tmp_path / "set" / name).symlink_to(target)
    Image.new("L", (40, 40)).save("outside.png")
    assert [(each.name, each.image_names) for each in read_dataset(["set"], 512).textures] == [("first", ("a", "b"))]


def test_a_folder_of_unreadable_files_gives_the_remedy(tmp_path):
    (tmp_path / "IMG_1.CR2").touch()
    with pytest.raises(TexnetsError, match=r"IMG_1\.CR2 is a camera's raw file\. Develop"):
        read_dataset(["."], 512)


def test_a_cut_out_keeps_its_alpha_and_not_what_is_under_it():
    picture = Image.new("RGBA", (40, 40), (255, 0, 255, 0))
    picture.paste((0, 255, 0, 255), (0, 0, 10, 40))
    dataset = read_dataset([picture], 512)
    assert dataset.maps == [("", "colour", 3), ("alpha", "alpha", 1)] and dataset.bits == [8] * 4
    assert dataset.first.flatten(1).T.unique(dim=0).tolist() == [[0, 1, 0, 0], [0, 1, 0, 1]]
    opaque = read_dataset([picture], 512, alpha=False)
    assert len(opaque.first) == 3 and "cannot learn alpha" in opaque.notes[0]


def test_pictures_in_memory_get_names_of_their_own(photo):
    with Image.open(photo) as picture:
        assert read_dataset([picture, photo, picture], 512).names == ["image-1", "a", "image-3"]
        assert read_dataset([picture, photo], 512).names == ["image", "a"]
