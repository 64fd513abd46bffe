import pytest
import torch
from safetensors.torch import load_file
from tiny import blobs
from torchvision import models
from torchvision.transforms.functional import normalize

from texnets.features import BANKS, CLASSIFIERS, load_features
from texnets.features.network import IMAGENET_MEAN, IMAGENET_STD


@pytest.mark.parametrize("name", [*CLASSIFIERS, *(name for name in BANKS if "3267" not in name), "fourier-3267"])
def test_every_network_is_frozen_and_passes_a_gradient(name, any_classifier):
    features, image = load_features(name, exemplar=blobs()).train(), blobs(33, 40)[None].requires_grad_()
    maps = features(image)
    assert tuple(maps) == features.layers and len(maps) == (1 if name in BANKS else 5)
    sum(each.square().mean() for each in maps.values()).backward()
    assert image.grad.isfinite().all() and image.grad.any()
    assert not features.state_dict() and not list(features.parameters())
    assert all(map(torch.equal, maps.values(), features.eval()(image).values()))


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


def test_the_middle_of_a_bottleneck_is_its_wide_convolution(tmp_path, monkeypatch):
    reference, image, seen = models.resnet50().eval(), blobs(32, 32)[None], []
    torch.save(reference.state_dict(), "resnet50.pth")
    monkeypatch.setenv("TEXNETS_WEIGHTS", str(tmp_path))
    reference.conv1.stride = (1, 1)
    reference.layer1[2].conv3.register_forward_pre_hook(lambda layer, inputs: seen.append(inputs[0]))
    end = torch.nn.Sequential(*list(reference.children())[:5])(normalize(image, IMAGENET_MEAN, IMAGENET_STD))
    maps = load_features("resnet50", ["layer1.2.mid", "layer1"], pooling="max")(image)
    assert torch.allclose(maps["layer1.2.mid"], seen[0], atol=1e-3) and torch.allclose(maps["layer1"], end, atol=1e-3)


def test_a_bank_can_have_one_filter_size_and_no_relu():
    rectified, linear = (load_features(name) for name in ("random-5x5", "random-5x5-linear"))
    assert rectified.stages[0].groups[0].weight.shape == (1024, 3, 5, 5)
    responses = linear(blobs(16, 16)[None])["bank"]
    assert responses.min() < 0 and torch.equal(responses.relu(), rectified(blobs(16, 16)[None])["bank"])
