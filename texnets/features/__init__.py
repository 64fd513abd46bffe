"""Loss networks, by name."""

from collections.abc import Sequence

import torch
from torch import Tensor

from texnets.errors import unknown
from texnets.features import classifiers
from texnets.features.banks import BANKS, bank, is_bank
from texnets.features.network import FeatureNetwork
from texnets.features.weights import weights_on_disk

__all__ = ["FeatureNetwork", "load_features"]

FALLBACK = "resnet18"  # what `auto` takes when VGG-19 is not to be had
CLASSIFIERS = {
    "vgg19": classifiers.vgg,
    "vgg16": classifiers.vgg,
    "resnet18": classifiers.resnet,
    "resnet34": classifiers.resnet,
    "resnet50": classifiers.resnet,
    "resnet152": classifiers.resnet,
    "alexnet": classifiers.alexnet,
    "googlenet": classifiers.inception,
    "inception_v3": classifiers.inception,
}


def choose_features(name: str, device: torch.device) -> tuple[str, str]:
    """The network that `name` stands for, and why."""
    if name != "auto":
        if name not in CLASSIFIERS and not is_bank(name):
            raise unknown("loss network", name, ["auto", *CLASSIFIERS, *BANKS, "random-5x5", "random-linear"])
        return name, "as asked"
    if weights_on_disk("vgg19"):
        return "vgg19", "its weights are on disk"
    if device.type != "cpu":
        return "vgg19", "a GPU is present; its weights are a download of 548 MB"
    return FALLBACK, "no usable GPU and no VGG-19 weights on disk; it is a smaller download and faster on a CPU"


def load_features(
    name: str,
    layers: Sequence[str] | None = None,
    *,
    pooling: str = "average",
    depth: int = 5,
    content: bool | str = False,
    exemplar: Tensor | None = None,
    weights: str | None = None,
) -> FeatureNetwork:
    """The frozen network `name`, tapped at `layers` or else at the first `depth` of its usual five.

    `content` adds the content loss's tap: the layer that it names, or the usual one if True.
    The k-means and PCA banks learn from `exemplar`, (3, H, W). `weights` insists on those that an earlier
    network gave as its own `weights`.
    """
    name, _ = choose_features(name, torch.device("cpu"))
    with torch.random.fork_rng(devices=[]):
        backbone = bank(name, exemplar) if is_bank(name) else CLASSIFIERS[name](name, pooling, weights)
    return FeatureNetwork(name, backbone, layers or backbone.taps[:depth], content)
