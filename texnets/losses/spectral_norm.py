"""Spectral normalisation, which bounds a critic's slope."""

import torch
import torch.nn.functional as F
from torch import Tensor, nn
from torch.nn.utils import parametrize

from texnets.runtime import full_precision


class SpectralNorm(nn.Module):
    """Divides a weight by its largest singular value, which power iteration follows (Miyato et al. 2018).

    torch's own uses `vdot`, which some versions lack on MPS. The buffers have the names that torch gives them.
    """

    FIRST_ITERATIONS = 15
    _u: Tensor
    _v: Tensor

    def __init__(self, weight: Tensor) -> None:
        super().__init__()
        matrix = weight.detach().flatten(1)
        self.register_buffer("_u", torch.randn(matrix.shape[0]))
        self.register_buffer("_v", F.normalize(torch.randn(matrix.shape[1]), dim=0))
        for _ in range(self.FIRST_ITERATIONS):
            self._iterate(matrix)

    def _iterate(self, matrix: Tensor) -> None:
        # New tensors, since an earlier pass's gradient may still need the old ones.
        self._u = F.normalize(matrix @ self._v, dim=0)
        self._v = F.normalize(self._u @ matrix, dim=0)

    def forward(self, weight: Tensor) -> Tensor:
        with full_precision(weight.device):
            matrix = weight.flatten(1)
            if self.training:
                self._iterate(matrix.detach())
            return weight / (self._u * (matrix @ self._v)).sum()


def constrain_spectra(network: nn.Module) -> None:
    """Give every convolution and linear layer of `network` a spectral norm of 1."""
    for layer in list(network.modules()):
        if isinstance(layer, nn.Conv2d | nn.Linear):
            parametrize.register_parametrization(layer, "weight", SpectralNorm(layer.weight))
