"""The texture part of the multiclass generator's input (Kollár et al., section 3.2)."""

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from texnets.data.exemplars import Texture, random_crops
from texnets.generators.multiclass import EMBEDDING
from texnets.progress import progress_bar

SIDE, BATCH, FEATURES = 64, 24, 64


class Embedder(nn.Module):
    """A small network on grey crops: a classifier whose features go through PCA, or a Siamese network."""

    mean: Tensor
    axes: Tensor

    def __init__(self, conditioning: str, classes: int) -> None:
        super().__init__()
        self.siamese, size = conditioning == "siamese", EMBEDDING[conditioning]
        layers: list[nn.Module] = []
        for before, after in ((1, 16), (16, 32), (32, FEATURES)):
            layers += [nn.Conv2d(before, after, 4, 2, 1), nn.BatchNorm2d(after), nn.ReLU()]
        self.trunk = nn.Sequential(*layers, nn.AdaptiveAvgPool2d(1), nn.Flatten())
        self.head = nn.Linear(FEATURES, size if self.siamese else classes)
        self.register_buffer("mean", torch.zeros(size if self.siamese else FEATURES))
        self.register_buffer("axes", torch.eye(len(self.mean), size))

    def _features(self, crops: Tensor) -> Tensor:
        return self.trunk(F.interpolate(crops.mean(1, keepdim=True), SIDE, mode="area") * 4 - 2)

    def _raw(self, crops: Tensor) -> Tensor:
        return self.head(self._features(crops)) if self.siamese else self._features(crops)

    def forward(self, crops: Tensor) -> Tensor:
        return (self._raw(crops) - self.mean) @ self.axes

    def _loss(self, crops: Tensor, labels: Tensor) -> Tensor:
        output = self.head(self._features(crops))
        if not self.siamese:
            return F.cross_entropy(output, labels)
        distances = ((output[:, None] - output).square().sum(2) + 1e-8).sqrt()
        return torch.where(labels[:, None] == labels, distances, (2 - distances).relu()).square().mean()

    def fit(self, textures: list[Texture], crop: int, steps: int, random: torch.Generator) -> Tensor:
        """Train, freeze, and return each texture's mean embedding."""
        optimizer = torch.optim.Adam(self.parameters(), 0.003)
        with progress_bar("Learning the embeddings", steps > 500) as report:
            for step in range(steps):
                labels = torch.randint(len(textures), (BATCH // 2,), generator=random).repeat(2)
                crops = torch.cat([random_crops(textures[label].images, 1, crop, random) for label in labels.tolist()])
                optimizer.zero_grad()
                self._loss(crops, labels).backward()
                optimizer.step()
                report(step / steps, "")
        self.eval().requires_grad_(False)
        raw = torch.stack([self._raw(random_crops(texture.images, 64, crop, random)) for texture in textures])
        variances, axes = torch.linalg.eigh(raw.flatten(0, 1).T.cov())
        self.mean.copy_(raw.mean((0, 1)))
        self.axes.copy_(axes.flip(1)[:, : self.axes.shape[1]] / (variances[-1] + 1e-8).sqrt())
        return (raw.mean(1) - self.mean) @ self.axes
