"""No command loses a user's file."""

import os
import shutil
import signal
import sys
import time
from pathlib import Path

import pytest
import pytorch_lightning as pl
from forking import started
from PIL import Image
from tiny import FIXTURES, SHALLOW, blobs, flags, settings

import texnets
from texnets.files import atomic
from texnets.files.protection import guarding_inputs, is_our_picture, note_input
from texnets.files.writing import DEPTHS, write_image
from texnets.pictures import to_picture
from texnets.training.module import GeneratorModule


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir() if path.is_file()}


@pytest.fixture
def material(tmp_path):
    """A user's own maps, and a generator of them."""
    Path("mud").mkdir()
    for seed, name in enumerate(("color", "height")):
        to_picture(blobs(seed=seed)).convert("L" if seed else "RGB").save(f"mud/{name}.png")
    texnets.train("mud", out="run", **settings("endless", steps=0))
    return contents("mud")


@pytest.mark.parametrize("error", [MemoryError(), OSError(28, "No space left on device"), KeyboardInterrupt()])
def test_the_old_run_stays_until_the_new_one_is_saved(trained, photo, monkeypatch, error):
    shutil.copytree(trained("endless"), "run")
    before = contents("run")

    def fail(*arguments):
        raise error

    monkeypatch.setattr(*((os, "fsync") if isinstance(error, OSError) else (GeneratorModule, "learn")), fail)
    with pytest.raises((texnets.TexnetsError, KeyboardInterrupt, SystemExit), match=r"^$|1|memory|space"):
        texnets.train(photo, out="run", overwrite=True, logger=False, **settings("pyramid"))
    assert contents("run") == before and list(Path("run/logs").glob("events*"))


def test_set_up_alone_replaces_all_of_an_old_run(trained, photo):
    shutil.copytree(trained("pyramid"), "run")
    texnets.train(photo, out="run", overwrite=True, **settings("sgan", steps=0))
    assert not Path("run/last.ckpt").exists() and texnets.load("run").info["architecture"] == "sgan"


@pytest.mark.parametrize("name", ["sample.png", "config.yaml", "last.ckpt"])
@pytest.mark.parametrize("switch", ["--overwrite", "--resume", "--flatten"])
def test_a_run_never_replaces_a_file_that_is_not_a_runs(cli, photo, name, switch):
    Path("ph").mkdir()
    to_picture(blobs()).save(f"ph/{name}", "PNG")
    before = contents("ph")
    code, _, error = cli("train", photo, "--out", "ph", switch, "--steps", 0)
    assert code == 2 and "not from texnets" in error and "--overwrite" not in error and contents("ph") == before


def test_no_command_replaces_its_input(cli, photo):
    photo = Path(shutil.copy(photo, "photo.png"))
    texnets.train(photo, out="run", logger=False, **settings("pyramid", steps=1))
    before, original = contents("run"), photo.read_bytes()
    os.link(photo, "link.png")
    for words in (
        ("train", "run/sample.png", "--out", "run", "--overwrite", "--steps", 0),
        ("optimize", photo, "--out", "link.png", *flags(SHALLOW)),
        ("sample", "run", "--out", photo),
        ("export", "run", "--format", "pt2", "--out", "run/generator.safetensors"),
        ("export", "run", "--format", "glb", "--out", "run/last.ckpt"),
    ):
        code, _, error = cli(*words)
        assert code == 2 and "is an input" in error, words
    assert contents("run") == before and photo.read_bytes() == original


def test_a_file_that_gets_the_inode_of_a_removed_input_is_no_input():
    Path("temporary.png").write_bytes(b"read")
    with guarding_inputs():
        note_input("temporary.png")
        os.rename("temporary.png", "results.csv")  # as if the file system had used its inode again
        atomic.write_bytes(Path("results.csv"), b"written")
    assert Path("results.csv").read_bytes() == b"written"


def test_a_materials_own_maps_are_never_replaced(cli, material):
    shutil.copy("mud/height.png", "mud/x_height.png")
    for words in (("export", "run", "--format", "shader", "--out", "mud"), ("sample", "run", "--out", "mud/x.png")):
        code, _, error = cli(*words)
        assert code == 2 and "height.png is an input" in error
    assert contents("mud") == material | {"x_height.png": material["height.png"]}


