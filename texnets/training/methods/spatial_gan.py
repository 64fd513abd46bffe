"""Training SGAN and PSGAN, which differ from the other networks in their crops, codes and first weights."""

import itertools
import logging
import math
from dataclasses import replace
from typing import Any

import torch
from torch import Tensor

from texnets.analysis.lattice import NO_LATTICE, harmonics
from texnets.data.dataset import texture_names
from texnets.errors import TexnetsError
from texnets.generators import PSGAN, Generator, Plane, Window
from texnets.generators.sgan import initialise_as_dcgan
from texnets.generators.waves import MOST_HARMONICS
from texnets.runtime import pick
from texnets.settings.schema import TrainConfig
from texnets.training.job import Job
from texnets.training.lattices import lattice_facts
from texnets.training.methods.feedforward import FeedForwardModule
from texnets.training.validation import Row

log = logging.getLogger(__name__)
UNNAMED_CODES = 8  # the fixed codes, "0" to "7", that a PSGAN trained without labels offers
PREVIEW_ROWS = 6


class SpatialGANModule(FeedForwardModule):
    learns_materials = False

    @classmethod
    def new_generator(cls, job: Job, facts: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
        network, arguments = super().new_generator(job, facts)
        if job.config.loss["adversarial"]["init"] == "dcgan":
            initialise_as_dcgan(network)
        return network, arguments

    def place(self, random: torch.Generator) -> tuple[list[Plane], Window, list[int]]:
        planes, window = self.random_planes(random)
        first = pick(len(self.groups), random)
        labels = [(first + index) % len(self.groups) for index in range(len(planes))]
        if self.config.generator.get("labelled"):
            blends = torch.eye(len(self.groups))[labels, None]
            planes = [replace(plane, blends=blend) for plane, blend in zip(planes, blends)]
        if not self.config.generator["residual"]:
            # Near the origin, where a wave number's gradient is small; off the grid, so that it cannot be used.
            window = replace(window, x=pick(self.generator.stride, random), y=pick(self.generator.stride, random))
        return planes, window, labels


class PeriodicGANModule(SpatialGANModule):
    many_textures = True

    @classmethod
    def takes_lattice(cls, config: TrainConfig) -> bool:
        return bool(config.generator["labelled"])

    def exemplar_groups(self) -> list[list[Tensor]]:
        labelled = self.config.generator["labelled"]
        return [texture.images for texture in self.dataset.textures] if labelled else [self.dataset.images]

    @classmethod
    def create(cls, job: Job) -> tuple[Generator, dict[str, Any]]:
        options = job.config.generator
        if not options["labelled"]:
            if options["residual"]:
                raise TexnetsError("only the paper's layers learn without labels. Leave out --generator.residual.")
            return cls.new_generator(job, {"textures": [str(number) for number in range(UNNAMED_CODES)]})
        names, textures = texture_names(job.dataset), job.dataset.textures
        # A texture of several photographs has no one lattice.
        firsts = itertools.accumulate((len(texture.images) for texture in textures), initial=0)
        analyses = [job.exemplars.analyses[at] if len(each.images) == 1 else None for at, each in zip(firsts, textures)]
        if options["residual"]:
            return cls.new_generator(job, {"textures": names} | lattice_facts(job.config, list(zip(names, analyses))))
        lattices = [each.findings.lattice if each else NO_LATTICE for each in analyses]
        count = min(options["waves"], MOST_HARMONICS)
        multiples = [harmonics(texture.images[0], lattice, count) for texture, lattice in zip(textures, lattices)]
        network: PSGAN
        network, arguments = cls.new_generator(job, {"textures": names, "harmonics": [m.tolist() for m in multiples]})
        for index, lattice in enumerate(lattices):
            if lattice.rank:
                log.info("%s has %s; its waves come from that.", names[index], lattice)
                waves = torch.from_numpy(multiples[index] @ lattice.waves)
                network.start[index] = 0
                network.start[index, : len(waves)] = 2 * math.pi * network.stride * waves
                network.mobility[index] = 0
        return network, arguments

    def preview_planes(self) -> list[Row]:
        """A row for each of the first textures."""
        if not self.config.generator["labelled"]:
            return super().preview_planes()
        eye = torch.eye(len(self.dataset.textures))
        return [
            (texture.images[0], [Plane(seed, blends=eye[None, index]) for seed in range(2)])
            for index, texture in enumerate(self.dataset.textures[:PREVIEW_ROWS])
        ]
