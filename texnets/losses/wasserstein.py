"""The sliced Wasserstein loss on features (Heitz et al. 2021)."""

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from texnets.features.network import Maps
from texnets.losses.gram import TINY
from texnets.losses.registry import register_loss
from texnets.runtime import random_stream, send
from texnets.settings.schema import Width

MAX_VECTORS = 65536


@register_loss("sliced_wasserstein")
class SlicedWassersteinLoss(nn.Module):
    """Sort the features' projections on random directions, and compare them with the exemplar's.

    The mean over layers of the squared difference, over the exemplar's mean squared projection.
    Directions come from `seed`: training changes it every step, while L-BFGS needs it to stay.

    See Heitz et al. 2021, https://arxiv.org/abs/2006.07229

    Args:
        exemplar: Feature maps of the exemplar's crops, as {tap: (B, C, h, w)}.
        directions: How many to project on.

    Example:
        >>> real, drawn = ({"relu1_1": torch.rand(2, 8, 16, 16)} for _ in range(2))
        >>> value = SlicedWassersteinLoss(real)(drawn)
    """

    reads = "maps"

    def __init__(self, exemplar: Maps, *, directions: Width = 64) -> None:
        super().__init__()
        self.layers, self.count, self.seed = list(exemplar), directions, 0
        for index, maps in enumerate(exemplar.values()):
            vectors = maps.detach().transpose(0, 1).flatten(1)
            kept = torch.randperm(vectors.shape[1], generator=random_stream("vectors"))[:MAX_VECTORS]
            self.register_buffer(f"vectors_{index}", vectors[:, kept.to(maps.device)].float(), persistent=False)

    def directions(self, index: int, channels: int) -> Tensor:
        return F.normalize(torch.randn(self.count, channels, generator=random_stream(self.seed, index)), dim=1)

    def forward(self, sample: Maps) -> Tensor:
        errors = []
        for index, layer in enumerate(self.layers):
            vectors = sample[layer].flatten(2).float()
            directions = send(self.directions(index, vectors.shape[1]), vectors.device)
            target = (directions @ self.get_buffer(f"vectors_{index}")).sort().values
            count = vectors.shape[2]
            quantiles = (2 * torch.arange(count, device=vectors.device) + 1) * target.shape[1] // (2 * count)
            difference = (directions @ vectors).sort().values - target[:, quantiles]
            errors.append(difference.square().mean() / (target.square().mean() + TINY))
        return torch.stack(errors).mean()
