"""The far view: exemplar and sample shrunk alike, until the metrics see layout rather than grain."""

import logging
from collections.abc import Callable, Mapping

import torch
from torch import Tensor

from texnets.errors import WeightsError
from texnets.metrics.layout import DirectionError, Repetition
from texnets.metrics.perceptual import CornerDISTS, PatchError
from texnets.metrics.sample_mean import SampleMean, centre
from texnets.pictures import resize
from texnets.runtime import choose_device, exact_arithmetic

log = logging.getLogger(__name__)
FAR_SIDE = 256  # px of the exemplar's shorter side
MOST_ACROSS = 8  # exemplars; of a larger sample the middle is measured
Builders = Mapping[str, Callable[[Tensor], SampleMean]]

FAR_METRICS: Builders = {
    "far_dists": CornerDISTS,
    "direction_error": DirectionError,
    "patch_error": PatchError,
    "repetition": lambda exemplar: Repetition(nearest=max(min(exemplar.shape[1:]) // 4, 2)),
}


def build_metrics(builders: Builders, exemplar: Tensor, device: torch.device) -> dict[str, SampleMean]:
    """The metrics whose weights are available. The others are left out, with a message."""
    built = {}
    for name, build in builders.items():
        try:
            built[name] = build(exemplar).to(device)
        except WeightsError as error:
            log.warning("Skipped %s: %s", name, error)
    return built


def scaled(image: Tensor, factor: float) -> Tensor:
    return resize(image, *(max(round(length * factor), 1) for length in (image.shape[2], image.shape[1])))


class FarView:
    """The far metrics for one (3, H, W) exemplar, built once. Samples come at the exemplar's scale."""

    def __init__(self, exemplar: Tensor, device: str = "auto") -> None:
        side = min(exemplar.shape[1:])
        self.device, self.factor, self.largest = choose_device(device), min(FAR_SIDE / side, 1), MOST_ACROSS * side
        self.metrics = build_metrics(FAR_METRICS, self.shrink(exemplar), self.device)

    def shrink(self, image: Tensor) -> Tensor:
        return scaled(centre(image[:3], self.largest, self.largest), self.factor)

    @torch.no_grad()
    def scores(self, sample: Tensor) -> dict[str, float | None]:
        far = self.shrink(sample).to(self.device)
        with exact_arithmetic(self.device):
            return {
                name: float(self.metrics[name].score(far)) if name in self.metrics else None for name in FAR_METRICS
            }