@pytest.mark.parametrize("suffix", DEPTHS)
def test_texnets_knows_its_own_pictures(suffix):
    write_image(Path(f"ours{suffix}"), blobs())
    assert is_our_picture(Path(f"ours{suffix}"))
    if suffix != ".exr":
        to_picture(blobs()).save(f"theirs{suffix}", compress_level=3)
        assert not is_our_picture(Path(f"theirs{suffix}")) and Image.open(f"ours{suffix}").size == (64, 64)


def test_only_a_marked_picture_counts_as_ours():
    write_image(Path("x.png"), blobs())
    content = Path("x.png").read_bytes()
    Path("unmarked.png").write_bytes(content[:33] + content[content.index(b"IDAT") - 4 :])
    assert is_our_picture(Path("x.png")) and not is_our_picture(Path("unmarked.png"))


def test_an_export_that_is_stopped_leaves_all_of_the_earlier_one(cli, material, trained, monkeypatch):
    assert cli("export", "run", "--format", "shader", "--out", "x")[0] == 0
    before, rename, done = contents("x"), atomic._rename, []
    trained("endless")

    def stop_halfway(temporary, path):
        done.append(rename(temporary, path))
        if len(done) == 5:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(atomic, "_rename", stop_halfway)
        assert cli("export", trained("endless"), "--format", "shader", "--out", "x")[0] == 130
    assert contents("x") == before
    assert cli("export", trained("endless"), "--format", "shader", "--out", "x")[0] == 0
    assert "height.png" in before and not list(Path("x").glob("height*"))


def test_a_second_run_in_one_folder_is_refused(photo):
    refusals = []

    class Rival(pl.Callback):
        def on_train_start(self, *_):
            with pytest.raises(texnets.TexnetsError, match="another texnets is working") as refusal:
                texnets.train(photo, out="run", overwrite=True, **settings("sgan"))
            refusals.append(refusal)

    assert texnets.train(photo, out="run", callbacks=Rival(), **settings("pyramid")).info["architecture"] == "pyramid"
    assert refusals


@pytest.mark.parametrize("kept", [0, 200, None])
def test_a_damaged_config_resumes_from_the_checkpoint_or_is_refused(trained, kept):
    for name, source in (("new", trained("pyramid")), ("old", FIXTURES / "format-2/ulyanov")):
        config = Path(shutil.copytree(source, name), "config.yaml")
        config.unlink() if kept is None else config.write_bytes(config.read_bytes()[:kept])
    assert texnets.train(out="new", resume=True, steps=7).info["arguments"]["widths"] == [8, 8]
    before = contents("old")
    with pytest.raises(texnets.TexnetsError, match="missing or cut short"):
        texnets.train(out="old", resume=True, steps=9)
    assert contents("old") == before


@pytest.mark.skipif(sys.platform == "win32", reason="sends signals")
@pytest.mark.parametrize("number", [signal.SIGTERM, getattr(signal, "SIGKILL", None)])
def test_a_stopped_sample_leaves_no_temporary_file_for_good(cli, trained, number):
    with started("sample", trained("pyramid"), "--size", "60000", "--out", "out/x.png") as process:
        while not any(path.stat().st_size > 4096 for path in Path("out").glob(atomic.PARTIAL) if path.exists()):
            assert process.is_alive()
            time.sleep(0.05)
        os.kill(process.pid, number)
    assert bool(os.listdir("out")) == (number != signal.SIGTERM) and process.exitcode
    cli("sample", trained("pyramid"), "--size", 8, "--out", "out/y.png")
    assert os.listdir("out") == ["y.png"]


def test_messages_name_the_cause(cli, photo, monkeypatch):
    assert "--print-config" in (error := cli("train", photo, "--minuts", 1)[2]) and len(error) < 150
    Image.effect_noise((20000, 32), 50).save("long.png")
    assert "too long for its width" in cli("train", "long.png", "--steps", 0)[2]
    Path("empty.yaml").write_text("model: ulyanov\nloss:\n")
    assert "gram:" in cli("train", "--config", "empty.yaml", "--print-config")[1]

    def deny(*arguments, **options):
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr(Path, "mkdir", deny)
    assert "may write to" in (error := cli("train", photo, "--steps", 0)[2]) and "space" not in error
