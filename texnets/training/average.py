"""An average of a generator's recent weights, which draws better than any one of them."""

from collections.abc import Iterator
from contextlib import contextmanager

import torch
from torch import Tensor, nn

from texnets.sampling.checkpoints import AVERAGE_SEPARATOR


def learned(network: nn.Module) -> dict[str, Tensor]:
    """The weights, and the running statistics of any norms."""
    running = {name: value for name, value in network.named_buffers() if name.endswith(("running_mean", "running_var"))}
    return dict(network.named_parameters()) | running


class WeightAverage(nn.Module):
    """An exponential average whose memory is `share` of the steps so far, so it suits a run of any length."""

    def __init__(self, network: nn.Module, share: float) -> None:
        super().__init__()
        self.share = share
        for name, value in learned(network).items() if share else ():
            self.register_buffer(name.replace(".", AVERAGE_SEPARATOR), value.detach().clone())

    @torch.no_grad()
    def update(self, network: nn.Module, step: int) -> None:
        if self.share:
            torch._foreach_lerp_(list(self.buffers()), list(learned(network).values()), 1 / (1 + self.share * step))

    @torch.no_grad()
    def _swap(self, network: nn.Module) -> None:
        for average, value in zip(self.buffers(), learned(network).values()):
            kept = value.clone()
            value.copy_(average)
            average.copy_(kept)

    @contextmanager
    def applied(self, network: nn.Module) -> Iterator[None]:
        """Inside, `network` is as it would be saved: with the average, and in evaluation mode."""
        training = network.training
        self._swap(network.eval())
        try:
            yield
        finally:
            self._swap(network.train(training))
