import io
import shlex
import shutil
import threading
import time
import zipfile
from pathlib import Path

import numpy as np
import pytest
import torch
from consumers import MAPS, matched
from PIL import Image

import texnets
from texnets.export.maps import png_of
from texnets.progress import progress_bar
from texnets.sampling.texture_generator import TextureGenerator
from texnets.studio.commands import command
from texnets.studio.guards import TOKEN_FILE
from texnets.studio.studio import Studio


def finished(studio, answer):
    assert answer.status_code == 200, answer.json
    studio.job.wait()
    return studio.job.status()


def until(condition):
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def words_of(client, path, choices):
    return shlex.split(client.post(f"/api/{path}/command", json=choices).json["command"])[1:]


def files_of(client, choices):
    offer = client.post("/api/download", json=choices).json
    with client.get(offer["url"]) as answer:
        assert answer.headers["Content-Disposition"].startswith("attachment")
        if not offer["name"].endswith(".zip"):
            return {offer["name"]: answer.data}
        with zipfile.ZipFile(io.BytesIO(answer.data)) as archive:
            return {name: archive.read(name) for name in archive.namelist()}


@pytest.fixture
def run(studio, trained):
    return Path(shutil.copytree(trained("endless"), studio.folder.runs / "it's a run")).name


@pytest.mark.parametrize(
    ("name", "content"), [("cut.png", b"\x89PNG\r\n"), ("raw.nef", b"raw"), ("maps.zip", b"PK"), ("empty.jpg", b"")]
)
def test_a_bad_file_gets_the_command_lines_message_and_is_not_kept(studio, drop, cli, name, content):
    Path(name).write_bytes(content)
    answer = drop({name: content})
    assert answer.status_code == 400 and cli("train", name)[2] == f"texnets: {answer.json['error']}\n"
    assert {path.name for path in studio.folder.root.rglob("*") if path.is_file()} == {TOKEN_FILE}


@pytest.mark.parametrize("mistake", [{"seed": "-1"}, {"size": "big"}, {"origin": "1"}, {"texture": "moss"}])
def test_a_bad_sample_gets_the_command_lines_message(studio, client, cli, run, mistake):
    ((key, value),) = mistake.items()
    expected = cli("sample", studio.folder.runs / run, f"--{key}={value}")[2].removeprefix("texnets: ").strip()
    for path in ("look", "download"):
        error = client.post(f"/api/{path}", json={"run": run, "size": "32"} | mistake).json["error"]
        assert error == expected or (key == "seed" and "seed '-1'" in error)


def test_a_failed_set_up_says_why_and_leaves_no_run(studio, client, cli):
    choices = {"source": "example:brick", "corners": "0,0,9,0,9,9,0,9"}
    status = finished(studio, client.post("/api/set-up", json=choices))
    assert (
        status["phase"] == "failed" and cli(*words_of(client, "set-up", choices))[2] == f"texnets: {status['error']}\n"
    )
    assert client.post("/api/corrections", json=choices).json["error"] == status["error"]
    assert not list(studio.folder.runs.glob("*"))


def test_each_correction_is_said_and_can_be_switched_off(client, drop, photo):
    framed, file = Image.new("RGB", (80, 80), "white"), io.BytesIO()
    framed.paste(Image.open(photo), (8, 8))
    framed.save(file, "PNG")
    choices = {"source": drop({"scan.png": file.getvalue()}).json["source"]}
    trimmed = client.post("/api/corrections", json=choices).json
    whole = client.post("/api/corrections", json=choices | {"corrections": {"trim": False}}).json
    assert "border" in trimmed["changes"]["trim"] and "trim" not in whole["changes"]
    assert max(trimmed["size"]) <= 64 < max(whole["size"])


