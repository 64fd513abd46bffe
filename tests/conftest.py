import gc
import os

os.environ["OMP_NUM_THREADS"] = "1"
os.environ["OMP_WAIT_POLICY"] = "passive"  # A test that takes two threads would spin while another core is busy.

import pytest
import torch
from hypothesis import settings as hypothesis_settings
from safetensors.torch import save_file
from sharing import share_set_up
from tiny import blobs, exemplar_for, settings

import texnets
from texnets.cli import main
from texnets.cli.allocator import keep_freed_memory
from texnets.features.weights import load_weights
from texnets.files.writing import write_image

hypothesis_settings.register_profile("quick", max_examples=100, derandomize=True, deadline=None, database=None)
hypothesis_settings.load_profile("quick")
share_set_up()
keep_freed_memory()
gc.set_threshold(50_000)  # With torch's million objects alive, each full collection takes half a second.


@pytest.fixture(scope="session")
def vgg_folder(tmp_path_factory):
    """Random VGG weights: the tests check arithmetic and wiring, which any weights will show."""
    from torchvision.models import vgg

    folder = tmp_path_factory.mktemp("weights")
    torch.manual_seed(0)
    for name, plan in (("vgg19", "E"), ("vgg16", "D")):
        state = vgg.make_layers(vgg.cfgs[plan]).state_dict()
        save_file({f"features.{key}": value * 2.4 for key, value in state.items()}, folder / f"{name}.safetensors")
    return folder


@pytest.fixture(autouse=True)
def isolated(monkeypatch, tmp_path, vgg_folder):
    """No test downloads anything, reads the user's caches or writes in the checkout."""

    def refuse(*arguments, **options):
        raise OSError("no downloads in tests")

    monkeypatch.setenv("TEXNETS_WEIGHTS", str(vgg_folder))
    monkeypatch.setenv("TORCH_HOME", str(tmp_path / "torch"))
    monkeypatch.setattr("torch.hub.download_url_to_file", refuse)
    monkeypatch.setattr("huggingface_hub.hf_hub_download", refuse)
    monkeypatch.setattr("huggingface_hub.utils.http_backoff", refuse)
    monkeypatch.setattr("huggingface_hub.try_to_load_from_cache", lambda *arguments: None)
    monkeypatch.chdir(tmp_path)


@pytest.fixture(autouse=True)
def small_previews(request, monkeypatch):
    """Drawing and compressing sample.png would take a tiny run longer than its steps do."""
    if not request.node.get_closest_marker("full_previews"):
        monkeypatch.setattr("texnets.training.preview.SIDE", 64)
        monkeypatch.setattr("texnets.training.preview.MANY_ROWS_SIDE", 32)


@pytest.fixture
def any_classifier(monkeypatch):
    """The VGGs load the tests' weights, and the other classifiers keep their random ones."""

    def load(name, *arguments):
        return load_weights(name, *arguments) if name.startswith("vgg") else None

    monkeypatch.setattr("texnets.features.classifiers.load_weights", load)


@pytest.fixture(scope="session")
def photos(tmp_path_factory):
    folder = tmp_path_factory.mktemp("photos")
    for seed, name in enumerate("ab"):
        write_image(folder / f"{name}.png", blobs(seed=seed, sigma=1.5 + seed))
    return folder


@pytest.fixture(scope="session")
def photo(photos):
    return photos / "a.png"


@pytest.fixture(scope="session")
def trained(tmp_path_factory, photos):
    """The folder of a tiny run of a model, trained once. Tests must not change it."""
    runs = {}

    def run(model):
        if model not in runs:
            folder = tmp_path_factory.mktemp(model)
            exemplar = exemplar_for(model, photos)
            texnets.train(exemplar, out=folder, progress=False, **settings(model, steps=6))
            runs[model] = folder
        return runs[model]

    return run


@pytest.fixture(scope="session")
def restyler(tmp_path_factory, photos):
    """The folder of a tiny run that restyles pictures."""
    folder = tmp_path_factory.mktemp("restyler")
    texnets.train(photos / "a.png", out=folder, progress=False, **settings("johnson", steps=1, content=photos))
    return folder


@pytest.fixture
def cli(capsys):
    def run(*words):
        capsys.readouterr()
        code = main([str(word) for word in words])
        return code, *capsys.readouterr()

    return run
