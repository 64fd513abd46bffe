"""Training the four DRAW networks on tiles and their neighbours (Chandra et al., section 3.1)."""

from functools import partial
from typing import Literal

import torch
import torch.nn.functional as F
from torch import Tensor

from texnets.data.exemplars import random_crops
from texnets.generators import DRAW
from texnets.generators.draw import DIRECTIONS, STARTS
from texnets.losses.spectrum import VARIANCE_FLOOR
from texnets.progress import Report
from texnets.runtime import random_stream, send
from texnets.settings.schema import Weight
from texnets.training.exemplars import Exemplars
from texnets.training.methods.method import Batch, Created, Drawing, Method, Step
from texnets.training.real_crops import AT_ONCE
from texnets.training.spec import RunSpec, new_network


class DRAWMethod(Method):
    """The loss is a `pixel` term (table 1), any of the config's losses, and `kl` times the latent loss."""

    generator: DRAW

    def __init__(
        self,
        spec: RunSpec,
        generator: DRAW,
        *,
        pixel: Literal["l2", "cross_entropy", "none"] = "l2",
        kl: Weight = 0.001,
    ) -> None:
        super().__init__(spec, generator)
        self.pixel, self.kl = pixel, kl
        self.variance = float(spec.dataset.first.var((1, 2)).mean()) + VARIANCE_FLOOR
        self.adversary = self.new_adversary(
            random_crops(spec.dataset.images, AT_ONCE, self.generator.stride, random_stream("real crops"))
        )

    @classmethod
    def create(cls, spec: RunSpec, exemplars: Exemplars, report: Report) -> Created:
        network, arguments = new_network(spec.config, {})
        starts = random_crops(
            exemplars.corrected.images, STARTS, network.stride, random_stream(spec.config.seed, "starts")
        )
        network.get_buffer("starts").copy_(starts)
        return network, arguments

    def prepare(self, step: Step) -> Drawing:
        blocks = random_crops(self.dataset.images, self.config.batch, 3 * self.generator.stride, step.random)
        noise = torch.randn(len(DIRECTIONS), len(blocks), *self.generator.noise_shape, generator=step.random)
        return partial(self._draw_batch, send(blocks, self.device), send(noise, self.device))

    def _draw_batch(self, blocks: Tensor, noise: Tensor) -> Batch:
        """`blocks` are real crops of 3x3 tiles."""
        network, side = self.generator, self.generator.stride
        centre, *neighbours = (
            blocks[..., (1 + dy) * side : (2 + dy) * side, (1 + dx) * side : (2 + dx) * side]
            for dx, dy in ((0, 0), *DIRECTIONS)
        )
        tiles, kl = network(centre, noise)
        tiles, real = tiles.flatten(0, 1), torch.cat(neighbours)
        terms = {"kl": self.kl * kl.mean()}
        if self.pixel == "l2":
            terms["l2"] = F.mse_loss(tiles, real) / self.variance
        elif self.pixel == "cross_entropy":
            entropy = F.binary_cross_entropy_with_logits(tiles.logit(1e-6), real)
            terms["cross_entropy"] = entropy / (2 * self.variance)
        return self.paired(tiles, real, None, terms)
