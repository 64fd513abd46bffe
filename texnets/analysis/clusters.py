"""k-means with no randomness, so that a stored seed's tile is the same everywhere."""

import torch
import torch.nn.functional as F
from torch import Tensor

ROUNDS = 6
SAMPLED = 4096  # about this many of the points are used


def k_means(points: Tensor, count: int, rounds: int = ROUNDS) -> Tensor:
    """(count, C) means of (n, C). They start from the farthest points, so that rare colours get one."""
    points = points[:: max(len(points) // SAMPLED, 1)]
    means = points[:1]
    nearest = (points - means).square().sum(1)
    for _ in range(count - 1):
        means = torch.cat([means, points[nearest.argmax(), None]])
        nearest = nearest.minimum((points - means[-1]).square().sum(1))
    for _ in range(rounds):
        members = F.one_hot(torch.cdist(points, means).argmin(1), count).to(points)
        means = (members.T @ points + means) / (members.sum(0)[:, None] + 1)
    return means
