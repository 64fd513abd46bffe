"""Training the four DRAW networks on tiles and their neighbours (Chandra et al., section 3.1)."""

from typing import Any, Literal

import torch
import torch.nn.functional as F

from texnets.data.exemplars import random_crops
from texnets.generators import DRAW, Generator
from texnets.generators.draw import DIRECTIONS, STARTS
from texnets.losses.spectrum import VARIANCE_FLOOR
from texnets.runtime import random_stream, send
from texnets.sampling.generator_file import Artifact
from texnets.settings.schema import Weight
from texnets.training.job import Job, new_network
from texnets.training.module import Batch, GeneratorModule
from texnets.training.real_crops import AT_ONCE


class DRAWModule(GeneratorModule):
    """The loss is a `pixel` term (table 1), any of the config's losses, and `kl` times the latent loss."""

    generator: DRAW

    def __init__(
        self,
        job: Job,
        artifact: Artifact,
        *,
        pixel: Literal["l2", "cross_entropy", "none"] = "l2",
        kl: Weight = 0.001,
    ) -> None:
        super().__init__(job, artifact)
        self.pixel, self.kl = pixel, kl
        self.variance = float(job.dataset.first.var((1, 2)).mean()) + VARIANCE_FLOOR
        self.add_adversary(
            random_crops(job.dataset.images, AT_ONCE, self.generator.stride, random_stream("real crops"))
        )

    @classmethod
    def create(cls, job: Job) -> tuple[Generator, dict[str, Any]]:
        network, arguments = new_network(job.config, {})
        starts = random_crops(job.dataset.images, STARTS, network.stride, random_stream(job.config.seed, "starts"))
        network.get_buffer("starts").copy_(starts)
        return network, arguments

    def draw_batch(self, random: torch.Generator, ahead: int) -> Batch:
        network, side = self.generator, self.generator.stride
        blocks = send(random_crops(self.dataset.images, self.config.batch, 3 * side, random), self.device)
        centre, *neighbours = (
            blocks[..., (1 + dy) * side : (2 + dy) * side, (1 + dx) * side : (2 + dx) * side]
            for dx, dy in ((0, 0), *DIRECTIONS)
        )
        noise = send(torch.randn(len(DIRECTIONS), len(blocks), *network.noise_shape, generator=random), self.device)
        tiles, kl = network(centre, noise)
        tiles, real = tiles.flatten(0, 1), torch.cat(neighbours)
        terms = {"kl": self.kl * kl.mean()}
        if self.pixel == "l2":
            terms["l2"] = F.mse_loss(tiles, real) / self.variance
        elif self.pixel == "cross_entropy":
            entropy = F.binary_cross_entropy_with_logits(tiles.logit(1e-6), real)
            terms["cross_entropy"] = entropy / (2 * self.variance)
        return self.paired(tiles, real, None, terms)
