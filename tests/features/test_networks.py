import pytest
import torch
from safetensors.torch import load_file
from tiny import blobs
from torchvision import models
from torchvision.transforms.functional import normalize

from texnets.features import BANKS, CLASSIFIERS, load_features
from texnets.features.network import IMAGENET_MEAN, IMAGENET_STD


@pytest.mark.parametrize("name", [*CLASSIFIERS, *(name for name in BANKS if "3267" not in name), "fourier-3267"])
def test_every_network_is_frozen_and_passes_a_gradient(name, monkeypatch):
    monkeypatch.setattr("texnets.features.classifiers.load_weights", lambda name, model: None)
    features, image = load_features(name, exemplar=blobs()).train(), blobs(33, 40)[None].requires_grad_()
    maps = features(image)
    assert tuple(maps) == features.layers and len(maps) == (1 if name in BANKS else 5)
    sum(each.square().mean() for each in maps.values()).backward()
    assert image.grad.isfinite().all() and image.grad.any()
    assert not features.training and not features.state_dict() and not list(features.parameters())


def test_vgg_matches_torchvision_and_ends_at_its_last_tap(vgg_folder):
    reference = torch.nn.ModuleDict({"features": models.vgg.make_layers(models.vgg.cfgs["E"])})
    reference.load_state_dict(load_file(vgg_folder / "vgg19.safetensors"))
    features, image = load_features("vgg19", ["relu3_1"], pooling="max"), blobs()[None]
    expected = reference.features[:12](normalize(image, IMAGENET_MEAN, IMAGENET_STD))
    assert torch.allclose(features(image)["relu3_1"], expected, atol=1e-5) and features.names[-1] == "relu3_1"


def test_resnet_with_folded_norms_matches_torchvision(tmp_path, monkeypatch):
    reference, image = models.resnet18(), blobs()[None]
    reference(torch.randn(4, 3, 32, 32))  # gives the norms statistics worth folding
    torch.save(reference.state_dict(), "resnet18.pth")
    monkeypatch.setenv("TEXNETS_WEIGHTS", str(tmp_path))
    reference.conv1.stride = (1, 1)
    expected = torch.nn.Sequential(*list(reference.eval().children())[:6])(
        normalize(image, IMAGENET_MEAN, IMAGENET_STD)
    )
    assert torch.allclose(load_features("resnet18", pooling="max")(image)["layer2"], expected, atol=1e-3)


@pytest.mark.parametrize("name", ["fourier", "pca"])
def test_complete_banks_are_orthonormal(name):
    filters = load_features(name, exemplar=blobs()).stages[0].groups[0].weight.flatten(1)
    assert torch.allclose(filters @ filters.T, torch.eye(363), atol=1e-3)
