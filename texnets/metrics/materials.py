"""The scores that only a material has."""

import torch
from torch import Tensor

from texnets.metrics.appearance import MAPS, Appearance
from texnets.metrics.far_view import build_metrics
from texnets.metrics.perceptual import DISTS
from texnets.metrics.sample_mean import centre
from texnets.runtime import exact_arithmetic

LARGEST = 512  # px; of a larger map the middle is measured


def normals_agreement(normals: Tensor, height: Tensor) -> float:
    """The correlation of (3, H, W) OpenGL normals with the downhill slope of a height map, averaged over x and y."""
    across, down = torch.gradient(height[0], dim=(1, 0))
    pairs = (torch.stack([slope.flatten(), normal.flatten()]) for slope, normal in zip((-across, down), normals))
    return float(sum(pair.corrcoef()[0, 1].nan_to_num() for pair in pairs)) / 2


@torch.no_grad()
def material_scores(exemplar: Appearance, sample: Appearance, device: torch.device) -> dict[str, float | None]:
    """DISTS of each map that both have and of the lit surface, and each one's `normals_agreement`."""
    shared = [key for key in MAPS if key in exemplar.maps and key in sample.maps]
    scores: dict[str, float | None] = {}
    for key in shared:
        real, drawn = (centre(each.maps[key], LARGEST, LARGEST) for each in (exemplar, sample))
        metric = build_metrics({"dists": DISTS}, real, device).get("dists")
        with exact_arithmetic(device):
            scores[f"{key}_dists"] = None if metric is None else float(metric.score(drawn.to(device)))
    if {"normal", "height"} <= set(shared):
        for key, each in (("normals_agreement", sample), ("exemplar_agreement", exemplar)):
            scores[key] = normals_agreement(each.maps["normal"], each.maps["height"])
    return scores
