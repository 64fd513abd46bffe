"""The fine patterns that drawing 2x2 pixels at a time can leave: a penalty on them, and an imitation."""

import torch
import torch.nn.functional as F
from torch import Tensor

CHEQUER = 30
IMITATED = 0.5  # of the usual step between neighbouring pixels


def usual_weight(features: str) -> float:
    """VGG's small first filters see those patterns themselves, so with it there is no need."""
    return 0 if features.startswith("vgg") else CHEQUER


def chequering(change: Tensor) -> Tensor:
    """The energy of patterns of period 2 that last for about 8 px, in (B, C, H, W)."""
    phases = F.avg_pool2d(F.avg_pool2d(F.pixel_unshuffle(change, 2), 2, 1), 3, 1)
    return phases.unflatten(1, (-1, 4)).var(2, correction=0).mean()


def random_phases(count: int, side: int, random: torch.Generator) -> Tensor:
    """What `with_chequering` takes for `count` squares of `side` px."""
    return torch.randn(count, 4, side // 8 + 1, side // 8 + 1, generator=random)


def with_chequering(pictures: Tensor, phases: Tensor) -> Tensor:
    """(B, C, H, W) with patches of such patterns added, from which a network can learn to remove them."""
    height, width = pictures.shape[2:]
    phases = F.interpolate(phases - phases.mean(1, keepdim=True), scale_factor=4.0, mode="bilinear")
    strength = IMITATED * pictures.diff(dim=3).std((2, 3), keepdim=True)
    return pictures + strength * F.pixel_shuffle(phases, 2)[..., :height, :width]
