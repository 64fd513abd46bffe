"""A term that keeps seeds from collapsing to one picture (after Ulyanov et al. 2017)."""

import torch
from torch import Tensor, nn

from texnets.features.network import Maps
from texnets.losses.gram import TINY
from texnets.losses.registry import register_loss


@register_loss("diversity")
class DiversityLoss(nn.Module):
    """max(0, −ln(d / d*)) in the deepest layer, where d is a sample's mean squared distance to the
    nearest other sample, and d* is the exemplar's variance: half the distance of unrelated crops.

    A batch of one is cut into halves, since two places on a plane differ as two seeds do.

    Args:
        exemplar: Feature maps of the exemplar's crops, as {tap: (B, C, h, w)}.

    Example:
        >>> real, drawn = ({"relu1_1": torch.rand(2, 8, 16, 16)} for _ in range(2))
        >>> value = DiversityLoss(real)(drawn)
    """

    reads = "maps"

    def __init__(self, exemplar: Maps) -> None:
        super().__init__()
        self.layer = list(exemplar)[-1]
        self.enough = float(exemplar[self.layer].float().var((0, 2, 3), correction=0).mean()) + TINY

    def forward(self, sample: Maps) -> Tensor:
        maps = sample[self.layer].float()
        if len(maps) == 1:
            half = max(maps.shape[3] // 2, 1)
            maps = torch.cat([maps[..., :half], maps[..., -half:]])
        others = [(maps - maps.roll(shift, 0)).square().mean((1, 2, 3)) for shift in range(1, len(maps))]
        return (-torch.log(torch.stack(others).amin(0) / self.enough + 1e-6)).relu().mean()
