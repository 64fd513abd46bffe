"""A penalty on the fine patterns that drawing 2x2 pixels at a time can leave."""

import torch.nn.functional as F
from torch import Tensor

CHEQUER = 30


def usual_weight(features: str) -> float:
    """VGG's small first filters see those patterns themselves, so with it there is no need."""
    return 0 if features.startswith("vgg") else CHEQUER


def chequering(change: Tensor) -> Tensor:
    """The energy of patterns of period 2 that last for about 8 px, in (B, C, H, W)."""
    phases = F.avg_pool2d(F.avg_pool2d(F.pixel_unshuffle(change, 2), 2, 1), 3, 1)
    return phases.unflatten(1, (-1, 4)).var(2, correction=0).mean()
