"""Restyling keeps a picture's proportions, print size and alpha, and takes folders of any size."""

import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from tiny import blobs, settings

import texnets
from texnets.data import dataset
from texnets.pictures import quantise, to_picture


@pytest.mark.parametrize(("size", "expected"), [(None, (90, 60)), (45, (45, 30)), ("200x30", (45, 30))])
def test_a_picture_keeps_its_proportions_and_print_size(restyler, size, expected):
    to_picture(blobs(90, 60)).save("photo.png", dpi=(300, 300))
    (written,) = texnets.load(restyler).write("out.png", size, content="photo.png")
    with Image.open(written) as picture:
        assert picture.size == expected and picture.width / picture.info["dpi"][0] == pytest.approx(0.3, abs=0.001)


def test_a_sprite_keeps_its_alpha(restyler):
    alpha = quantise((blobs(48, 40, 1)[:1] * 4 - 1.5).clamp(0, 1))
    sprite = Image.fromarray(np.dstack([quantise(blobs(48, 40)), alpha]))
    generator = texnets.load(restyler)
    for picture in (generator.sample(content=sprite), Image.open(generator.write("out.png", content=sprite)[0])):
        assert np.array_equal(np.array(picture)[..., 3:], alpha)


def test_each_frame_gets_a_file_alone_or_in_a_folder(cli, restyler):
    Path("frames/more").mkdir(parents=True)
    for seed, name in enumerate(("f1.png", "f2.png", "f2.jpg", "more/f1.png")):
        to_picture(blobs(40, 32, seed)).save(f"frames/{name}")
    for name in ("f1.png", "f2.png"):
        assert cli("sample", restyler, "--content", f"frames/{name}", "--out", "apart")[0] == 0
    assert sorted(os.listdir("apart")) == ["a-f1-0.png", "a-f2-0.png"]
    code, printed, _ = cli("sample", restyler, "--content", "frames", "--out", "all")
    assert code == 0 and len({Path(path).read_bytes() for path in printed.split()}) == 4
    assert Path("all/a-f1-0.png").read_bytes() == Path("apart/a-f1-0.png").read_bytes()
    assert Path("all/more/a-f1-0.png").exists()
    assert "must be a folder" in cli("sample", restyler, "--content", "frames", "--out", "x.png")[2]


def test_a_large_folder_trains_without_being_read_whole_and_past_a_broken_picture(photo, monkeypatch, caplog):
    Path("coco").mkdir()
    first = shutil.copy(photo, "coco/0.png")
    for number in range(1, 20_002):
        os.link(first, f"coco/{number}.png")
    monkeypatch.setattr(dataset, "MOST_CHECKED", 2)
    texnets.train(photo, out="run", **settings("johnson", steps=1, content="coco"))
    Path("few").mkdir()
    for number in range(8):
        Path(f"few/{number}.png").write_bytes(b"" if number % 5 else photo.read_bytes())
    texnets.train(photo, out="other", **settings("johnson", steps=2, content="few"))
    assert "Skipped a content picture" in caplog.text
