"""Runs of every earlier format draw their pictures, and resume as their own release would have."""

import shutil

import pytest
import pytorch_lightning as pl
import yaml
from tiny import FIXTURES, RUNS

import texnets
from texnets.files.reading import read_image
from texnets.losses.objective import active
from texnets.settings.config_files import read_config
from texnets.training import build_module
from texnets.training.resolving import resolve

each_run = pytest.mark.parametrize("run", RUNS, ids=lambda path: "-".join(path.parts[-2:]))
RENAMED = {
    "format-1/endless": "scattered",
    "format-3/endless-unguided": "scattered",
    "format-3/johnson": "johnson_pyramid",
    "format-3/multiclass": "multiclass_pyramid",
} | dict.fromkeys(["format-3/ulyanov", "format-3/sgan", "format-3/sgan-waves", "format-3/psgan"], "pyramid")
TINY = "--features random-363 --crop 32 --exemplar-size 64 --device cpu"


def levels_from(generator, expected):
    return 255 * (generator.sample_tensor((48, 40), seed=7)[:3] - read_image(expected)).abs()


def assert_resumed(generator, run):
    """Two steps change some pictures by less than rounding does, so the second bound is a share of that change."""
    before, after = (255 * read_image(run / name) for name in ("expected.png", "expected-resumed.png"))
    drawn = 255 * generator.sample_tensor((48, 40), seed=7)[:3]
    assert (drawn - after).abs().mean() <= 0.5
    assert (drawn.round() - after).abs().mean() <= ((before - after).abs().mean() / 2).clamp(0.03, 0.5)


@pytest.mark.parametrize("run", sorted(FIXTURES.glob("*/*-trained")), ids=lambda path: "-".join(path.parts[-2:]))
def test_a_stored_seed_keeps_a_picture_with_full_contrast(run):
    assert read_image(run / "expected.png").std((1, 2)).mean() > 10 / 255
    assert levels_from(texnets.load(run), run / "expected.png").max() <= 1


@each_run
@pytest.mark.parametrize("file", ["generator.safetensors", "last.ckpt"])
def test_a_stored_seed_keeps_its_picture(run, file):
    generator = texnets.load(run / file)
    assert levels_from(generator, run / "expected.png").max() <= 1
    model = RENAMED.get("/".join(run.parts[-2:]), run.name.partition("-")[0])
    assert generator.info["architecture"] == read_config(run / "config.yaml")["model"] == model


@each_run
def test_a_stored_run_takes_the_steps_that_its_release_took(run):
    shutil.copytree(run, "run")
    steps = texnets.load("run").info["provenance"]["steps"] + 2
    generator = texnets.train(out="run", resume=True, steps=steps, precision="fp32", logger=False)
    assert_resumed(generator, run)
    # The second time reads the config and the working exemplar that the first wrote.
    before = yaml.safe_load(open("run/config.yaml"))  # noqa: SIM115
    assert texnets.train(out="run", resume=True, steps=steps + 1, logger=False).info["provenance"]["steps"] == steps + 1
    assert yaml.safe_load(open("run/config.yaml")) == before | {"steps": steps + 1}  # noqa: SIM115


def value(settings, dotted):
    for key in dotted.split("."):
        settings = settings[key]
    return settings


@pytest.mark.parametrize(
    ("run", "terms", "values"),
    [
        ("format-1/ulyanov", "gram diversity", {"generator.waves": 0, "average": 0, "weight_decay": 0, "trim": False}),
        ("format-1/johnson", "gram diversity", {"generator.norm": "batch", "generator.waves": 0, "beta1": 0.9}),
        ("format-1/endless", "gram", {"generator.cell": 18, "flatten": None, "lr": 0.01, "method.keep": 0.5}),
        (
            "format-1/sgan",
            "adversarial",
            {"generator.depth": 0, "generator.whitened": False, "loss.adversarial.lr": None, "together": False},
        ),
        (
            "format-1/multiclass",
            "gram adversarial",
            {"generator.modulated": False, "method.colour": False, "loss.adversarial.reads": "pixels"}
            | {"loss.adversarial.constraint": "clipping", "loss.adversarial.optimizer": "rmsprop", "method.patch": 64},
        ),
        ("format-2/ulyanov", "gram diversity grid", {"generator.width": 4, "loss.grid.weight": 0.005}),
        (
            "format-2/psgan",
            "adversarial",
            {"loss.adversarial.widths": [8, 8], "loss.adversarial.constraint": "spectral", "generator.depth": 0}
            | {"loss.adversarial.objective": "logistic", "loss.adversarial.lr": 0.003, "together": True},
        ),
        ("format-2/multiclass", "gram amplitude adversarial", {"loss.adversarial.weight": 0.15, "batch": 4}),
        (
            "format-3/ulyanov",
            "gram adversarial whitened_gram information",
            {"generator.widths": [8, 8], "generator.waves": 16, "average": 0.05, "features": "random-363"},
        ),
        (
            "format-3/sgan",
            "gram adversarial whitened_gram information",
            {"generator.noise": [64], "method.coarse_size": 4096, "method.broad": 0},
        ),
    ],
)
def test_a_stored_config_keeps_its_objective_and_values(run, terms, values):
    config = resolve(read_config(FIXTURES / run / "config.yaml"))
    assert active(config.loss).keys() == set(terms.split()) and config.init == "none"
    assert {key: value(config.model_dump(), key) for key in values} == values


