"""Training `endless`: the sizes that suit an exemplar, and the step."""

import logging
from dataclasses import replace
from typing import Any

import numpy as np
import torch
import torch.nn.functional as F
from torch import Tensor

from texnets.analysis import Corrections
from texnets.analysis.lattice import harmonics
from texnets.analysis.lighting import lighting
from texnets.data.dataset import Dataset
from texnets.data.exemplars import MIN_SIDE
from texnets.generators import Generator, Plane, Window
from texnets.generators.layers import trim
from texnets.legacy.guide import choose_freedom, fill_collage, find_structure, may
from texnets.legacy.motifs import motif_size
from texnets.legacy.network import Endless
from texnets.losses.spectrum import VARIANCE_FLOOR
from texnets.pictures import mirrored_window
from texnets.runtime import pick
from texnets.sampling.generator_file import Artifact
from texnets.settings.schema import Fraction, TrainConfig, Weight
from texnets.training.exemplars import Exemplars
from texnets.training.job import Job, new_network
from texnets.training.methods.chequering import chequering, usual_weight
from texnets.training.methods.feedforward import FeedForwardModule
from texnets.training.module import Batch
from texnets.training.recipes import ROOT_GRAM, SCATTERED_PIECES, Recipe

log = logging.getLogger(__name__)
HARMONICS = 8
LARGEST_MOTIF = 64  # px at the working size; the loss network sees little of anything larger
SMALL_ENOUGH = 512  # px; a photograph is not scaled below this for the sake of its motifs
UNEVEN_LIGHT = 0.12  # spread of the slow brightness, over its mean


