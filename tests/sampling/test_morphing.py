from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from tiny import FIXTURES

import texnets

SLATES = "pretrained:psgan-slates"


@pytest.mark.parametrize("name", ["psgan-slates", "johnson-gravel"])
def test_a_loop_begins_at_its_first_seed_moves_smoothly_and_keeps_its_contrast(name):
    generator = texnets.load(f"pretrained:{name}")
    files = generator.morph("frames", "3,7", 96, frames=12, tile=True)
    frames = np.array([Image.open(file).convert("RGB") for file in files], float)
    assert len(files) == 12 and files == sorted(files)
    assert np.abs(frames[0] - np.array(generator.sample(96, 3, tile=True))).max() <= 1
    steps, apart = np.abs(frames - np.roll(frames, 1, 0)).mean((1, 2, 3)), np.abs(frames[0] - frames[6]).mean()
    assert 0 < steps[0] < apart / 3 and steps.max() < 0.9 * apart
    contrast = frames.std((1, 2)).mean(1)
    assert contrast[3] > 0.85 * contrast[[0, 6]].min()
    halfway = frames[3]
    assert np.abs(halfway[:, 0] - halfway[:, -1]).mean() < 2 * np.abs(np.diff(halfway, axis=1)).mean()


@pytest.mark.parametrize("file", ["loop.webp", "loop.gif"])
def test_a_loop_through_textures_is_one_animation(cli, file):
    words = ["--morph", "grass..gravel", "--frames", "4", "--size", "64", "--out"]
    assert cli("sample", "pretrained:multiclass-ground", *words, file)[:2] == (0, f"{file}\n")
    with Image.open(file) as animation:
        assert animation.n_frames == 4 and animation.info["loop"] == 0
        animation.seek(2)
        colour = np.array(animation.convert("RGB")).mean((0, 1))
    gravel = texnets.load("pretrained:multiclass-ground").sample(64, texture="gravel")
    assert np.abs(colour - np.array(gravel).mean((0, 1))).max() < 4


@pytest.mark.parametrize(
    ("generator", "words", "message"),
    [
        (SLATES, "--morph 3,7 --frames 1 --out x.gif", "4 to 2000"),
        (SLATES, "--morph 3,3 --out x.gif", "two different"),
        (SLATES, "--morph a..b --out x.gif", "only one"),
        (SLATES, "--morph 3,7 --out x.png", ".webp"),
        (SLATES, "--morph 3,7 --size 4096 --out x.gif", "folder"),
        (SLATES, "--frames 8 --out x.gif", "--morph"),
        ("pretrained:old-bricks", "--morph 3,7 --out x.gif", "pyramid"),
        (FIXTURES / "format-1/draw", "--morph 3,7 --out x.gif", "one pass"),
    ],
)
def test_a_bad_request_is_refused_with_its_cause(cli, generator, words, message):
    code, _, error = cli("sample", generator, *words.split())
    assert code == 2 and message in error and not list(Path().glob("x.*"))
