import os
import shutil
import signal

import pytest
import pytorch_lightning as pl
import torch
from PIL import Image
from safetensors.torch import load_file
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator
from tiny import EVERY_KIND, MODELS, SHALLOW, blobs, exemplar_for, settings

import texnets
from texnets.errors import DivergedError, Interrupted
from texnets.files.reading import read_image
from texnets.losses import GramLoss
from texnets.pictures import to_picture
from texnets.training import build_module
from texnets.training.methods.multiclass import growth
from texnets.training.module import GeneratorModule


def same_weights(first, second):
    a, b = (load_file(f"{folder}/generator.safetensors") for folder in (first, second))
    return a.keys() == b.keys() and all(torch.equal(a[key], b[key]) for key in a)


def before_step(monkeypatch, step, action):
    original = GeneratorModule.training_step

    def training_step(self, batch):
        if self.step == step:
            action(self)
        original(self, batch)

    monkeypatch.setattr(GeneratorModule, "training_step", training_step)


def test_the_run_folder_describes_and_repeats_the_run(trained):
    run = trained("endless")
    assert sorted(os.listdir(run)) == [
        "config.yaml",
        "generator.safetensors",
        "last.ckpt",
        "logs",
        "sample.png",
        "working-exemplar.npz",
    ]
    tags = EventAccumulator(str(run / "logs")).Reload().Tags()
    assert {"loss/gram", "speed/steps_per_second"} <= set(tags["scalars"]) and tags["images"] == ["sample"]
    stored = torch.load(run / "last.ckpt", weights_only=True)["state_dict"]
    owners = {key.split(".")[1] if key.startswith("method.") else key.split(".")[0] for key in stored}
    assert {"generator", "adversary"} <= owners <= {"generator", "adversary", "average", "embedder"}
    texnets.train(config=run / "config.yaml", out="again")
    assert same_weights(run, "again")


@pytest.mark.parametrize("model", EVERY_KIND)
def test_an_interrupted_run_resumes_to_the_same_weights(trained, monkeypatch, model):
    number = signal.SIGINT if model in ("endless", "sgan") else signal.SIGTERM
    handler, unbroken = signal.getsignal(number), trained(model)
    with monkeypatch.context() as patch, pytest.raises(Interrupted) as stopped:
        before_step(patch, 2, lambda module: signal.raise_signal(number))
        texnets.train(config=unbroken / "config.yaml", out="run")
    assert stopped.value.exit_code == 128 + number and signal.getsignal(number) == handler
    assert texnets.load("run").info["provenance"]["steps"] == 3
    assert texnets.train(out="run", resume=True).info["provenance"]["steps"] == 6
    assert same_weights(unbroken, "run")


@pytest.mark.parametrize("model", MODELS)
def test_set_up_alone_gives_a_generator_that_trains_on_as_an_unbroken_run(trained, photos, model):
    exemplar = exemplar_for(model, photos)
    generator = texnets.train(exemplar, out="run", **settings(model, steps=0))
    assert sorted(os.listdir("run")) == ["config.yaml", "generator.safetensors", "sample.png", "working-exemplar.npz"]
    assert generator.info["provenance"]["steps"] == 0
    assert torch.equal(generator.sample_tensor(40), texnets.load("run").sample_tensor(40))
    texnets.train(out="run", resume=True, steps=6)
    assert same_weights(trained(model), "run")
    assert texnets.train(out="run", resume=True, steps=0).info["provenance"]["steps"] == 6


def test_set_up_alone_needs_no_weights_that_it_does_not_read(photo):
    assert texnets.train(photo, **settings("pyramid", steps=0, features="alexnet")).sample(8).size == (8, 8)


def test_the_resume_test_stops_multiclass_inside_a_fade():
    assert growth(3 / 6, (1, 1, 1), 1) == (1, 0.5)


