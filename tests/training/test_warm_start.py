"""`--init`, and the starts that texnets ships."""

import shutil

import pytest
import torch
from safetensors.torch import load_file
from tiny import NETWORKS, blobs, dots, exemplar_for, settings

import texnets
from texnets.generators import Plane, Pyramid, Window
from texnets.pictures import to_picture
from texnets.sampling.generator_file import read_artifact
from texnets.settings.config_files import read_config
from texnets.training import build_module
from texnets.training.average import learned
from texnets.training.warm_start import CRITICS, STARTS

SHIPPED = sorted(path.stem for path in STARTS.glob("*.safetensors") if path.name != CRITICS)
QUICK = {"features": "random-32", "crop": 32, "progress": False}


def same_weights(one, other):
    return all(torch.equal(value, learned(other)[key]) for key, value in learned(one).items())


@pytest.mark.parametrize("model", NETWORKS)
def test_a_run_takes_the_model_the_options_and_the_weights_of_its_init(trained, photos, model):
    made = texnets.train(exemplar_for(model, photos), init=trained(model), steps=0, **QUICK | _unstored(model))
    assert made.info["architecture"] == model and made.info["provenance"]["init"]
    assert same_weights(made.network, texnets.load(trained(model)).network)


def _unstored(model):
    """What a generator's file does not pass on."""
    return {"multiclass": {"method.stages": "1,1,1"}, "psgan": {"generator.waves": 6}}.get(model, {})


def test_the_colours_the_channels_and_the_lattice_are_the_new_exemplars(trained):
    picture = to_picture(dots([(16, 0), (0, 16)]) * torch.tensor([1, 0.3, 0.3])[:, None, None])
    picture.putalpha(to_picture(blobs(160, 160)).convert("L"))
    made = texnets.train(picture, init=trained("pyramid"), steps=2, **QUICK)
    red, green, _, _ = made.sample_tensor(64).mean((1, 2))
    assert red > 2 * green and made.network.wave_fields


def test_one_texture_of_several_is_drawn_without_its_code():
    several, one, window = Pyramid(textures=["a", "b"], widths=(8, 8)), Pyramid(widths=(8, 8)), Window(0, 0, 16, 16)
    wanted = several.draw([Plane(0)], window)
    several.pyramid.fold(several.codes[0])
    one.load_state_dict(several.state_dict(), strict=False)
    assert torch.allclose(one.draw([Plane(0)], window), wanted, atol=1e-5)


@pytest.mark.parametrize(
    ("source", "given", "cause"),
    [
        ("ulyanov", {"model": "pyramid"}, "its model is ulyanov"),
        ("pyramid", {"generator.widths": "8,16"}, r"its generator.widths is \[8, 8\]"),
        ("endless", {}, "it is a quilt"),
    ],
)
def test_one_that_does_not_fit_is_refused_by_name(trained, photo, source, given, cause):
    with pytest.raises(texnets.TexnetsError, match=f"cannot start from .*{trained(source).name}: {cause}"):
        texnets.train(photo, init=trained(source), steps=0, **QUICK, **given)


def test_a_run_resumes_when_its_init_is_gone_and_does_not_say_where_that_was(trained, photo, tmp_path):
    shutil.copytree(trained("pyramid"), "first")
    texnets.train(photo, init="first", out="run", steps=1, **QUICK)
    assert str(tmp_path) not in (tmp_path / "run/config.yaml").read_text()
    shutil.rmtree("first")
    resumed = texnets.train(photo, init="first", out="run", resume=True, steps=2, **QUICK)
    assert resumed.info["provenance"]["steps"] == 2


@pytest.mark.parametrize("model", SHIPPED)
def test_the_shipped_start_is_the_default_and_none_is_not(photo, model):
    start = read_artifact(STARTS / f"{model}.safetensors").network
    for init in ("auto", "none"):
        made = texnets.train(photo, model=model, init=init, out=init, steps=0, progress=False)
        assert same_weights(made.network, start) == (init == "auto")


def test_the_critic_has_a_start_too(photo):
    for init in ("auto", "none"):
        weights = learned(build_module(photo, init=init, crop=32).method.adversaries())
        shipped = load_file(STARTS / CRITICS)
        assert all(torch.equal(each, shipped[key].float()) for key, each in weights.items()) == (init == "auto")


def test_other_layers_and_the_papers_recipes_start_from_nothing(photo):
    made = texnets.train(photo, progress=False, **settings("pyramid", steps=0))
    assert made.info["provenance"]["init"] is None
    assert {read_config(name)["init"] for name in NETWORKS[1:]} == {"none"}
