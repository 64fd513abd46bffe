"""Lightning's own callbacks, loggers, trainers and checkpoints."""

import csv
from pathlib import Path

import pytest
import pytorch_lightning as pl
import torch
from pytorch_lightning.callbacks import EarlyStopping, LearningRateMonitor, ModelCheckpoint
from pytorch_lightning.loggers import CSVLogger
from safetensors.torch import load_file
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator
from tiny import FIXTURES, MODELS, SHALLOW, exemplar_for, settings

import texnets
from texnets.training import build_iterative_module, build_module

QUIET = {"accelerator": "cpu", "enable_progress_bar": False, "enable_model_summary": False}


def logged(logger, key):
    with open(Path(logger.log_dir, "metrics.csv")) as file:
        return [float(row[key]) for row in csv.DictReader(file) if row.get(key)]


@pytest.mark.parametrize("model", MODELS)
def test_lightnings_callbacks_and_a_second_logger_work_with_every_model(photos, model):
    best, logger = ModelCheckpoint(monitor="val/loss"), CSVLogger("logs")
    impatient = EarlyStopping("val/loss", min_delta=1e9, patience=1)
    options = settings(model, **SHALLOW, steps=1000, validate_every=5, crop=16)
    callbacks = [best, impatient, LearningRateMonitor("step")]
    generator = texnets.train(exemplar_for(model, photos), out="run", callbacks=callbacks, logger=logger, **options)
    assert generator.info["provenance"]["steps"] == 10
    assert len(logged(logger, "val/loss")) == 2 and logged(logger, "train/loss") and logged(logger, "train/lr")
    assert any(name.startswith("lr-") for name in Path(logger.log_dir, "metrics.csv").read_text().split(","))
    assert float(best.best_model_score) == pytest.approx(min(logged(logger, "val/loss")))
    assert Path(best.best_model_path).parent == Path("run/checkpoints").resolve()
    assert texnets.load(best.best_model_path).sample(8).size == (8, 8)


@pytest.mark.parametrize("model", ["endless", "ulyanov", "johnson", "multiclass-paper"])
def test_validating_changes_no_weight(trained, photos, model):
    texnets.train(exemplar_for(model, photos), out="run", **settings(model, steps=6, validate_every=1))
    seldom, often = (load_file(Path(folder, "generator.safetensors")) for folder in (trained(model), "run"))
    assert all(torch.equal(seldom[key], often[key]) for key in seldom)


def test_a_pure_gan_validates_without_a_loss_network(photo):
    best = ModelCheckpoint(monitor="val/loss")
    texnets.train(photo, out="run", callbacks=best, **settings("sgan-paper", features="alexnet"))  # It has no weights.
    assert best.best_model_score > 0


def test_tensorboard_gets_the_settings_the_total_and_the_rate(trained):
    events = EventAccumulator(str(trained("sgan") / "logs")).Reload()
    assert {"train/loss", "train/lr", "val/loss", "loss/adversarial"} <= set(events.Tags()["scalars"])
    assert b"generator/widths" in b"".join(events.PluginTagToContent("hparams").values())


def test_ones_own_trainer_counts_a_gans_steps_once_and_its_checkpoint_samples(photo, cli):
    module, best = (
        build_module(photo, **settings("sgan", **SHALLOW, crop=16, steps=1000)),
        ModelCheckpoint("own", monitor="val/loss"),
    )
    trainer = pl.Trainer(max_steps=20, callbacks=[best], logger=False, **QUIET)
    trainer.fit(module)
    assert module.step == trainer.global_step == 20 and best.best_model_path
    trainer.save_checkpoint("end.ckpt", weights_only=True)
    generator = texnets.TextureGenerator(module.artifact())
    assert generator.save("new/mine.safetensors") == Path("new/mine.safetensors")
    for source in ("end.ckpt", "new/mine.safetensors", generator.save("folder").parent):
        assert torch.equal(texnets.load(source).sample_tensor(24), generator.sample_tensor(24))
    assert cli("sample", "end.ckpt", "--size", 8, "--out", "x.png")[0] == 0


@pytest.mark.parametrize("version", ["format-1", "format-2"])
def test_a_released_checkpoint_draws_what_its_generator_does(version):
    from_checkpoint, stored = (texnets.load(FIXTURES / version / "multiclass" / name) for name in ("last.ckpt", ""))
    assert torch.equal(from_checkpoint.sample_tensor(24), stored.sample_tensor(24))
    assert from_checkpoint.info["provenance"]["steps"] == stored.info["provenance"]["steps"]


def test_a_foreign_checkpoint_is_refused_and_no_pickle_runs(tmp_path):
    class Trap:
        def __reduce__(self):
            return Path.touch, (tmp_path / "ran",)

    torch.save({"state_dict": {}}, "foreign.ckpt")
    torch.save({"texnets": Trap()}, "pickled.ckpt")
    for name, message in (("foreign.ckpt", "not a checkpoint of a texnets"), ("pickled.ckpt", "runs no code")):
        with pytest.raises(texnets.TexnetsError, match=message):
            texnets.load(name)
    assert not (tmp_path / "ran").exists()


def test_the_iterative_module_logs_too(photo):
    trainer = pl.Trainer(max_epochs=1, logger=False, enable_checkpointing=False, **QUIET)
    trainer.fit(build_iterative_module(photo, **SHALLOW, steps=2, size=32))
    assert trainer.callback_metrics["val/loss"] == pytest.approx(
        float(trainer.callback_metrics["train/loss"]), rel=0.05
    )


def test_something_that_is_no_callback_is_named(photo):
    with pytest.raises(texnets.TexnetsError, match="`callbacks` takes Callback"):
        texnets.train(photo, callbacks=[print])
