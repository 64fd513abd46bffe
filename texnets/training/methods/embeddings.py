"""The texture part of the multiclass generator's input (Kollár et al., section 3.2)."""

import math
from collections.abc import Sequence

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from texnets.data.exemplars import Texture, random_crops
from texnets.errors import TexnetsError, unknown
from texnets.features import FeatureNetwork
from texnets.generators.looks import EMBEDDING
from texnets.progress import Report, progress_bar

SIDE, BATCH, FEATURES = 64, 24, 64  # the embedder's input in px, its batch, and its last layer's width
RATE = 0.003
APART = 2.0  # the least distance between two classes in the Siamese space, unless one is chosen
MOST_CROPS, CROPS_IN_ALL = 8, 64  # what describes a look: up to 8 crops, and fewer where there are many looks
QUICK_STEPS = 500  # as few as these need no progress bar


def look_crops(images: Sequence[Tensor], index: int, side: int, random: torch.Generator) -> Tensor:
    count = min(max(CROPS_IN_ALL // len(images), 1), MOST_CROPS)
    return random_crops([images[index]], count, side, random)


@torch.no_grad()
def feature_embeddings(
    images: Sequence[Tensor], features: FeatureNetwork, side: int, random: torch.Generator, report: Report
) -> Tensor:
    """(looks, size): the principal components of the loss network's mean responses to each photograph.

    This is the paper's classifier with PCA, with a classifier that is already trained.
    """
    responses = []
    for index in range(len(images)):
        maps = features(look_crops(images, index, side, random).to(features.mean.device))
        responses.append([maps[layer].float().mean((0, 2, 3)).abs().sqrt().cpu() for layer in features.layers])
        report(index / len(images), "describing the photographs")
    taps = [torch.stack(tap) - torch.stack(tap).mean(0) for tap in zip(*responses)]
    left, singular, _ = torch.linalg.svd(torch.cat([tap / (tap.norm() + 1e-8) for tap in taps], 1), False)
    # Half-way to whitening: fine differences between looks count, but less than large ones.
    size = EMBEDDING["features"]
    components = (left * singular.sqrt())[:, :size]
    components = components * (size / 2 / (components.square().sum(1).mean() + 1e-8)).sqrt()
    return F.pad(components, (0, size - components.shape[1]))


def chosen_distances(pairs: Sequence[str], classes: Sequence[str]) -> Tensor:
    """(classes, classes) from entries such as "bark..moss:0.5": 0 on the diagonal, NaN where none is chosen."""
    distances = torch.full((len(classes), len(classes)), math.nan).fill_diagonal_(0)
    for pair in pairs:
        ends, _, number = pair.rpartition(":")
        names = [name.strip() for name in ends.split("..")]
        try:
            distance = float(number)
        except ValueError:
            distance = math.nan
        if len(names) != 2 or names[0] == names[1] or not 0 <= distance <= 100:
            raise TexnetsError(f"cannot read '{pair}' in method.distances. Write bark..moss:0.5, from 0 to 100.")
        for name in names:
            if name not in classes:
                raise unknown("class", name, classes)
        first, second = map(classes.index, names)
        distances[first, second] = distances[second, first] = distance
    return distances


class Embedder(nn.Module):
    """The paper's small network on crops: a classifier whose features go through PCA, or a Siamese network.

    The Siamese one draws each pair of classes to its entry in `distances`, or else at least `APART`.
    """

    mean: Tensor
    axes: Tensor

    def __init__(self, conditioning: str, distances: Tensor, colour: bool) -> None:
        super().__init__()
        self.siamese, self.distances, self.colour = conditioning == "siamese", distances, colour
        size = EMBEDDING[conditioning]
        layers: list[nn.Module] = []
        for before, after in ((3 if colour else 1, 16), (16, 32), (32, FEATURES)):
            layers += [nn.Conv2d(before, after, 4, 2, 1), nn.BatchNorm2d(after), nn.ReLU()]
        self.trunk = nn.Sequential(*layers, nn.AdaptiveAvgPool2d(1), nn.Flatten())
        self.head = nn.Linear(FEATURES, size if self.siamese else len(distances))
        self.register_buffer("mean", torch.zeros(size if self.siamese else FEATURES))
        self.register_buffer("axes", torch.eye(len(self.mean), size))

    def _features(self, crops: Tensor) -> Tensor:
        seen = crops if self.colour else crops.mean(1, keepdim=True)
        return self.trunk(F.interpolate(seen, SIDE, mode="area") * 4 - 2)

    def _raw(self, crops: Tensor) -> Tensor:
        return self.head(self._features(crops)) if self.siamese else self._features(crops)

    def forward(self, crops: Tensor) -> Tensor:
        return (self._raw(crops) - self.mean) @ self.axes

    def _loss(self, crops: Tensor, labels: Tensor) -> Tensor:
        output = self.head(self._features(crops))
        if not self.siamese:
            return F.cross_entropy(output, labels)
        distances = ((output[:, None] - output).square().sum(2) + 1e-8).sqrt()
        wanted = self.distances[labels[:, None], labels]
        return torch.where(wanted.isnan(), (APART - distances).relu(), distances - wanted.nan_to_num()).square().mean()

    def fit(self, textures: list[Texture], crop: int, steps: int, random: torch.Generator) -> Tensor:
        """Train, freeze, and return each photograph's mean embedding."""
        optimizer = torch.optim.Adam(self.parameters(), RATE)
        with progress_bar("Learning the embeddings", steps > QUICK_STEPS) as report:
            for step in range(steps):
                labels = torch.randint(len(textures), (BATCH // 2,), generator=random).repeat(2)
                crops = torch.cat([random_crops(textures[label].images, 1, crop, random) for label in labels.tolist()])
                optimizer.zero_grad()
                self._loss(crops, labels).backward()
                optimizer.step()
                report(step / steps, "")
        self.eval().requires_grad_(False)
        images = [image for texture in textures for image in texture.images]
        raw = torch.stack([self._raw(look_crops(images, index, crop, random)) for index in range(len(images))])
        variances, axes = torch.linalg.eigh(raw.flatten(0, 1).T.cov())
        self.mean.copy_(raw.mean((0, 1)))
        self.axes.copy_(axes.flip(1)[:, : self.axes.shape[1]] / (variances[-1] + 1e-8).sqrt())
        self.train()  # Lightning warns of a module in any other mode when training starts.
        return (raw.mean(1) - self.mean) @ self.axes