class ScatteredModule(FeedForwardModule):
    """`keep` weighs a term that holds the output to the collage away from its seams.

    `chequer` weighs one against the fine patterns that drawing 2x2 pixels at a time can leave. VGG's
    small first filters see those, so with VGG it is off unless given.

    Without a guide, a lattice's cell is taught pixel by pixel during the first `aligned` of the run.
    """

    generator: Endless
    starts_from_noise = False
    corrections = ("trim", "flatten", "straighten")
    feature_depth = 5
    largest_exemplar = 1024

    def __init__(
        self,
        job: Job,
        artifact: Artifact,
        *,
        keep: Weight = 0.5,
        aligned: Fraction = 0.5,
        chequer: Weight | None = None,
    ) -> None:
        super().__init__(job, artifact)
        self.keep, self.aligned = keep, aligned
        self.chequer = usual_weight(job.config.features) if chequer is None else chequer
        self.variance = float(job.dataset.first.var((1, 2)).mean()) + VARIANCE_FLOOR

    @classmethod
    def adapt(cls, config: TrainConfig, dataset: Dataset) -> TrainConfig:
        """Choose the working size, the collage's cell, the crop and the depth from the motifs' size."""
        if len(dataset.images) > 1:
            log.info(
                "Taking %d images as views of one texture, with its structure from the first. "
                "Name the files to get a generator each.",
                len(dataset.images),
            )
        exemplar, options = dataset.first, dict(config.generator)
        motif, longer = motif_size(exemplar), max(exemplar.shape[1:])
        size = config.exemplar_size or min(longer, max(round(longer * LARGEST_MOTIF / motif), SMALL_ENOUGH))
        scale = min(size / longer, 1)
        shorter = max(min(exemplar.shape[1:]) * scale, MIN_SIDE)
        cell = options["cell"] or max(round(min(max(3 * motif * scale, 64, shorter / 8), shorter / 3.5)), 16)
        widths = (64,) * (2 if cell <= 96 else 3) + (48, 32) if options["guide"] else (96, 96, 96, 64, 48)
        options |= {"cell": cell, "widths": options["widths"] or list(widths)}
        crop = config.crop or int(min(max(2.25 * cell, 128), 256, shorter)) // 16 * 16
        if not config.flatten and (spread := float(lighting(exemplar).std())) > UNEVEN_LIGHT:
            log.info("The brightness varies by %.0f%% across the exemplar; --flatten evens it.", 100 * spread)
        return config.model_copy(update={"exemplar_size": size, "crop": crop, "generator": options})

    @classmethod
    def exemplars(cls, config: TrainConfig, dataset: Dataset) -> Exemplars:
        """Unasked, it relights and straightens only its collage, in `guide`."""
        return Exemplars(
            dataset, replace(Corrections.of(config, ("trim",)), flatten=bool(config.flatten), lattice="none"), False
        )

    @classmethod
    def create(cls, job: Job) -> tuple[Generator, dict[str, Any]]:
        config, exemplar = job.config, job.dataset.first
        lattice, lines, picture = find_structure(exemplar, config)
        size, multiples = (exemplar.shape[2], exemplar.shape[1]), harmonics(picture, lattice, HARMONICS)
        speeds = np.abs(multiples @ lattice.waves).max(1, initial=0)
        # A scale gets the waves that it can resolve. With a guide, the finest and dearest needs none.
        levels = range(len(config.generator["widths"]), int(config.generator["guide"]), -1)
        resolved = [multiples[speeds * 2**level < 0.5].tolist() for level in levels]
        facts = {
            "channels": len(exemplar),
            "exemplar_size": size,
            "rank": lattice.rank,
            "harmonics": resolved,
            "lines": lines,
        }
        network, arguments = new_network(config, facts)
        network.palette.fit(exemplar)
        network.waves.set(torch.from_numpy(lattice.waves))
        if not network.collage:
            log.warning("For a file without the photograph, --model ulyanov draws far better than this.")
        if collage := network.collage:
            log.info("The generator file will hold a copy of the exemplar; one of --model ulyanov holds none.")
            if not (lattice.rank or collage.along):
                collage.freedom.copy_(choose_freedom(exemplar, job.features))
            fill_collage(collage, picture, lattice.rank == 2, may(config, "flatten"))
        return network, arguments

    def draw_batch(self, random: torch.Generator, ahead: int) -> Batch:
        network = self.generator
        planes, window = self.random_planes(random)
        if network.collage is None:
            image, extra = self._unguided(planes, window, network.waves.rank > 0, random)
        else:
            inputs = network.batch(planes, window)
            with self.runtime.autocast():
                image = network(*inputs)
            change = image - trim(inputs[-2], network.guide_margin)
            extra = {"keep": self.keep * self._change(change, inputs[-1], network.guide_margin)}
            if self.chequer:
                extra["chequer"] = self.chequer * chequering(change) / self.variance
            image = image[..., : self.crop, : self.crop]
        return replace(self.judged(image, random, view=self.views[pick(len(self.views), random)]), terms=extra)

    def _change(self, change: Tensor, seams: Tensor, margin: int) -> Tensor:
        """How much the network alters the collage where no seam is near."""
        near = F.avg_pool2d(F.max_pool2d(seams.detach(), 5, 1, 2), 5, 1, 2)
        clear = F.interpolate((1 - 4 * trim(near, margin // 2)).relu(), scale_factor=2.0)
        return (clear * change.square()).mean() / self.variance

    def _unguided(
        self, planes: list[Plane], window: Window, periodic: bool, random: torch.Generator
    ) -> tuple[Tensor, dict[str, Tensor]]:
        if not periodic or self.step % 2 or self.progress >= self.aligned:
            self.terms.pop("aligned", None)
            return self.draw(planes, window), {}
        exemplar = self.dataset.first
        y, x = (pick(max(side - self.crop, 0) + 1, random) for side in exemplar.shape[1:])
        image = self.draw(planes, Window(x, y, self.crop, self.crop))
        error = (image - mirrored_window(exemplar, x, y, self.crop, self.crop).to(self.device)).square().mean()
        return image, {"aligned": (1 - self.progress / self.aligned) * error / self.variance}


RECIPE = Recipe(ScatteredModule, {"loss": ROOT_GRAM, "lr": 0.01}, earlier=SCATTERED_PIECES)
