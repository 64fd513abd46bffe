import zipfile

import pytest

from texnets.data.dataset import read_dataset
from texnets.errors import TexnetsError
from texnets.files import archives


def zipped(files, compression=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile("set.zip", "w", compression) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return "set.zip"


def test_a_zip_is_read_in_place_whatever_its_names(tmp_path, photo):
    names = ("../../mud_color.png", "/mud_height.png", "maps\\mud_ao.png", "__MACOSX/._mud_color.png")
    dataset = read_dataset([zipped(dict.fromkeys(names, photo.read_bytes()))], 512, material=True)
    assert sorted(name for name, _, _ in dataset.maps) == ["ao", "color", "height"]
    assert [path.name for path in tmp_path.iterdir()] == ["set.zip"]
    assert not list(tmp_path.parent.parent.glob("mud_*"))


def test_a_zip_of_photographs_is_like_a_folder(photo):
    dataset = read_dataset([zipped(dict.fromkeys(["x/a/1.png", "x/a/2.png", "x/b.png"], photo.read_bytes()))], 512)
    assert [(texture.name, texture.image_names) for texture in dataset.textures] == [("a", ("1", "2")), ("b", ("b",))]


@pytest.mark.parametrize(
    ("limit", "message"), [("MAX_MEMBERS", "holds 3 files"), ("MAX_MEMBER_BYTES", "GiB"), ("MAX_TOTAL_BYTES", "GiB")]
)
def test_a_zip_past_a_limit_is_refused_unread(monkeypatch, limit, message):
    monkeypatch.setattr(archives, limit, 2)
    with pytest.raises(TexnetsError, match=message):
        read_dataset([zipped({f"{n}.png": b"not even a picture" for n in range(3)})], 512)


def test_broken_and_unusual_zips_are_named(tmp_path, photo):
    with pytest.raises(TexnetsError, match="Deflate"):
        read_dataset([zipped({"a.png": photo.read_bytes()}, zipfile.ZIP_LZMA)], 512)
    whole = (tmp_path / zipped({"a.png": photo.read_bytes()})).read_bytes()
    for damaged in (whole[:-30], whole[:100] + bytes(50) + whole[150:]):
        (tmp_path / "set.zip").write_bytes(damaged)
        with pytest.raises(TexnetsError, match=r"set\.zip as a zip"):
            read_dataset(["set.zip"], 512)
