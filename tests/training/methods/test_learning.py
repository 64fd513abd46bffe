"""The models learn. Each case also runs with its teacher broken, and must then fail by a wide margin too.

TEXNETS_TEST_SEEDS=5 tries that many training seeds in each precision, in place of one run.
"""

import os
from contextlib import nullcontext
from unittest.mock import patch

import pytest
import pytorch_lightning as pl
import torch
from tiny import NETWORKS, SHALLOW, blobs, settings

import texnets
from texnets.errors import DivergedError
from texnets.files.writing import write_image
from texnets.losses import TextureLoss
from texnets.pictures import blur, to_picture
from texnets.settings.config_files import layer
from texnets.training import build_module

SEEDS = int(os.environ.get("TEXNETS_TEST_SEEDS", 0))
RUNS = [{"seed": seed, "precision": each} for seed in range(SEEDS) for each in ("fp32", "bf16")] or [{}]
pytestmark = pytest.mark.parametrize("run", RUNS, ids=lambda run: "-".join(map(str, run.values())))

GREEN = torch.tensor([0.3, 0.6, 0.2])
TINT = torch.tensor([0.15, 0, -0.15])
SMALL = {"steps": 60, "validate_every": 1000, "crop": 16, "batch": 4, **SHALLOW, "lattice": "none"}
NO_CRITIC = {"loss": {"adversarial": 0, "information": 0}}
CRITIC_ALONE = {
    "loss": {
        "gram": 0,
        "shifted_gram": 0,
        "spectrum": 0,
        "whitened_gram": 0,
        "information": 0,
        "adversarial": {"weight": 1, "taps": 0, "heads": 16, "strides": 1},
    }
}
CRITIC_ALONE |= {"steps": 80, "layers": "relu1_2", "loss.adversarial.lr": 0.01}
INERT = {"loss.adversarial.lr": 1e-12}
GROWN = {"generator.widths": "16,16", "method.stages": "1,9"}
PIXEL_GAN = {"lr": 0.005, "beta1": 0, "generator.widths": "16", "loss.adversarial.widths": "16", "steps": 80}
PIXEL_GAN |= {"loss.adversarial.lr": 0.01}


