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
from texnets.studio.notes import for_the_page
from texnets.studio.studio import STATE_FILE, Studio


def finished(studio, answer):
    assert answer.status_code == 200, answer.json
    job = next(job for job in studio.jobs.all if job.id == answer.json["id"])
    assert job.ended.wait(300)
    return job.status()


def until(condition):
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def edit(client, path, name, **changes):
    answer = client.post(f"/api/{path}", json={"name": name, "changes": changes})
    assert answer.status_code == 200, answer.json


def state_of(client, **opened):
    return client.post("/api/state", json=opened).json


def words_of(action):
    return shlex.split(action["command"])[1:]


def files_of(studio, client, run):
    status = finished(studio, client.post("/api/download", json={"run": run}))
    with client.get("/api/files/{folder}/{name}".format(**status["result"])) as answer:
        assert answer.headers["Content-Disposition"].startswith("attachment")
        if not status["result"]["name"].endswith(".zip"):
            return {status["result"]["name"]: answer.data}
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
    assert answer.status_code == 400 and for_the_page(cli("train", name)[2][9:-1]) == answer.json["error"]
    assert {path.name for path in studio.folder.root.rglob("*") if path.is_file()} == {TOKEN_FILE}


@pytest.mark.parametrize(("key", "value"), [("seed", "-1"), ("size", "big")])
def test_a_bad_sample_is_kept_and_gets_a_message(client, run, key, value):
    edit(client, "view", run, **{key: value})
    shown = state_of(client, run=run)["run"]
    assert shown["view"][key] == value and f"{key} '{value}'" in shown["download"]["problem"]
    for path in ("look", "download"):
        assert client.post(f"/api/{path}", json={"run": run}).json["error"] == shown["download"]["problem"]


def test_a_failed_set_up_says_why_and_leaves_no_run(studio, client):
    edit(client, "photograph", "example:brick", corners="0,0,9,0,9,9,0,9")
    status = finished(studio, client.post("/api/set-up", json={"source": "example:brick"}))
    assert status["phase"] == "failed" and "within the corners is 9x9 px" in status["error"]
    assert client.get("/api/corrections?source=example:brick").json["error"] == status["error"]
    assert not list(studio.folder.runs.glob("*"))


def test_each_correction_is_said_and_can_be_switched_off(client, drop, photo):
    framed, file = Image.new("RGB", (80, 80), "white"), io.BytesIO()
    framed.paste(Image.open(photo), (8, 8))
    framed.save(file, "PNG")
    drop({"scan.png": file.getvalue()})
    trimmed = client.get("/api/corrections?source=scan.png").json
    edit(client, "photograph", "scan.png", corrections={"trim": False})
    whole = client.get("/api/corrections?source=scan.png").json
    assert "border" in trimmed["changes"]["trim"] and "trim" not in whole["changes"]
    assert max(trimmed["size"]) <= 64 < max(whole["size"])


def test_a_run_is_what_its_command_makes_and_outlasts_the_studio(studio, client, cli, drop, photo):
    mask = torch.zeros(1, 32, 32)
    mask[:, :5, :5] = 1
    (source,) = drop({"my wall.png": photo.read_bytes()}).json["sources"]
    choices = {
        "corners": "1,2,62,0,64,63,0,64",
        "mask": client.post("/api/paintings", data=png_of(mask)).json["painting"],
        "corrections": {"flatten": True, "shear": False},
    }
    edit(client, "photograph", source, **choices)
    name = finished(studio, client.post("/api/set-up", json={"source": source}))["subject"]
    assert cli(*shlex.split(state_of(client, run=name)["run"]["made_by"])[1:], "--out", "by-hand")[0] == 0
    assert texnets.load("by-hand").sample(48).tobytes() == studio.saved(name).sample(48).tobytes()

    edit(client, "view", name, minutes="60")
    job = studio.train(name)
    until(lambda: "step 1" in job.doing or not job.is_active)
    assert studio.latest(name) is not studio.saved(name)
    studio.jobs.finish()
    moved = shutil.move(studio.folder.root, studio.folder.root.with_name("moved"))
    (moved / STATE_FILE).unlink()  # as in a folder of an earlier release
    (moved / "photographs" / source).rename(moved / "photographs/renamed.png")
    with Studio.opened(moved) as restarted:
        assert restarted.saved(name).info["provenance"]["steps"] > 0 and restarted.origin(name).source == "renamed.png"
        assert choices.items() <= restarted.set_up_of("renamed.png").model_dump().items()
        assert restarted.set_up("renamed.png", beside=name).subject != name  # Only an untrained run makes way.


