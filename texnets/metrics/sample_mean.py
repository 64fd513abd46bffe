"""The shape that most metrics share: a score for each sample, averaged."""

import torch
from torch import Tensor
from torchmetrics import Metric


class SampleMean(Metric):
    """`update` takes (B, 3, H, W) or (3, H, W) in [0, 1]; `compute` is the mean of `score`."""

    full_state_update = False
    higher_is_better: bool | None = False
    total: Tensor
    count: Tensor

    def __init__(self) -> None:
        super().__init__()
        self.add_state("total", torch.tensor(0.0), "sum")
        self.add_state("count", torch.tensor(0), "sum")

    def score(self, sample: Tensor) -> Tensor:
        """One number for one (3, H, W) sample."""
        raise NotImplementedError

    def update(self, samples: Tensor) -> None:
        for sample in samples if samples.ndim == 4 else samples[None]:
            self.total += self.score(sample.float())
            self.count += 1

    def compute(self) -> Tensor:
        return self.total / self.count


def centre(image: Tensor, height: int, width: int) -> Tensor:
    """The middle of (..., H, W), at most this large."""
    top, left = max(image.shape[-2] - height, 0) // 2, max(image.shape[-1] - width, 0) // 2
    return image[..., top : top + height, left : left + width]


def common_centres(first: Tensor, second: Tensor) -> tuple[Tensor, Tensor]:
    return centre(first, *second.shape[-2:]), centre(second, *first.shape[-2:])
