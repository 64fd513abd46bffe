"""The default model: its objective, masks, several textures, and resuming from its own working exemplar."""

import shutil
from pathlib import Path

import pytest
import torch
import yaml
from tiny import NETWORKS, SHALLOW, blobs, settings

import texnets
from texnets.data.exemplars import Texture
from texnets.files.writing import write_image
from texnets.runtime import random_stream
from texnets.training import build_module


def test_the_default_command_trains_a_network_against_vgg16_with_the_whole_objective(cli, photo):
    assert cli("train", photo, "--steps", 1, "--crop", 32)[0] == 0
    config = yaml.safe_load(Path("checkpoints/a-pyramid/config.yaml").read_text())
    assert (config["format_version"], config["model"], config["features"]) == (4, "pyramid", "vgg16")
    assert all(config["loss"][name]["weight"] > 0 for name in ("gram", "shifted_gram", "spectrum", "adversarial"))


def test_each_name_has_its_own_architecture(trained):
    networks = [texnets.load(trained(model)).network for model in NETWORKS]
    assert len({type(each) for each in networks}) == len({tuple(each.state_dict()) for each in networks}) == 6


def test_a_quilts_config_lists_its_critic(trained):
    config = yaml.safe_load((trained("endless") / "config.yaml").read_text())
    assert config["loss"]["adversarial"]["weight"] == 15 and config["method"]["keep"] == 30


def test_what_is_ignored_is_not_learned():
    exemplar, mask = 0.6 * blobs(128, 128), torch.zeros(1, 128, 128)
    exemplar[0, 50:74, 40:70] = mask[:, 50:74, 40:70] = 1
    write_image(Path("wall.png"), exemplar)
    write_image(Path("mask.png"), mask)
    method = build_module("wall.png", ignore="mask.png", **settings("pyramid")).method
    assert method.dataset.first.max() < 0.8 and method.real_crops(64, random_stream()).max() < 0.8


def test_crops_avoid_a_mask_and_still_cover_the_rest():
    ignored = torch.zeros(128, 160, dtype=torch.bool)
    ignored[50:74, 40:70] = True
    places = torch.stack([*torch.meshgrid(torch.arange(128.0), torch.arange(160.0), indexing="ij"), ignored.float()])
    texture = Texture("a", [places], (160, 128), ignored)
    for crops in (texture.random_crops(100, 32, random_stream()), texture.covering_crops(32)):
        assert not crops[:, 2].any() and crops[:, 0].min() < 16 and crops[:, 0].max() > 110


def test_several_textures_each_keep_their_colour(cli):
    colours = {"green": torch.tensor([0.3, 0.6, 0.2]), "red": torch.tensor([0.7, 0.3, 0.2])}
    for name, colour in colours.items():
        write_image(Path(f"{name}.png"), blobs() - 0.5 + colour[:, None, None])
    options = settings("pyramid", **SHALLOW, steps=60, crop=16, lr=0.05, loss={"mean_colour": 1})
    generator = texnets.train(["green.png", "red.png"], out="run", together=True, **options)
    assert generator.info["textures"] == ["green", "red"]
    for name, colour in colours.items():
        assert (generator.sample_tensor(64, texture=name).mean((1, 2)) - colour).abs().max() < 0.1
    reds = generator.sample_tensor((256, 32), texture="green..red")[0].mean(0)
    assert reds[:32].mean() + 0.15 < reds[-32:].mean()


def test_several_files_get_a_run_each_unless_they_are_wanted_together(cli, photos):
    words = ["train", photos / "a.png", photos / "b.png", "--steps", 0, "--generator.widths", 8]
    assert cli(*words, "--out", "apart")[0] == cli(*words, "--together", "--out", "one")[0] == 0
    assert sorted(path.name for path in Path("apart").iterdir()) == ["a-pyramid", "b-pyramid"]
    assert texnets.load("one").info["textures"] == ["a", "b"]
    assert "pyramid, psgan or multiclass" in cli(*words, "--together", "--model", "johnson")[2]


@pytest.mark.parametrize("model", ["pyramid", "endless"])
def test_a_run_resumes_exactly_without_its_photograph_or_any_reader(photo, monkeypatch, model):
    options = settings(model, features="pca", decay=0, warmup=0)  # That bank is learned from the exemplar.
    unbroken = texnets.train(photo, out="whole", **options | {"steps": 4})
    texnets.train(shutil.copy(photo, "gone.png"), out="run", **options | {"steps": 2})
    Path("gone.png").unlink()
    monkeypatch.setattr("texnets.training.training_data.read_dataset", None)
    texnets.train(out="run", resume=True, steps=3)
    assert texnets.train(photo, out="run", resume=True, steps=4).sample_tensor(32).equal(unbroken.sample_tensor(32))
