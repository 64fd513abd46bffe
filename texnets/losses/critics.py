"""The critics' networks. They exist only during training, and are not in a generator file.

Each takes a list of pictures or of feature maps, and a (B, n) code that says which texture is
meant, or None. It gives a list of (B, places) scores, which should be high for real pictures.
"""

from collections.abc import Sequence

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from texnets.losses.spectrum import VARIANCE_FLOOR
from texnets.runtime import full_precision

SLOPE = 0.2  # of the leaky ReLU, as in DCGAN


class _Conv(nn.Conv2d):
    """On a CPU in bf16, a strided convolution of a map that is one cell wide has a wrong weight gradient."""

    def forward(self, input: Tensor) -> Tensor:
        if min(input.shape[2:]) > 1:
            return super().forward(input)
        with full_precision(input.device):
            return super().forward(input.float())


class PixelCritic(nn.Module):
    """The spatial GAN's discriminator: strided convolutions to a map of scores for each of `textures`."""

    def __init__(self, widths: tuple[int, ...], kernel: int, textures: int, batch_norm: bool) -> None:
        super().__init__()
        self.layers = nn.Sequential()
        padding = (kernel - 1) // 2
        for index, (before, after) in enumerate(zip((3, *widths), widths)):
            self.layers.append(_Conv(before, after, kernel, 2, padding))
            if batch_norm and index > 0:  # DCGAN leaves the first layer unnormalised.
                self.layers.append(nn.BatchNorm2d(after, track_running_stats=False))
            self.layers.append(nn.LeakyReLU(SLOPE, True))
        self.layers.append(_Conv(widths[-1], textures, kernel, 2, padding))

    def forward(self, inputs: Sequence[Tensor], code: Tensor | None) -> list[Tensor]:
        scores = self.layers(inputs[0] * 2 - 1).float().flatten(2)
        return [scores[:, 0] if code is None else (scores * code[..., None]).sum(1)]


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
        self.stage, self.fade = len(widths) - 1, 1.0  # Training keeps these equal to the generator's.

        def block(conv: nn.Conv2d) -> nn.Sequential:
            norm = nn.BatchNorm2d(conv.out_channels, track_running_stats=False) if batch_norm else nn.Identity()
            return nn.Sequential(conv, norm, nn.LeakyReLU(SLOPE))

        self.from_rgb = nn.ModuleList(
            nn.Sequential(_Conv(3, width, 3, padding=1), nn.LeakyReLU(SLOPE)) for width in widths
        )
        self.halvings = nn.ModuleList(
            block(_Conv(fine, coarse, 4, stride=2, padding=1)) for coarse, fine in zip((widths[0], *widths), widths)
        )
        self.last = block(_Conv(widths[0], widths[0], 5, padding=2))
        self.minibatch = MinibatchDiscrimination(self.LAST_CELLS * widths[0], self.KERNELS)
        self.score = nn.Linear(self.LAST_CELLS * widths[0] + self.KERNELS, 1)

    def forward(self, inputs: Sequence[Tensor], code: Tensor | None) -> list[Tensor]:
        image, stage, fade = inputs[0] * 2 - 1, self.stage, self.fade
        x = self.halvings[stage](self.from_rgb[stage](image))
        if stage and fade < 1:
            x = self.from_rgb[stage - 1](F.avg_pool2d(image, 2)).lerp(x, fade)
        for index in reversed(range(stage)):
            x = self.halvings[index](x)
        x = self.last(x).flatten(1)
        return [self.score(torch.cat([x, self.minibatch(x)], 1)).float()]


class _Head(nn.Module):
    """Scores each position of one tap's maps, by a last convolution or by projection on the texture's code."""

    mean: Tensor
    std: Tensor

    def __init__(self, examples: Tensor, width: int, stride: int, code: int) -> None:
        super().__init__()
        variance, mean = torch.var_mean(examples.float(), (0, 2, 3), correction=0, keepdim=True)
        self.register_buffer("mean", mean.cpu())
        # A channel that these pictures hardly use must not be blown up.
        self.register_buffer("std", (variance + variance.mean() + VARIANCE_FLOOR).sqrt().cpu())
        self.layers = nn.Sequential(
            _Conv(examples.shape[1], width, 1),
            nn.LeakyReLU(SLOPE, True),
            _Conv(width, width, 3, stride, padding=1),
            nn.LeakyReLU(SLOPE, True),
        )
        self.direction = nn.Linear(code, width) if code else None
        if not code:
            self.layers.append(_Conv(width, 1, 3, padding=1))

    def forward(self, maps: Tensor, code: Tensor | None) -> Tensor:
        gain = self.std.reciprocal()
        x = self.layers(torch.addcmul((-self.mean * gain).to(maps.dtype), maps, gain.to(maps.dtype)))
        if self.direction is not None:
            x = (x * self.direction(code)[..., None, None]).sum(1)
        return x.flatten(1).float()


class FeatureCritic(nn.Module):
    """A small head on each of the loss network's taps (Sauer et al. 2021).

    Given a texture's code, it is a projection discriminator (Miyato and Koyama 2018).
    A critic of pixels must first learn its own features, which takes longer than a run on a CPU lasts.
    `examples` are real pictures' maps, by which each head standardises its input.
    """

    def __init__(self, examples: Sequence[Tensor], widths: Sequence[int], strides: Sequence[int], code: int) -> None:
        super().__init__()
        self.heads = nn.ModuleList(_Head(*each, code) for each in zip(examples, widths, strides))

    def forward(self, inputs: Sequence[Tensor], code: Tensor | None) -> list[Tensor]:
        return [head(maps, code) for head, maps in zip(self.heads, inputs)]
