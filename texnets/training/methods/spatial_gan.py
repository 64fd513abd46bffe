"""Training SGAN and PSGAN (Schreiber, equation 4.30, with the usual non-saturating generator loss)."""

import logging
import math
from dataclasses import replace
from typing import Any, Literal

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from texnets.data.dataset import texture_names
from texnets.data.exemplars import covering_crops, random_crops
from texnets.generators import PSGAN, Generator, Plane, Window
from texnets.generators.critics import SpatialDiscriminator
from texnets.generators.sgan import initialise_as_dcgan
from texnets.generators.waves import MOST_HARMONICS
from texnets.losses import TextureLoss
from texnets.losses.objective import active
from texnets.runtime import pick, send
from texnets.sampling.generator_file import Artifact
from texnets.settings.schema import Positive, Weight, Widths
from texnets.structure.lattice import find_lattice, harmonics
from texnets.training.methods.freezing import frozen
from texnets.training.module import GeneratorModule, Job, new_network
from texnets.training.optimizers import make_optimizer

log = logging.getLogger(__name__)
UNNAMED_CODES = 8  # the fixed codes, "0" to "7", that a PSGAN trained without labels offers


class SpatialGANModule(GeneratorModule):
    """One discriminator update and one generator update a step, on the same generated batch."""

    adversarial = True

    def __init__(
        self,
        job: Job,
        artifact: Artifact,
        *,
        widths: Widths = (24, 48, 96),
        norm: Literal["batch", "spectral", "none"] = "spectral",
        lr: Positive | None = None,
        weight: Weight = 1,
        init: Literal["torch", "dcgan"] = "torch",
    ) -> None:
        super().__init__(job, artifact)
        self.labelled = isinstance(self.generator, PSGAN) and self.generator.labelled
        self.groups = [t.images for t in job.dataset.textures] if self.labelled else [job.dataset.images]
        self.discriminator = SpatialDiscriminator(widths, job.config.generator["kernel"], len(self.groups), norm, init)
        self.discriminator.to(memory_format=job.runtime.layout)  # type: ignore[call-overload]
        self.discriminator_lr, self.weight = lr, weight
        self.losses = nn.ModuleList(
            TextureLoss(covering_crops(images, self.crop).to(job.runtime.device), job.features, job.config.loss)
            for images in (self.groups if active(job.config.loss) else [])
        )

    @classmethod
    def create(cls, job: Job) -> tuple[Generator, dict[str, Any]]:
        return cls.new_generator(job, {})

    @staticmethod
    def new_generator(job: Job, facts: dict[str, Any]) -> tuple[Generator, dict[str, Any]]:
        network, arguments = new_network(job.config, facts)
        if job.config.method["init"] == "dcgan":
            initialise_as_dcgan(network)
        return network, arguments

    def configure_optimizers(self) -> list[torch.optim.Optimizer]:
        return [
            *super().configure_optimizers(),
            make_optimizer(self.discriminator, self.config, self.discriminator_lr),
        ]

    def _logits(self, images: Tensor, labels: list[int]) -> Tensor:
        """Each picture's map of logits for its own texture."""
        with self.runtime.autocast():
            logits = self.discriminator(images)
        return logits.take_along_dim(send(torch.tensor(labels), self.device).view(-1, 1, 1, 1), 1)

    def learn(self, random: torch.Generator) -> None:
        planes, _ = self.random_planes(random)
        first = pick(len(self.groups), random)
        labels = [(first + index) % len(self.groups) for index in range(len(planes))]
        if self.labelled:
            blends = torch.eye(len(self.groups))[labels, None]
            planes = [replace(plane, blends=blend) for plane, blend in zip(planes, blends)]
        # Near the origin, where a wave number's gradient is small; off the grid, so that it cannot be used.
        x, y = (pick(self.generator.stride, random) for _ in "xy")
        fake = self.draw(planes, Window(x, y, self.crop, self.crop))
        real = send(
            torch.cat([random_crops(self.groups[label], 1, self.crop, random) for label in labels]), self.device
        )

        mistakes = (
            F.softplus(-self._logits(real, labels)).mean() + F.softplus(self._logits(fake.detach(), labels)).mean()
        )
        self.update(self.discriminator, {"discriminator": mistakes}, 1)

        with frozen(self.discriminator):
            terms = {"adversarial": self.weight * F.softplus(-self._logits(fake, labels)).mean()}
        for label in sorted(set(labels)) if self.losses else []:
            own = fake[labels.index(label) :: len(self.groups)]
            for name, value in self.losses[label](own, seed=pick(2**62, random)).items():
                terms[name] = terms.get(name, 0) + value * len(own) / len(fake)
        self.update(self.generator, terms)


class PeriodicGANModule(SpatialGANModule):
    many_textures = True

    @classmethod
    def create(cls, job: Job) -> tuple[Generator, dict[str, Any]]:
        labelled, count = job.config.generator["labelled"], min(job.config.generator["waves"], MOST_HARMONICS)
        textures = job.dataset.textures if labelled else []
        lattices = [find_lattice(t.images[0], job.config.lattice if len(t.images) == 1 else "none") for t in textures]
        multiples = [harmonics(texture.images[0], lattice, count) for texture, lattice in zip(textures, lattices)]
        names = texture_names(job.dataset) if labelled else [str(number) for number in range(UNNAMED_CODES)]
        network, arguments = cls.new_generator(job, {"textures": names, "harmonics": [m.tolist() for m in multiples]})
        assert isinstance(network, PSGAN)
        for index, lattice in enumerate(lattices):
            if lattice.rank:
                log.info("%s has %s; its waves come from that.", names[index], lattice)
                waves = torch.from_numpy(multiples[index] @ lattice.waves)
                network.start[index] = 0
                network.start[index, : len(waves)] = 2 * math.pi * network.stride * waves
                network.mobility[index] = 0
        return network, arguments

    def preview_planes(self) -> list[tuple[Tensor, list[Plane]]]:
        return self.class_rows() if self.labelled else super().preview_planes()