def streaks(side=64):
    """Green, and smooth along x only, which no untrained generator is."""
    noise = torch.randn(1, side, side // 8, generator=torch.Generator().manual_seed(0))
    grey = blur(noise.repeat_interleave(8, 2), 0.7)
    return (GREEN[:, None, None] + 0.15 * grey / grey.std()).clamp(0, 1)


def direction(generator):
    """How much steeper a sample is down than across: about 5 for `streaks`, and 1 for noise."""
    image = generator.sample_tensor(96)
    return float(image.diff(dim=1).abs().mean() / image.diff(dim=2).abs().mean())


def train(exemplar, model, *layers):
    source = exemplar if isinstance(exemplar, list) else to_picture(exemplar)
    given = layer(*layers)
    return texnets.train(source, out="run", overwrite=True, logger=False, **settings(model, **given))


def blind(broken):
    """A loss that sees each sample turned on its side, and so teaches the wrong thing."""
    forward = TextureLoss.forward
    turned = lambda self, image, *arguments, maps=None, **options: forward(self, image.mT, *arguments, **options)  # noqa: E731
    return patch.object(TextureLoss, "forward", turned) if broken else nullcontext()


def show(*values):
    if SEEDS:
        print("MARGIN", os.environ["PYTEST_CURRENT_TEST"].partition("::")[2], *(f"{each:.3f}" for each in values))


@pytest.mark.parametrize("model", NETWORKS)
def test_the_statistics_alone_teach_a_direction(model, run):
    own = GROWN if model == "multiclass" else {}

    def learned(broken):
        with blind(broken):
            return direction(
                train(streaks(), model, SMALL, NO_CRITIC, own, {"loss.whitened_gram": 0.2, "lr": 0.05}, run)
            )

    right, wrong = learned(False), learned(True)
    show(right, wrong)
    assert right > 1.2 > wrong


@pytest.mark.parametrize(
    ("model", "options"),
    [
        pytest.param("pyramid", {}, id="features"),
        pytest.param("multiclass", GROWN, id="features-and-code"),
    ],
)
def test_the_critic_alone_teaches_stripes(model, options, run):
    rows = 0.5 + 0.3 * torch.cos(torch.arange(64) * torch.pi / 2 + torch.pi / 4)
    exemplar = rows[:, None] + (blobs() - 0.5) / 4

    def stripes(image):
        """Signed, so that neither noise nor a flat picture has any."""
        return float((image.diff(dim=1).abs().mean() - image.diff(dim=2).abs().mean()) / image.std().clamp(min=0.2))

    def learned(*more):
        try:
            return stripes(train(exemplar, model, SMALL, CRITIC_ALONE, options, run, *more).sample_tensor(64))
        except DivergedError:  # An inert critic may drive the picture blank.
            return 0

    right, inert = (learned(each) / stripes(exemplar) for each in ({}, INERT))
    show(right, inert)
    assert right > 0.3 > inert


@pytest.mark.parametrize("model", ["sgan-paper", "psgan-paper"])
def test_a_critic_of_pixels_alone_teaches_a_colour(model, run):
    def followed(*more):
        """The share of the difference between two exemplars' colours that their samples show."""
        pair = (train(each, model, SMALL, PIXEL_GAN, run, *more) for each in (streaks(), 1 - streaks()))
        green, purple = (generator.sample_tensor(64).mean((1, 2)) for generator in pair)
        return float((green - purple) @ (2 * GREEN - 1) / (2 * GREEN - 1).square().sum())

    right, inert = followed(), followed(INERT)
    show(right, inert)
    assert right > 0.4 > inert


def test_multiclass_as_in_the_paper_learns_each_classs_colour(tmp_path, run):
    colours = {"green": GREEN, "red": GREEN[[1, 0, 2]]}
    write_image(tmp_path / "green.png", streaks())
    write_image(tmp_path / "red.png", streaks()[[1, 0, 2]])
    paper = {"loss.adversarial.widths": "16,16"}

    def error(*more):
        generator = train(["green.png", "red.png"], "multiclass-paper", SMALL, GROWN, paper, run, *more)
        means = {name: generator.sample_tensor(32, texture=name).mean((1, 2)) for name in colours}
        return max(float((means[name] - colour).abs().max()) for name, colour in colours.items())

    right, wrong = error(), error(INERT, {"loss": {"gram": 0}})
    show(right, wrong)
    assert right < 0.1 < wrong


@pytest.mark.parametrize(
    ("teacher", "broken"),
    [
        pytest.param({"method.critic": 0}, {"loss": {"gram": 0, "tv": 1}}, id="gram"),
        pytest.param(
            {
                "loss": {
                    "gram": 0,
                    "adversarial": {"weight": 1, "taps": 0, "heads": 16, "strides": 1, "constraint": "spectral"},
                }
            },
            INERT,
            id="critic",
        ),
    ],
)
def test_endless_learns_to_undo_a_fault_of_its_collage(teacher, broken, run):
    exemplar = blobs(sigma=1)
    options = {**SHALLOW, "layers": "relu1_2", "generator.widths": "16,16", "method.keep": 0, "steps": 60, "crop": 16}

    def tint_left(*more):
        module = build_module(to_picture(exemplar), **settings("endless", **layer(options, teacher, run, *more)))
        held = module.generator.photograph
        held.fill(exemplar + TINT[:, None, None], held.unusable)  # The objective was made from the true one.
        quiet = {"enable_checkpointing": False, "enable_progress_bar": False, "enable_model_summary": False}
        pl.Trainer(max_epochs=-1, accelerator="cpu", logger=False, **quiet).fit(module)
        sample = texnets.TextureGenerator(module.artifact()).sample_tensor(128)
        return float((sample.mean((1, 2)) - exemplar.mean((1, 2))).norm() / TINT.norm())

    right, wrong = tint_left(), tint_left(broken)
    show(right, wrong)
    assert right < 0.6 < wrong


def test_draw_learns_to_continue_a_tile(run):
    rows = 0.5 + 0.3 * torch.sin(torch.arange(64) * 2 * torch.pi / 8)
    options = {"steps": 60, "batch": 8, "lr": 0.01, "generator": {"glimpse": 6, "hidden": 16}}

    def error(pixel):
        image = train(rows[:, None].expand(3, 64, 64), "draw", options, {"method.pixel": pixel}, run).sample_tensor(
            (24, 8)
        )
        west, start, east = image.split(8, 2)  # The start is the exemplar's own, so it proves nothing.
        return float(((west - start).square().mean() + (east - start).square().mean()) / 2 / rows.var())

    right, wrong = error("l2"), error("none")
    show(right, wrong)
    assert right < 0.5 < wrong
