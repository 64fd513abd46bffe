"""The adversaries. They exist only during training and are not in a generator file."""

from collections.abc import Sequence

import torch
import torch.nn.functional as F
from torch import Tensor, nn
from torch.nn.utils import parametrize

from texnets.generators.sgan import initialise_as_dcgan
from texnets.runtime import full_precision

SLOPE = 0.2  # of the leaky ReLU, as in DCGAN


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


class SpatialDiscriminator(nn.Module):
    """Strided convolutions to a map of logits, one map for each of `outputs` textures.

    `norm` is "batch", "spectral" or "none", and `init` is "torch" or "dcgan".
    """

    def __init__(self, widths: tuple[int, ...], kernel: int, outputs: int, norm: str, init: str = "torch") -> None:
        super().__init__()
        self.layers = nn.Sequential()
        padding = (kernel - 1) // 2
        for index, (before, after) in enumerate(zip((3, *widths), widths)):
            self.layers.append(nn.Conv2d(before, after, kernel, 2, padding))
            if norm == "batch" and index > 0:  # DCGAN leaves the first layer unnormalised.
                self.layers.append(nn.BatchNorm2d(after, track_running_stats=False))
            self.layers.append(nn.LeakyReLU(SLOPE, True))
        self.layers.append(nn.Conv2d(widths[-1], outputs, kernel, 2, padding))
        if init == "dcgan":
            initialise_as_dcgan(self)
        if norm == "spectral":
            constrain_spectra(self)

    def forward(self, image: Tensor) -> Tensor:
        return self.layers(image * 2 - 1).float()


class MinibatchDiscrimination(nn.Module):
    """How close each sample lies to the others in its batch (Salimans et al. 2016, section 3.2)."""

    def __init__(self, inputs: int, kernels: int, size: int = 4) -> None:
        super().__init__()
        self.project, self.shape = nn.Linear(inputs, kernels * size, bias=False), (kernels, size)

    def forward(self, x: Tensor) -> Tensor:
        rows = self.project(x).float().unflatten(1, self.shape)
        distances = (rows[:, None] - rows).abs().sum(3)  # (B, B, kernels)
        return torch.exp(-distances).sum(1) - 1  # less the 1 that a sample gives itself


class GrowingCritic(nn.Module):
    """Kollár et al., section 3.3: DCGAN's discriminator, grown with the generator, ending in a linear score.

    `widths` run coarse to fine like the generator's. Batch norm would defeat a penalty or a spectral norm.
    """

    KERNELS = 16  # of the minibatch discrimination
    LAST_CELLS = 4 * 4

    def __init__(self, widths: tuple[int, ...], batch_norm: bool) -> None:
        super().__init__()

        def block(conv: nn.Conv2d) -> nn.Sequential:
            norm = nn.BatchNorm2d(conv.out_channels, track_running_stats=False) if batch_norm else nn.Identity()
            return nn.Sequential(conv, norm, nn.LeakyReLU(SLOPE))

        self.from_rgb = nn.ModuleList(
            nn.Sequential(nn.Conv2d(3, width, 3, padding=1), nn.LeakyReLU(SLOPE)) for width in widths
        )
        self.halvings = nn.ModuleList(
            block(nn.Conv2d(fine, coarse, 4, stride=2, padding=1)) for coarse, fine in zip((widths[0], *widths), widths)
        )
        self.last = block(nn.Conv2d(widths[0], widths[0], 5, padding=2))
        self.minibatch = MinibatchDiscrimination(self.LAST_CELLS * widths[0], self.KERNELS)
        self.score = nn.Linear(self.LAST_CELLS * widths[0] + self.KERNELS, 1)

    def forward(self, image: Tensor, stage: int, fade: float) -> Tensor:
        image = image * 2 - 1
        x = self.halvings[stage](self.from_rgb[stage](image))
        if stage and fade < 1:
            x = self.from_rgb[stage - 1](F.avg_pool2d(image, 2)).lerp(x, fade)
        for index in reversed(range(stage)):
            x = self.halvings[index](x)
        x = self.last(x).flatten(1)
        return self.score(torch.cat([x, self.minibatch(x)], 1)).float()


class _Head(nn.Module):
    """Scores each place of one tap's maps: in general, and by how well it suits the code."""

    WIDTH = 64
    mean: Tensor
    std: Tensor

    def __init__(self, maps: Tensor, code: int) -> None:
        super().__init__()
        variance, mean = torch.var_mean(maps.float(), (0, 2, 3), correction=0, keepdim=True)
        self.register_buffer("mean", mean.cpu())
        # A channel that these pictures hardly use must not be blown up.
        self.register_buffer("std", (variance + variance.mean() + 1e-8).sqrt().cpu())
        self.layers = nn.Sequential(
            nn.Conv2d(maps.shape[1], self.WIDTH, 1),
            nn.LeakyReLU(SLOPE),
            nn.Conv2d(self.WIDTH, self.WIDTH, 3, stride=2, padding=1),
            nn.LeakyReLU(SLOPE),
        )
        self.direction = nn.Linear(code, self.WIDTH)

    def forward(self, maps: Tensor, code: Tensor) -> Tensor:
        x = self.layers((maps - self.mean) / self.std)
        return (x * self.direction(code)[..., None, None]).sum(1).flatten(1).float()


class FeatureCritic(nn.Module):
    """A small head on each of the loss network's taps (Sauer et al. 2021), told the code (Miyato and Koyama 2018).

    A critic of pixels must first learn to see, which takes longer than a run on a CPU lasts.
    `examples` are real pictures' maps, by which each head standardises its input.
    """

    def __init__(self, examples: Sequence[Tensor], code: int) -> None:
        super().__init__()
        self.heads = nn.ModuleList(_Head(maps, code) for maps in examples)

    def forward(self, taps: Sequence[Tensor], code: Tensor) -> list[Tensor]:
        """(B, places) scores for each tap."""
        return [head(maps, code) for head, maps in zip(self.heads, taps)]


class SeamCritic(nn.Module):
    """Like `FeatureCritic`, for one texture. Its heads see wider, and have no spectral norm, which slows them.

    Inside a piece a collage is the exemplar itself, so all that a head can learn to see is the seams.
    `channels` are the taps', finest first, and it takes maps that have been standardised.
    """

    FINEST_WIDTH, WIDTH = 32, 64  # The finest tap has by far the most places.

    def __init__(self, channels: Sequence[int]) -> None:
        super().__init__()
        finest, *others = channels
        heads = [self._head(count, self.WIDTH, stride=1) for count in others]
        self.heads = nn.ModuleList([self._head(finest, self.FINEST_WIDTH, stride=2), *heads])

    @staticmethod
    def _head(channels: int, width: int, stride: int) -> nn.Sequential:
        return nn.Sequential(
            nn.Conv2d(channels, width, 1),
            nn.LeakyReLU(SLOPE, True),
            nn.Conv2d(width, width, 3, stride, padding=1),
            nn.LeakyReLU(SLOPE, True),
            nn.Conv2d(width, 1, 3, padding=1),
        )

    def forward(self, taps: Sequence[Tensor]) -> list[Tensor]:
        """(B, 1, h, w) scores for each tap."""
        return [head(maps).float() for head, maps in zip(self.heads, taps)]
