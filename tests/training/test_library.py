import shutil
import signal
import zipfile
from pathlib import Path

import pytest
from PIL import Image
from tiny import SHALLOW, blobs, flags, settings

import texnets
from texnets.files.reading import read_image
from texnets.files.writing import write_image
from texnets.training import contact_sheet, library
from texnets.training.module import GeneratorModule

SET_UP = flags(settings("endless", steps=0))
TRAINING = flags(settings("pyramid", steps=2, **SHALLOW))


def paint(*names):
    for name in names:
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        write_image(Path(name), blobs(seed=sum(name.encode())))


def generators(out):
    return {
        path.parent.relative_to(out).as_posix(): path.stat().st_mtime_ns for path in Path(out).rglob("*.safetensors")
    }


def steps(run):
    return texnets.load(run).info["provenance"]["steps"]


def test_an_untidy_library_trains_past_bad_files_and_is_finished_the_second_time(cli):
    paint("lib/a.png", "lib/a.jpg", "lib/été/mud_color.png", "lib/été/mud_ao.png", "lib/été/b.png")
    Path("lib/bad.png").write_text("text")
    Path("lib/cut.zip").write_text("text")
    Path("lib/notes.txt").write_text("text")
    with zipfile.ZipFile("lib/pack.zip", "w") as archive:
        archive.write("lib/a.png", "../../up.png")
        archive.writestr("empty.png", b"")
    words = ["train", "lib", "--each", "--out", "lib/runs", *SET_UP]
    code, out, err = cli(*words)
    made = generators("lib/runs")
    assert made.keys() == {"a-endless", "a-endless-2", "été/mud-endless", "été/b-endless", "pack/__/__/up-endless"}
    assert code == 2 and "notes.txt" in err and len(out.splitlines()) == len(made) + 1
    assert all(name in err.splitlines()[-1] for name in ("3 of 8", "bad.png", "cut.zip", "empty.png"))
    assert [name for name, _, _ in texnets.load("lib/runs/été/mud-endless").info["maps"]] == ["color", "ao"]

    sheet = read_image(out.splitlines()[-1])
    inner = slice(2 * contact_sheet.GAP, contact_sheet.SIDE)
    failed = slice(2 * (contact_sheet.SIDE + 2 * contact_sheet.GAP), -2 * contact_sheet.GAP)
    caption = slice(contact_sheet.SIDE + 2 * contact_sheet.GAP, contact_sheet.SIDE + contact_sheet.CAPTION)
    assert sheet[:, inner, inner].std() > 0.05 > sheet[:, 20:100, failed].std() and sheet[:, caption, inner].max() > 0.6

    assert "3 to train, and 5 finished" in cli(*words)[2]
    assert generators("lib/runs") == made
    assert cli("train", "--resume", "--out", "lib/runs/été/mud-endless")[0] == 0  # It is an ordinary run.
    elsewhere = library.Library("lib", Path("other"), None, settings("endless"), overwrite=False)
    assert len(elsewhere.runs) == 8


def test_a_run_keeps_its_folder_as_the_library_grows_and_moves_and_a_changed_picture_is_named(cli):
    paint("lib/a.png")
    assert cli("train", "lib", "--each", "--out", "runs", *SET_UP)[0] == 0
    first = generators("runs")
    paint("lib/a.jpg")
    shutil.move("lib", "moved")
    words = ["train", "moved", "--each", "--out", "runs", *SET_UP]
    assert cli(*words)[1].split()[0] == str(Path("runs/a-endless-2/generator.safetensors"))
    write_image(Path("moved/a.png"), blobs(seed=1))
    code, _, err = cli(*words)
    assert code == 2 and "not the one" in err and generators("runs").items() > first.items()
    assert cli(*words, "--overwrite")[0] == 0 and not generators("runs").items() & first.items()


@pytest.mark.parametrize("step", [0, 1], ids=["halfway", "in the last step"])
def test_ctrl_c_stops_the_library_and_the_same_command_finishes_it(cli, monkeypatch, step):
    paint("lib/a.png", "lib/b.png")
    words, take_step = ["train", "lib", "--each", "--out", "runs", *TRAINING], GeneratorModule.training_step

    def interrupted(module, batch):
        if module.step == step:
            signal.raise_signal(signal.SIGINT)
        return take_step(module, batch)

    with monkeypatch.context() as patch:
        patch.setattr(GeneratorModule, "training_step", interrupted)
        code, _, err = cli(*words)
    assert code == 130 and "repeat the command" in err and Image.open("runs/contact-sheet.jpg").width
    assert list(generators("runs")) == ["a-pyramid"] and steps("runs/a-pyramid") == step + 1
    assert cli(*words)[0] == 0 and steps("runs/a-pyramid") == steps("runs/b-pyramid") == 2


def test_several_devices_get_a_command_for_each_exemplar(cli, monkeypatch):
    paint("lib/a.png", "lib/mud_color.png", "lib/mud_ao.png")
    monkeypatch.setattr("texnets.training.distributed.device_count", lambda device: 2)
    monkeypatch.setattr(  # in this process, to spare two imports of Lightning
        "texnets.cli.side_by_side.SideBySide.run",
        lambda self, _: {name: cli(*words)[0] for name, words in self.waiting},
    )
    assert cli("train", "lib", "--each", "--out", "runs", "--devices", 2, *SET_UP)[0] == 0
    assert generators("runs").keys() == {"a-endless", "mud-endless"}


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("lib/a.png", "is a file"),
        ("lib empty", "one folder"),
        ("gone", "does not exist"),
        ("empty", "no images"),
        ("lib --out lib", "library itself"),
        ("lib --out taken", "not from texnets"),
        ("lib --corners 0,0,9,0,9,9,0,9", "one photograph"),
        ("lib --features vgg", "vgg19"),
    ],
)
def test_a_mistake_is_refused_before_any_run(cli, tmp_path, words, message):
    paint("lib/a.png")
    for folder in ("empty", "taken"):
        Path(folder).mkdir()
    Image.new("RGB", (8, 8)).save("taken/contact-sheet.jpg")
    code, out, err = cli("train", "--each", *words.split())
    assert (code, out) == (2, "") and message in err and len(err.splitlines()) <= 2 and not generators(tmp_path)
