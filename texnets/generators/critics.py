"""The adversaries. They exist only during training and are not in a generator file."""

import torch
import torch.nn.functional as F
from torch import Tensor, nn


class SpatialDiscriminator(nn.Module):
    """Strided convolutions to a map of logits, one map for each of `outputs` textures."""

    def __init__(self, widths: tuple[int, ...], kernel: int, outputs: int, norm: str) -> None:
        super().__init__()
        layers: list[nn.Module] = []
        for index, (before, after) in enumerate(zip((3, *widths), (*widths, outputs))):
            conv = nn.Conv2d(before, after, kernel, 2, (kernel - 1) // 2)
            layers.append(nn.utils.parametrizations.spectral_norm(conv) if norm == "spectral" else conv)
            if index < len(widths):
                layers += [nn.BatchNorm2d(after, track_running_stats=False)] * (norm == "batch" and index > 0)
                layers.append(nn.LeakyReLU(0.2, True))
        self.layers = nn.Sequential(*layers)

    def forward(self, image: Tensor) -> Tensor:
        return self.layers(image * 2 - 1).float()


class MinibatchDiscrimination(nn.Module):
    """How close each sample lies to the others in its batch (Salimans et al. 2016, section 3.2)."""

    def __init__(self, inputs: int, kernels: int, size: int = 4) -> None:
        super().__init__()
        self.project, self.shape = nn.Linear(inputs, kernels * size, bias=False), (kernels, size)

    def forward(self, x: Tensor) -> Tensor:
        rows = self.project(x).float().unflatten(1, self.shape)
        return (-(rows[:, None] - rows).abs().sum(3)).exp().sum(1) - 1


class GrowingCritic(nn.Module):
    """Kollár et al., section 3.3: DCGAN's discriminator, grown with the generator, ending in a linear score.

    `widths` run coarse to fine like the generator's. Batch norm would defeat a gradient penalty.
    """

    KERNELS = 16

    def __init__(self, widths: tuple[int, ...], batch_norm: bool) -> None:
        super().__init__()

        def block(before: int, after: int, *shape: int) -> nn.Sequential:
            norm = nn.BatchNorm2d(after, track_running_stats=False) if batch_norm else nn.Identity()
            return nn.Sequential(nn.Conv2d(before, after, *shape), norm, nn.LeakyReLU(0.2))  # type: ignore[arg-type]

        self.from_rgb = nn.ModuleList(nn.Sequential(nn.Conv2d(3, w, 3, 1, 1), nn.LeakyReLU(0.2)) for w in widths)
        self.halvings = nn.ModuleList(
            block(fine, coarse, 4, 2, 1) for coarse, fine in zip((widths[0], *widths), widths)
        )
        self.last = block(widths[0], widths[0], 5, 1, 2)
        self.minibatch = MinibatchDiscrimination(16 * widths[0], self.KERNELS)
        self.score = nn.Linear(16 * widths[0] + self.KERNELS, 1)

    def forward(self, image: Tensor, stage: int, fade: float) -> Tensor:
        image = image * 2 - 1
        x = self.halvings[stage](self.from_rgb[stage](image))
        if stage and fade < 1:
            x = self.from_rgb[stage - 1](F.avg_pool2d(image, 2)).lerp(x, fade)
        for index in reversed(range(stage)):
            x = self.halvings[index](x)
        x = self.last(x).flatten(1)
        return self.score(torch.cat([x, self.minibatch(x)], 1)).float()
