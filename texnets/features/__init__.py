"""Loss networks, by name."""

from collections.abc import Sequence

import torch
from torch import Tensor

from texnets.errors import unknown
from texnets.features import classifiers
from texnets.features.banks import BANKS, bank, is_bank
from texnets.features.network import FeatureNetwork
from texnets.settings.schema import DEFAULT_FEATURES

__all__ = ["FeatureNetwork", "load_features"]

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


def check_name(name: str) -> None:
    if name not in CLASSIFIERS and not is_bank(name):
        raise unknown("loss network", name, [*CLASSIFIERS, *BANKS, "random-5x5", "random-linear"])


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
    """A frozen loss network, which maps a batch of RGB pictures in [0, 1] to {tap: feature maps}.

    Args:
        name: Such as "vgg16", "resnet18" or "random-363". docs/losses.md lists them.
        layers: The taps. By default they are the first `depth` of the network's usual five.
        pooling: "average" or "max".
        depth: See `layers`.
        content: Adds a tap for the content loss: the layer that it names, or the usual one if it is True.
        exemplar: The (3, H, W) picture from which the k-means and PCA banks learn their filters.
        weights: Insists on the weights that an earlier network gave as its own `weights`.

    Example:
        >>> load_features("vgg16")(torch.rand(1, 3, 64, 64))["relu3_1"].shape
        torch.Size([1, 256, 16, 16])
    """
    name = DEFAULT_FEATURES if name == "auto" else name
    check_name(name)
    with torch.random.fork_rng(devices=[]):
        backbone = bank(name, exemplar) if is_bank(name) else CLASSIFIERS[name](name, pooling, weights)
    return FeatureNetwork(name, backbone, layers or backbone.taps[:depth], content)