def test_a_run_is_what_its_command_makes_and_outlasts_the_studio(studio, client, cli, drop, photo):
    mask = torch.zeros(1, 32, 32)
    mask[:, :5, :5] = 1
    choices = {
        "source": drop({"my wall.png": photo.read_bytes()}).json["source"],
        "corners": "1,2,62,0,64,63,0,64",
        "mask": client.post("/api/paintings", data=png_of(mask)).json["painting"],
        "corrections": {"flatten": True, "shear": False},
    }
    name = finished(studio, client.post("/api/set-up", json=choices))["run"]
    assert cli(*words_of(client, "set-up", choices), "--out", "by-hand")[0] == 0
    assert texnets.load("by-hand").sample(48).tobytes() == studio.saved(name).sample(48).tobytes()

    client.post("/api/train", json={"run": name, "minutes": 60})
    until(lambda: studio.job.step or not studio.job.is_running)
    assert studio.latest(name) is not studio.saved(name)
    studio.finish()
    with Studio.opened(shutil.move(studio.folder.root, studio.folder.root.with_name("moved"))) as restarted:
        assert restarted.saved(name).info["provenance"]["steps"] == studio.job.step > 0
        remembered = restarted.set_up_of(name)
        assert choices.items() <= remembered.model_dump().items()
        # Only an untrained run makes way for another try.
        assert restarted.set_up(remembered.model_copy(update={"replacing": name})).folder.name == f"{name}-2"


def test_set_up_reports_its_progress_and_can_be_stopped(studio, client, monkeypatch):
    stopped = threading.Event()

    def slow_set_up(*_):
        with progress_bar("Setting up", False) as report:
            report(0.5, "matching")
            stopped.wait(300)
            report(0.6, "matching")

    monkeypatch.setattr("texnets.training.methods.endless.Endless.create", slow_set_up)
    monkeypatch.setattr("texnets.training.exemplars.Exemplars.summary", lambda _: "")
    client.post("/api/set-up", json={"source": "example:brick"})
    until(lambda: client.get("/api/job").json["fraction"] == 0.5)
    answer = client.post("/api/stop")
    stopped.set()
    assert finished(studio, answer)["phase"] == "stopped" and not list(studio.folder.runs.glob("*"))


@pytest.mark.parametrize(
    "choices",
    [
        {"origin": "-5,7"},
        {"wraps": "x", "suffix": ".tga"},
        {"format": "glb"},
        {"format": "shader"},
    ],
)
def test_a_download_is_what_its_command_writes(client, cli, run, tmp_path, monkeypatch, choices):
    choices = {"run": run, "size": "64x48", "seed": "3"} | choices
    (tmp_path / "by-hand").mkdir()
    monkeypatch.chdir(tmp_path / "by-hand")
    assert cli(*words_of(client, "download", choices))[0] == 0
    written = {path.name: path.read_bytes() for path in Path().rglob("*") if path.is_file()}
    assert written and files_of(client, choices) == written


def test_the_generators_own_file_can_be_downloaded(studio, client, run):
    stored = (studio.folder.runs / run / "generator.safetensors").read_bytes()
    assert files_of(client, {"run": run, "size": "1", "format": "generator"}) == {"a.safetensors": stored}


def test_a_material_shows_each_map_and_downloads_them_all(studio, client, monkeypatch):
    material = TextureGenerator(matched())
    monkeypatch.setattr(studio, "saved", lambda run: material)
    choices, expected = {"run": "pretrained:sgan-moss", "size": "40x24"}, material.sample_tensor((40, 24)).numpy() * 255

    def shown(show):
        return np.array(Image.open(io.BytesIO(client.post("/api/look", json=choices | {"show": show}).data)), int)

    colour, normal, finish, _ = np.split(shown("lit"), 4)
    assert np.abs(colour - np.array(material.sample((40, 24)))).max() <= 1
    assert np.abs(normal[..., 1] - (255 - expected[5])).max() <= 1  # DirectX's green is turned over.
    assert np.abs(finish[..., 1] - (255 - expected[7])).max() <= 1  # Gloss becomes roughness.
    assert np.abs(shown(3)[..., 0] - expected[8]).mean() < 3
    assert "no map 9" in client.post("/api/look", json=choices | {"show": 9}).json["error"]
    assert "too large" in client.post("/api/look", json=choices | {"size": "20000"}).json["error"]
    files = files_of(client, choices | {"pack": "orm"})
    assert len(files) == len(MAPS) and any(name.endswith("_ORM.png") for name in files)


def test_a_command_keeps_users_text_as_text():
    line = command("train", "-it's $HOME; x.png", {"origin": "-1,2", "tile": True, "trim": False, "out": None})
    assert shlex.split(line)[2:] == ["./-it's $HOME; x.png", "--origin=-1,2", "--tile", "--trim", "false"]
