"""Training SGAN and PSGAN, which differ from the other networks in their crops, codes and first weights."""

import math
from dataclasses import replace
from typing import Any

import torch

from texnets.data.dataset import Dataset
from texnets.generators import Plane, Window
from texnets.generators.sgan import initialise_as_dcgan
from texnets.generators.waves import MOST_HARMONICS
from texnets.progress import Report
from texnets.runtime import pick
from texnets.settings.schema import TrainConfig
from texnets.training.exemplars import Exemplars
from texnets.training.lattices import lattice_waves
from texnets.training.methods.feedforward import FeedForward
from texnets.training.methods.method import Created
from texnets.training.spec import RunSpec

UNNAMED_CODES = 8  # the fixed codes, "0" to "7", that a PSGAN trained without labels offers


class SpatialGAN(FeedForward):
    learns_materials = False

    @classmethod
    def create(cls, spec: RunSpec, exemplars: Exemplars, report: Report) -> Created:
        network, arguments = super().create(spec, exemplars, report)
        if spec.config.loss.get("adversarial", {}).get("init") == "dcgan":
            initialise_as_dcgan(network)
        return network, arguments

    def place(self, random: torch.Generator) -> tuple[list[Plane], Window, list[int]]:
        """Near the origin, where a wave number's gradient is small.

        A critic of pixels strides over the generator's own grid, so its crops lie off that grid.
        """
        planes, window, labels = super().place(random)
        reads_pixels = self.adversary and not self.adversary.layers
        x, y = (pick(self.generator.stride, random) if reads_pixels else 0 for _ in "xy")
        return planes, replace(window, x=x, y=y), labels


class PeriodicGAN(SpatialGAN):
    learns_several = True

    @classmethod
    def takes_lattice(cls, config: TrainConfig) -> bool:
        return bool(config.generator["labelled"])

    @classmethod
    def facts(cls, config: TrainConfig, exemplars: Exemplars) -> dict[str, Any]:
        if not config.generator["labelled"]:
            return {"textures": [str(number) for number in range(UNNAMED_CODES)]}
        names, count = exemplars.as_read.names, config.generator["waves"]
        waves = [lattice_waves(*each, min(count, MOST_HARMONICS)) for each in zip(names, exemplars.texture_analyses())]
        return super().facts(config, exemplars) | {"textures": names, "harmonics": [each for _, each in waves]}

    @classmethod
    def create(cls, spec: RunSpec, exemplars: Exemplars, report: Report) -> Created:
        """A texture with a lattice has its waves pinned to that."""
        network, arguments = super().create(spec, exemplars, report)
        for index, (multiples, analysis) in enumerate(zip(network.harmonics, exemplars.texture_analyses())):
            if analysis and multiples:
                waves = torch.from_numpy(multiples @ analysis.findings.lattice.waves)
                network.start[index], network.mobility[index] = 0, 0
                network.start[index, : len(waves)] = 2 * math.pi * network.stride * waves
        return network, arguments

    @classmethod
    def working_exemplar(cls, exemplars: Exemplars, generator: Any) -> Dataset:
        return exemplars.corrected if generator.labelled else exemplars.corrected.as_one_texture()