def test_a_run_is_never_overwritten_or_altered_unasked(trained, photo, photos):
    shutil.copytree(trained("pyramid"), "run")
    for exemplar, options, message in [
        (photo, settings("pyramid"), "already holds a run"),
        (photo, {"resume": True, "lr": 0.5}, "cannot change 'lr'"),
        (photos / "b.png", {"resume": True}, "not the one"),
        (photo, settings("pyramid", overwrite=True, features="alexnet"), "TEXNETS_WEIGHTS"),
    ]:
        with pytest.raises(texnets.TexnetsError, match=message):
            texnets.train(exemplar, out="run", **options)
    assert same_weights(trained("pyramid"), "run")
    assert texnets.train(photo, out="run", overwrite=True, **settings("johnson")).info["architecture"] == "johnson"
    assert sum(name.startswith("events") for name in os.listdir("run/logs")) == 1


def test_minutes_end_the_run_and_count_across_resumes(photo):
    first = texnets.train(photo, **settings("pyramid", minutes=0.005)).info["provenance"]
    assert texnets.train(photo, resume=True).info["provenance"] == first
    longer = texnets.train(photo, resume=True, minutes=first["seconds"] / 30).info["provenance"]
    assert first["seconds"] >= 0.3 and longer["steps"] > first["steps"] and os.path.isdir("checkpoints/a-pyramid")


@pytest.mark.parametrize("size", [(32, 32), (33, 147), (520, 34)])
@pytest.mark.parametrize("model", MODELS)
def test_small_odd_and_single_colour_exemplars_train(size, model):
    picture = Image.new("L", size, 0) if size == (32, 32) else to_picture(blobs(*size))
    generator = texnets.train(picture, out="run", model=model, steps=2, **SHALLOW)
    sample = generator.sample_tensor(40)
    assert generator.info["provenance"]["steps"] == 2 and sample.isfinite().all()
    if hasattr(generator.network, "palette"):  # These start in the exemplar's colours.
        assert sample.mean().item() == pytest.approx(read_image(picture).mean().item(), abs=0.1)


def test_a_nan_is_named_and_the_last_healthy_generator_kept(photo, monkeypatch):
    before_step(
        monkeypatch,
        22,
        lambda module: monkeypatch.setattr(GramLoss, "distance", lambda self, a, b: a[:, 0, 0] * torch.nan),
    )
    with pytest.raises(DivergedError, match="gram term is not finite at step 23"):
        texnets.train(photo, out="run", **settings("pyramid", steps=50))
    assert texnets.load("run").info["provenance"]["steps"] == 20


@pytest.mark.parametrize("model", MODELS)
def test_every_model_stops_on_weights_that_are_not_finite(photo, monkeypatch, model):
    before_step(monkeypatch, 1, lambda module: [each.data.fill_(torch.nan) for each in module.generator.parameters()])
    with pytest.raises(DivergedError, match="term is not finite at step 2"):
        texnets.train(photo, out="run", **settings(model))
    assert texnets.load("run").sample_tensor(32).isfinite().all()


def test_black_output_stops_the_run(photo, monkeypatch):
    before_step(monkeypatch, 21, lambda module: module.generator.palette.mean.fill_(-99))
    with pytest.raises(DivergedError, match="blank at step 120"):
        texnets.train(photo, out="run", **settings("pyramid", steps=500, **SHALLOW))
    assert texnets.load("run").sample_tensor(32).mean() > 0.2


@pytest.mark.parametrize(
    ("model", "options"),
    [
        ("sgan-paper", {"loss": {"gram": 1, "spectrum": 1}}),
        ("psgan", {"loss": {"sliced_wasserstein": 1}}),
        (
            "multiclass-paper",
            {"loss.adversarial.constraint": "penalty", "generator.conditioning": "siamese", "loss.tv": 1},
        ),
        ("draw", {"method.pixel": "cross_entropy", "loss": {"gram": 1, "fltbnk": 1, "adversarial": 1}}),
    ],
)
def test_any_loss_joins_any_model_under_the_users_own_trainer(photos, model, options):
    module = build_module(photos, **settings(model, **options))
    pl.Trainer(max_epochs=-1, accelerator="cpu", logger=False, enable_checkpointing=False).fit(module)
    assert module.step == 3 and set(module.config.loss) <= set(module.terms)