def test_a_flag_does_not_make_an_old_config_pass_for_a_newer_one():
    module = build_module(config=FIXTURES / "format-1/ulyanov/config.yaml", average=0.05)
    assert (module.config.model, module.config.generator["scales"], module.config.average) == ("ulyanov", 3, 0.05)


@pytest.mark.parametrize(
    ("run", "folder", "command"),
    [
        ("format-3/ulyanov", "brick-ulyanov", "--model ulyanov --generator.residual 8,8 --loss.adversarial.heads 8"),
        ("format-3/johnson", "brick-johnson", "--model johnson --generator.residual 8,8"),
        ("format-3/psgan", "brick+grass-psgan", "example:grass --model psgan --generator.residual 8,8"),
        ("format-3/endless", "brick-endless", "--generator.widths 8,8,8 --generator.choices 2"),
        ("format-3/endless-unguided", "brick-endless", "--generator.guide false --generator.widths 8,8,8"),
        ("format-3/ulyanov-waves", "brick-ulyanov", "--model ulyanov --generator.residual null --generator.waves 4"),
        ("format-2/sgan", "brick-sgan", "--model sgan --generator.widths 8,8 --method.widths 8,8 --method.lr 0.003"),
        ("format-2/johnson", "brick-johnson", "--config johnson --model johnson"),
        ("format-1/endless", "brick-endless", "--generator.widths 8,8,8"),
        (
            "format-1/multiclass",
            "brick+grass-multiclass",
            "example:grass --model multiclass --method.lipschitz clipping",
        ),
    ],
)
def test_the_command_that_began_a_run_resumes_it_again_and_again(cli, tmp_path, run, folder, command):
    shutil.copytree(FIXTURES / run, tmp_path / "checkpoints" / folder)
    for steps in (9, 10):
        code, _, error = cli("train", "example:brick", *command.split(), *TINY.split(), "--steps", steps, "--resume")
        assert code == 0, error
    assert [path.name for path in (tmp_path / "checkpoints").iterdir()] == [folder]
    assert texnets.load(f"checkpoints/{folder}").info["provenance"]["steps"] == 10


def test_an_old_name_cannot_change_a_run_or_begin_one(photo):
    shutil.copytree(FIXTURES / "format-3/ulyanov", "run")
    with pytest.raises(texnets.TexnetsError, match="cannot change 'generator'"):
        texnets.train(out="run", resume=True, model="ulyanov", generator={"residual": "16,16"})
    for settings in ({"generator.residual": 8}, {"model": "sgan", "method.lr": 1}, {"generator.pieces": "scattered"}):
        with pytest.raises(texnets.TexnetsError, match="unknown setting"):
            texnets.train(photo, **settings)
    with pytest.raises(texnets.TexnetsError, match="no new one is set up"):
        texnets.train(config=FIXTURES / "format-1/endless/config.yaml")


def test_a_stored_checkpoint_resumes_under_a_callers_own_trainer():
    run = FIXTURES / "format-2/sgan"
    module = build_module(config=run / "config.yaml", steps=10, precision="fp32")
    trainer = pl.Trainer(max_epochs=-1, accelerator="cpu", logger=False, enable_checkpointing=False)
    trainer.fit(module, ckpt_path=run / "last.ckpt", weights_only=True)
    assert_resumed(texnets.TextureGenerator(module.artifact()), run)


@pytest.mark.parametrize("name", ["opacity", "crops", "edge"])
def test_a_run_resumes_where_its_photographs_are_now_read_otherwise(name):
    """Format 3 kept what an opacity map hid, scaled each crop by itself, and learned a soft edge as alpha."""
    shutil.copytree(FIXTURES / "format-3/readers" / name, "user")
    mask = {"ignore": "user/mask.png"} if name == "edge" else {}
    generator = texnets.train("user/photographs", out="user/run", resume=True, steps=3, precision="fp32", **mask)
    assert levels_from(generator, "user/expected-resumed.png").mean() <= 0.5
