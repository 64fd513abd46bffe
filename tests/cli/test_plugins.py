import subprocess
import sys
from pathlib import Path

import pytest
import torch
from safetensors.torch import load_file
from tiny import ROOT, SHALLOW, flags
from torch import nn

import texnets
from texnets import plugins
from texnets.generators import GENERATORS, Field, Generator
from texnets.losses.objective import LOSSES

EXAMPLE = ROOT / "examples" / "plugin.py"
QUICK = SHALLOW | {"crop": 16, "model": "tiny", "generator.width": 8, "loss.histogram": 1, "loss.histogram.bins": 4}


@pytest.fixture(autouse=True)
def registries_as_they_were(monkeypatch):
    monkeypatch.setattr(plugins, "loaded_files", set())
    before = [(table, dict(table)) for table in (GENERATORS, LOSSES)]
    yield
    for table, entries in before:
        table.clear()
        table.update(entries)


def test_the_example_trains_resumes_samples_compares_and_exports(cli, photo):
    assert len(EXAMPLE.read_text().splitlines()) < 60
    plugin = "--plugin", EXAMPLE
    assert cli("train", photo, *plugin, *flags(QUICK), "--steps", 0, "--out", "run")[0] == 0
    assert cli("train", *plugin, "--resume", "--steps", 2, "--out", "run")[0] == 0
    assert cli("train", *plugin, "--resume", "--steps", 4, "--out", "run")[0] == 0
    assert "bins: 4" in Path("run/config.yaml").read_text() and texnets.load("run").info["provenance"]["steps"] == 4
    assert cli("sample", "run", *plugin, "--size", "33x21", "--tile", "--out", "x.png")[0] == 0
    assert "0.0" in cli("export", "run", *plugin, "--format", "onnx", "--out", "x.onnx")[2]
    assert cli("compare", photo, *plugin, "--methods", "run", "--out", "c")[0] == 0
    assert "loss.histogram.bins" in cli("train", photo, *plugin, "--loss.histogram.bins", "many")[2]

    del GENERATORS["tiny"]
    code, _, error = cli("sample", "run")
    assert code == 2 and "'tiny'" in error and "--plugin FILE.py" in error and "pgrade" not in error


@pytest.mark.skipif(sys.platform == "win32", reason="starts two ranks")
def test_an_installed_plug_in_is_found_by_every_rank(tmp_path, photo, monkeypatch):
    (tmp_path / "site/mine-1.dist-info").mkdir(parents=True)
    (tmp_path / "site/mine.py").write_text(EXAMPLE.read_text())
    (tmp_path / "site/mine-1.dist-info/METADATA").write_text("Metadata-Version: 2.1\nName: mine\nVersion: 1\n")
    (tmp_path / "site/mine-1.dist-info/entry_points.txt").write_text("[texnets.plugins]\nmine = mine\nbroken = gone\n")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "site"))
    command = [sys.executable, "-m", "texnets", "train", photo, *flags(QUICK), "--steps=2", "--devices=2", "--out=run"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0 and "Skipped the plug-in broken" in done.stderr, done.stderr


def test_options_need_no_annotations_and_global_randomness_resumes_exactly(photo):
    @texnets.register_loss("noisy")
    class Noisy(nn.Module):
        reads = "maps"

        def __init__(self, exemplar, *, scale=0.5, taps=(1, 2)):
            super().__init__()
            assert (scale, taps) == (2.0, [3])

        def forward(self, sample):
            return sum((maps * torch.rand(maps.shape)).mean() for maps in sample.values())

    options = SHALLOW | {"model": "pyramid", "generator.widths": 8, "crop": 16, "decay": 0, "warmup": 0}
    options |= {"loss.noisy": {"scale": "2", "taps": "3"}}
    for out, steps in (("whole", 3), ("broken", 1), ("broken", 3)):
        texnets.train(photo, out=out, resume=True, steps=steps, **options)
    whole, broken = (load_file(f"{out}/generator.safetensors") for out in ("whole", "broken"))
    assert all(torch.equal(whole[key], broken[key]) for key in whole)


@pytest.mark.parametrize(("margin", "padding", "said"), [(2, 0, "use up the `margin`"), (0, 1, "will have seams")])
def test_the_usual_mistakes_in_a_generator_are_named(photo, caplog, margin, padding, said):
    @texnets.register_generator("wrong")
    class Wrong(Generator):
        fields = (Field(3, 1, margin),)

        def __init__(self):
            super().__init__()
            self.layer = nn.Conv2d(3, 3, 3, padding=padding)

        def forward(self, noise):
            return self.layer(noise)

    try:
        texnets.train(photo, model="wrong", steps=0)
    except texnets.TexnetsError as error:
        assert said in str(error)
    else:
        assert said in caplog.text


@pytest.mark.parametrize(
    ("code", "said"),
    [
        ("\n1 / 0", "on line 2: ZeroDivisionError"),
        ("import texnets\ntexnets.register_loss('x')(dict)", "`reads`"),
        ("import texnets\n@texnets.register_generator('sgan')\nclass A(texnets.generators.Generator): ...", "already"),
        (None, "not a Python file"),
    ],
)
def test_a_faulty_plug_in_is_named(cli, code, said):
    if code:
        Path("mine.py").write_text(code)
    exit_code, _, error = cli("info", "pretrained:ulyanov-pebbles", "--plugin", "mine.py")
    assert exit_code == 2 and said in error