def test_set_up_reports_its_progress_and_can_be_stopped(studio, client, monkeypatch):
    stopped = threading.Event()

    def slow_set_up(*_):
        with progress_bar("Setting up", False) as report:
            report(0.5, "matching")
            stopped.wait(300)
            report(0.6, "matching")

    monkeypatch.setattr("texnets.training.methods.endless.Endless.create", slow_set_up)
    monkeypatch.setattr("texnets.training.exemplars.Exemplars.summary", lambda _: "")
    answer = client.post("/api/set-up", json={"source": "example:brick"})
    until(lambda: state_of(client)["jobs"][0]["fraction"] == 0.5)
    client.post(f"/api/jobs/{answer.json['id']}/stop")
    stopped.set()
    assert finished(studio, answer)["phase"] == "stopped" and not list(studio.folder.runs.glob("*"))


@pytest.mark.parametrize(
    "choices",
    [
        {"camera": {"x": -5, "y": 7}},
        {"mode": "tiled", "wraps": "x", "suffix": ".tga"},
        {"format": "glb"},
        {"format": "shader"},
    ],
)
def test_a_download_is_what_its_command_writes(studio, client, cli, run, tmp_path, monkeypatch, choices):
    edit(client, "view", run, size="64x48", seed="3", **choices)
    (tmp_path / "by-hand").mkdir()
    monkeypatch.chdir(tmp_path / "by-hand")
    assert cli(*words_of(state_of(client, run=run)["run"]["download"]))[0] == 0
    written = {path.name: path.read_bytes() for path in Path().rglob("*") if path.is_file()}
    assert written and files_of(studio, client, run) == written


def test_a_traced_export_is_made_in_a_process_of_its_own(studio, client, run, monkeypatch):
    monkeypatch.setenv("PATH", "")  # With no browser to be found, the page is not opened.
    edit(client, "view", run, format="html")
    assert files_of(studio, client, run)["it_s_a_run.html"].startswith(b"<!doctype html>")
    assert studio.jobs.all[0].fraction > 0


def test_the_generators_own_file_can_be_downloaded(studio, client, run):
    edit(client, "view", run, format="generator")
    stored = (studio.folder.runs / run / "generator.safetensors").read_bytes()
    assert files_of(studio, client, run) == {"it_s_a_run.safetensors": stored}


def test_a_material_shows_each_map_and_downloads_them_all(studio, client, monkeypatch):
    material, run = TextureGenerator(matched()), "pretrained:sgan-moss"
    monkeypatch.setattr("texnets.studio.runs._loaded", lambda *_: material)
    expected = material.sample_tensor((40, 24)).numpy() * 255

    def shown(show):
        edit(client, "view", run, size="40x24", show=show, pack="orm")
        return np.array(Image.open(io.BytesIO(client.post("/api/look", json={"run": run}).data)), int)

    colour, normal, finish, _ = np.split(shown("lit"), 4)
    assert np.abs(colour - np.array(material.sample((40, 24)))).max() <= 1
    assert np.abs(normal[..., 1] - (255 - expected[5])).max() <= 1  # DirectX's green is turned over.
    assert np.abs(finish[..., 1] - (255 - expected[7])).max() <= 1  # Gloss becomes roughness.
    assert np.abs(shown(3)[..., 0] - expected[8]).mean() < 3
    assert (shown(9) == shown(0)).all()
    assert "too large" in client.post("/api/look", json={"run": run, "size": "20000"}).json["error"]
    files = files_of(studio, client, run)
    assert len(files) == len(MAPS) and any(name.endswith("_ORM.png") for name in files)


@pytest.mark.parametrize(
    ("message", "shown"),
    [
        ("it is too large. Lower --size.", 'It is too large. Lower "Size".'),
        ("Corrected it: cut a border (--trim false). --as-is turns off all of that.", "Corrected it: cut a border."),
        ("Its 5 planks will lie in any order; --splice false keeps their own.", "Its 5 planks will lie in any order."),
        ("a--b.png is empty.", "a--b.png is empty."),
    ],
)
def test_a_message_names_the_pages_controls_and_no_flag(message, shown):
    assert for_the_page(message) == shown


def test_a_command_keeps_users_text_as_text():
    line = command("train", "-it's $HOME; x.png", {"origin": "-1,2", "tile": True, "trim": False, "out": None})
    assert shlex.split(line)[2:] == ["./-it's $HOME; x.png", "--origin=-1,2", "--tile", "--trim", "false"]


def test_the_page_outlasts_a_deleted_mask(studio, client):
    mask = client.post("/api/paintings", data=png_of(torch.ones(1, 4, 4))).json["painting"]
    edit(client, "photograph", "example:brick", mask=mask)
    (studio.folder.paintings / mask).unlink()
    shown = state_of(client, source="example:brick")["photograph"]
    assert shown["choices"]["mask"] is None and "--ignore" not in shown["set_up"]["command"]
