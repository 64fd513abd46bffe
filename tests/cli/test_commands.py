import csv
import json
import re
import shutil
import subprocess
import sys

import pytest
import torch
from tiny import flags, settings

import texnets
from texnets.cli import COMMANDS
from texnets.files.reading import read_image
from texnets.settings.config_files import read_config, shipped_configs


def fresh(*words):
    """Runs a command in a new process, and returns its output and the modules that it imported."""
    result = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "texnets", *map(str, words)],
        capture_output=True,
        text=True,
        check=True,
    )
    return result.stdout, set(re.findall(r"\| +(\w+)", result.stderr))


@pytest.mark.parametrize("command", COMMANDS)
def test_help_is_one_screen_and_imports_no_torch(command):
    text, modules = fresh(command, "--help")
    assert len(text.splitlines()) <= 30 and "texnets" in modules and "torch" not in modules


def test_a_new_process_repeats_a_seed_without_lightning(trained):
    text, modules = fresh(
        "sample", trained("endless"), "--seeds", "3-4", "--size", "40x30", "--origin", "-5,7", "--out", "new"
    )
    assert text.split() == ["new/a-at-5_7-3.png", "new/a-at-5_7-4.png"]
    assert not modules & {"pytorch_lightning", "torchvision"}
    assert torch.equal(
        read_image("new/a-at-5_7-4.png"),
        read_image(texnets.load(trained("endless")).sample((40, 30), 4, origin=(-5, 7))),
    )


def test_info_and_evaluate(cli, trained, photos):
    assert json.loads(cli("info", trained("multiclass"), "--json")[1])["textures"] == ["a", "b"]
    assert "copy of the exemplar" in cli("info", trained("endless"))[1]
    same, other = json.loads(cli("evaluate", photos / "a.png", photos, "--json")[1])
    assert same["gram_error"] < 1e-6 < other["gram_error"] and same["dists"] < 1e-4 < other["dists"]
    assert len(cli("evaluate", photos / "a.png", photos / "b.png")[1].splitlines()) == 2


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("trian", "Did you mean 'train'"),
        ("train", "no exemplar"),
        ("train gone.png", "does not exist"),
        ("train PHOTO --minuts 1", "minutes"),
        ("train PHOTO --minutes 0", "minutes"),
        ("train PHOTO --model gan", "sgan"),
        ("train PHOTO --features vgg", "vgg19"),
        ("train PHOTO --layers relu9", "relu1_1"),
        ("train PHOTO --out file/run", "cannot write"),
        ("train --resume --out gone", "no run to resume"),
        ("train PHOTO --devices 999", "more than"),
        ("train PHOTO --content .", "johnson"),
        ("train PHOTO --config gone.yaml", "gone.yaml"),
        ("sample gone", "no generator"),
        ("sample pretrained:gone", "pebbles"),
        ("sample RUN --size 99999", "65536"),
        ("sample RUN --seeds 0-99999999999", "too many"),
        ("sample RUN --texture a", "one texture"),
        ("sample RUN --tiled", "--tile"),
        ("sample RUN --out file/x.png", "cannot write"),
        ("optimize PHOTO", "--out"),
        ("optimize PHOTO --size 4000 --out x.png", "2048"),
        ("optimize PHOTO --start blured --out x.png", "blurred"),
        ("evaluate PHOTO file", "cannot read"),
        ("compare PHOTO --methods endles --out x", "endless"),
        ("export RUN --format html --inputs noise --out x.html", "onnx and pt2"),
    ],
)
def test_a_mistake_gives_two_lines_and_exit_code_two(cli, tmp_path, trained, photo, words, message):
    (tmp_path / "file").write_text("text")
    code, out, err = cli(*({"PHOTO": photo, "RUN": trained("pyramid")}.get(word, word) for word in words.split()))
    error = err[err.index("texnets: ") :]
    assert (code, out) == (2, "") and message in error and len(error.splitlines()) <= 2


def test_one_bad_image_does_not_lose_the_rest(cli, tmp_path, photos):
    (tmp_path / "bad.png").write_text("text")
    code, out, err = cli(
        "train", photos / "a.png", "bad.png", photos / "b.png", "--out", "runs", *flags(settings("sgan"))
    )
    assert code == 2 and "bad.png" in err and out.split()[-1] == "runs/b-sgan/generator.safetensors"
    assert texnets.load("runs/a-sgan").info["name"] == "a"


def test_compare_reports_resumes_and_keeps_names_as_text(cli, tmp_path, photo):
    name = "=<img src=x>"
    shutil.copy(photo, f"{name}.png")
    (tmp_path / "small.yaml").write_text(json.dumps(settings("pyramid")))
    words = [
        "compare",
        f"{name}.png",
        "--methods",
        "small.yaml,optimize",
        "--features",
        "random-32",
        "--out",
        "c",
    ]
    assert cli(*words, "--steps", 2)[1].split() == ["c/results.csv", "c/report.html"]
    rows = list(csv.DictReader((tmp_path / "c/results.csv").read_text().splitlines()))
    assert [(row["exemplar"], row["method"]) for row in rows] == [
        (f"'{name}", "small"),
        (f"'{name}", "optimize"),
    ]
    page = (tmp_path / "c/report.html").read_text()
    assert name not in page and page.count("data:image/png") == 3 and float(rows[0]["dists"]) > 0
    (tmp_path / "c" / name / "optimize/result.json").unlink()
    assert re.findall(r"Trial \d", cli(*words, "--steps", 2)[2]) == ["Trial 2"]
    assert "other settings" in cli(*words, "--steps", 3)[2]


@pytest.mark.parametrize("name", shipped_configs())
def test_every_shipped_config_runs(cli, any_classifier, photo, name):
    model = read_config(name)["model"]
    if model == "optimize":
        words = ["optimize", photo, "--size", 32, "--exemplar-size", 32, "--out", "x.png"]
    else:
        shrunk = {"method.embedding_steps": 1, "loss.adversarial.steps": 2} if model == "multiclass" else {"crop": 64}
        words = ["train", photo, "--batch", 2, "--out", "run", *flags(shrunk)]
    code, out, err = cli(*words, "--config", name, "--steps", 1)
    assert code == 0 and read_image(out.split()[0]).std() > 0, err
