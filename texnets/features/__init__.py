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
    """The frozen network `name`, tapped at `layers` or else at the first `depth` of its usual five.

    `content` adds the content loss's tap: the layer that it names, or the usual one if True.
    The k-means and PCA banks learn from `exemplar`, (3, H, W). `weights` insists on those that an earlier
    network gave as its own `weights`.
    """
    name = DEFAULT_FEATURES if name == "auto" else name
    check_name(name)
    with torch.random.fork_rng(devices=[]):
        backbone = bank(name, exemplar) if is_bank(name) else CLASSIFIERS[name](name, pooling, weights)
    return FeatureNetwork(name, backbone, layers or backbone.taps[:depth], content)
