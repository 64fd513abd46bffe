"""The models learn. test_train.py holds the same for `ulyanov` and `johnson`, and test_endless.py for the default."""

import pytest
import torch
from tiny import settings

import texnets
from texnets.features import load_features
from texnets.files.writing import write_image
from texnets.losses import GramLoss
from texnets.pictures import blur, to_picture

SPATIAL = {
    "steps": 150,
    "crop": 24,
    "batch": 4,
    "lr": 0.05,
    "beta1": 0,
    "lattice": "none",
    "generator": {"widths": "16"},
    "method": {"widths": "16", "lr": 0.05},
}
MULTICLASS = {
    "crop": 16,
    "generator.widths": "16,16",
    "method.widths": "16,16",
    "method.stages": "1,9",
}
CRITIC_ALONE = {"steps": 80, "loss": {"gram": 0, "amplitude": 0}}
AS_IN_THE_PAPER = {
    "steps": 40,
    "generator": {"modulated": False, "conditioning": "classifier", "secondary": 8},
    "method": {"critic": "pixels", "lipschitz": "clipping"},
}
GREEN = torch.tensor([0.3, 0.6, 0.2])


def streaks(side=64):
    """Green, and smooth along x only, which no untrained generator is."""
    noise = torch.randn(1, side, side // 8, generator=torch.Generator().manual_seed(0))
    grey = blur(noise.repeat_interleave(8, 2), 0.7)
    return (GREEN[:, None, None] + 0.15 * grey / grey.std()).clamp(0, 1)


def direction(image):
    """How much steeper the picture is down than across: about 5 for `streaks`, and 1 for noise."""
    return image.diff(dim=1).abs().mean() / image.diff(dim=2).abs().mean()


@pytest.mark.parametrize(
    ("model", "options"),
    [
        pytest.param("sgan", SPATIAL, id="sgan"),
        pytest.param("psgan", SPATIAL, id="psgan"),
        pytest.param("multiclass", MULTICLASS | CRITIC_ALONE, id="multiclass"),
    ],
)
def test_the_adversary_alone_teaches_colour_and_direction(model, options):
    sample = texnets.train(to_picture(streaks()), out="run", **settings(model, **options)).sample_tensor(64)
    assert direction(sample) > 1.3 and (sample.mean((1, 2)) - GREEN).abs().max() < 0.2


def test_multiclass_as_in_the_paper_learns_each_classs_colour(tmp_path):
    for name, image in (("green", streaks()), ("red", streaks()[[1, 0, 2]])):
        write_image(tmp_path / f"{name}.png", image)
    generator = texnets.train(
        ["green.png", "red.png"], out="run", **settings("multiclass", **MULTICLASS | AS_IN_THE_PAPER)
    )
    for name, colour in (("green", GREEN), ("red", GREEN[[1, 0, 2]])):
        assert (generator.sample_tensor(32, texture=name).mean((1, 2)) - colour).abs().max() < 0.12


def test_endless_without_a_guide_learns_the_statistics():
    unguided = {"guide": False, "lines": "none", "widths": "16,16"}
    features = load_features("random-363")
    gram_error = GramLoss(features(streaks()[None]))

    def error_after(steps):
        options = settings("scattered", steps=steps, lr=0.05, lattice="none", generator=unguided)
        generator = texnets.train(to_picture(streaks()), out=str(steps), **options)
        return gram_error(features(generator.sample_tensor(64)[None]))

    assert error_after(80) < error_after(0) / 4


def test_draw_learns_to_continue_a_tile():
    rows = 0.5 + 0.3 * torch.sin(torch.arange(64) * 2 * torch.pi / 8)
    exemplar, tile = rows[:, None].expand(3, 64, 64), 8
    options = {"batch": 8, "lr": 0.01, "generator": {"glimpse": 6, "hidden": 16}}

    def error_of_neighbours(steps):
        generator = texnets.train(to_picture(exemplar), out=str(steps), **settings("draw", steps=steps, **options))
        image = generator.sample_tensor((3 * tile, tile))
        west, start, east = image.split(tile, 2)  # The start is the exemplar's own, so it proves nothing.
        return ((west - start).square().mean() + (east - start).square().mean()) / 2

    assert error_of_neighbours(60) < error_of_neighbours(0) / 3
