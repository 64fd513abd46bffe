"""One result does not replace another, or anything that it came from."""

import os
import signal
from pathlib import Path

import numpy as np
import pytest
import torch
from PIL import Image
from tiny import ROOT, blobs, flags, settings

import texnets
from texnets.errors import Interrupted
from texnets.files.encoders import Tags
from texnets.files.protection import holding
from texnets.files.reading import read_raster
from texnets.files.writing import write_image
from texnets.training.callbacks import Observer


def test_textures_and_windows_of_one_generator_get_names_of_their_own(cli, trained):
    for more in ([], ["--texture=a"], ["--texture=b"], ["--texture=a..b"], ["--origin=-8,8"]):
        assert cli("sample", trained("psgan"), "--size=8", "--out=out", *more)[0] == 0
    assert len(os.listdir("out")) == 5


def test_no_output_replaces_a_runs_files_or_what_it_was_made_from(cli, photo):
    halves = (torch.arange(64) < 16).float().expand(1, 64, 64)
    for name in ("mask.png", "kinds.png"):
        write_image(Path(name), halves)
    texnets.train(photo, out="run", **settings("endless", steps=0, ignore="mask.png", labels="kinds.png"))
    Path("empty.py").write_text("# a plug-in")
    commands = [["sample", "run", "--size=8", "--out", name] for name in ("mask.png", "kinds.png", "run/sample.png")]
    for words in [*commands, ["export", "run", "--format=glb", "--plugin=empty.py", "--out", "empty.py"]]:
        before = Path(words[-1]).read_bytes()
        code, _, error = cli(*words)
        assert code == 2 and "is an input" in error and Path(words[-1]).read_bytes() == before


@pytest.fixture
def packed():
    """A quilt of a material whose packed maps fill all four channels."""
    Path("set").mkdir()
    slopes = blobs(seed=4)[:2] - 0.5
    normal = torch.cat([slopes, (0.25 - slopes.square().sum(0, keepdim=True)).clamp(min=0).sqrt()]) + 0.5
    write_image(Path("set/a_Color.png"), blobs())
    write_image(Path("set/a_NormalGL.png"), normal)
    for seed, name in enumerate(("ORM", "MaskMap"), 1):
        write_image(Path(f"set/a_{name}.png"), torch.cat([blobs(seed=seed), blobs(seed=seed + 5)[:1]]))
    return texnets.train("set", out="run", **settings("endless", steps=0))


def test_packing_keeps_a_packed_map_whole_and_lossy_files_keep_their_data(packed):
    plain = {path.name: path.read_bytes() for path in packed.write("plain/x.png", 48)}
    for pack in ("orm", "unity"):
        assert {path.name: path.read_bytes() for path in packed.write(f"{pack}/x.png", 48, pack=pack)} == plain
    exact = read_raster("plain/x_NormalGL.png", as_data=True).values
    for suffix, levels in (("webp", 0), ("jpg", 1)):
        packed.write(f"lossy/x.{suffix}", 48)
        assert 255 * (read_raster(f"lossy/x_NormalGL.{suffix}", as_data=True).values - exact).abs().mean() <= levels


def test_a_second_command_on_one_library_is_refused(cli, photos):
    Path("runs").mkdir()
    with holding(Path("runs")):
        code, _, error = cli("train", photos, "--each", "--out=runs", *flags(settings("pyramid", steps=0)))
    assert code == 2 and "another texnets" in error and not os.listdir("runs")


@pytest.mark.skipif(not hasattr(signal, "SIGHUP"), reason="Windows has no SIGHUP")
def test_closing_the_terminal_saves_the_run(photo):
    before = signal.signal(signal.SIGHUP, signal.SIG_DFL)
    hang_up = Observer(lambda module: signal.raise_signal(signal.SIGHUP) if module.step == 2 else None)
    try:
        with pytest.raises(Interrupted):
            texnets.train(photo, out="run", callbacks=hang_up, **settings("pyramid", steps=50))
    finally:
        signal.signal(signal.SIGHUP, before)
    assert texnets.load("run").info["provenance"]["steps"] == 3


def test_a_guide_that_is_too_large_is_refused_from_its_header(monkeypatch):
    generator = texnets.load(ROOT / "tests/fixtures/format-3/endless-guided")
    Image.new("1", (8192, 8192)).save("guide.png")
    monkeypatch.setattr("texnets.files.reading.decode", None)
    with pytest.raises(texnets.TexnetsError, match="guided pictures are limited"):
        generator.sample(guide="guide.png")


def test_optimize_keeps_colours_beyond_srgb():
    vivid = torch.tensor([0.0, 0.8, 0.1])[:, None, None] + (blobs() - 0.5) * torch.tensor([0, 1, 0.2])[:, None, None]
    write_image(Path("vivid.png"), vivid, Tags("p3"))
    texnets.optimize("vivid.png", features="random-32", steps=1, out="out.png")
    result = read_raster("out.png")
    assert result.encoding.gamut == "p3" and np.allclose(result.values.mean((1, 2)), vivid.mean((1, 2)), atol=0.05)
