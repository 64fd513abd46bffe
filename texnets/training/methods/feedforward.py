"""Training a generator against a frozen loss network (Ulyanov et al. 2016; Johnson et al. 2016)."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, cast

import numpy as np
import torch
from torch import Tensor, nn

from texnets.analysis.lattice import harmonics
from texnets.data.dataset import Dataset
from texnets.data.exemplars import covering_crops, random_crops
from texnets.data.materials import Map
from texnets.errors import TexnetsError
from texnets.files.reading import read_image
from texnets.generators import Generator, Plane, Window
from texnets.generators.layers import Palette
from texnets.generators.registry import check_draws_a_plane
from texnets.losses import TextureLoss
from texnets.losses.objective import active, fixed_terms
from texnets.pictures import resize
from texnets.runtime import pick, random_stream, send
from texnets.sampling.generator_file import Artifact
from texnets.settings.schema import TrainConfig
from texnets.training.job import Job, new_network, takes
from texnets.training.lattices import lattice_facts
from texnets.training.module import Batch, GeneratorModule
from texnets.training.real_crops import Pool, examples
from texnets.training.validation import Row

log = logging.getLogger(__name__)
MIXED_VIEWS = 8
CELLS_A_WAVE = 3  # a scale takes the waves that are at least this many of its cells long
View = tuple[int, ...] | None  # three of a material's channels


def material_views(maps: list[Map]) -> list[tuple[int, ...]]:
    """Channel triplets to show the loss network, which takes only RGB (after Chambon et al. 2021).

    Each map is shown alone, and triplets drawn across maps make their features line up.
    """
    starts = torch.tensor([0] + [count for _, _, count in maps]).cumsum(0).tolist()
    own = [tuple(start + index % count for index in range(3)) for start, (_, _, count) in zip(starts, maps)]
    random = random_stream("views")
    mixed = [(pick(3, random), *(pick(starts[-1], random) for _ in range(2))) for _ in range(MIXED_VIEWS)]
    return [own[0], own[0], *own, *mixed]


def _shown(image: Tensor, view: View) -> Tensor:
    return image if view is None else torch.stack([image[:, channel] for channel in view], 1)


class FeedForwardModule(GeneratorModule):
    """Judges each batch against the exemplar. A step shows one of `views` of its channels: of a photograph, all three.

    A generator that learns several textures has one of `groups` of photographs for each.
    """

    learns_materials = True

    def __init__(self, job: Job, artifact: Artifact) -> None:
        super().__init__(job, artifact)
        self.groups = self.exemplar_groups()
        self.views: list[View] = [*material_views(self.dataset.maps)] if self.dataset.maps else [None]
        self.kinds = [(label, view) for label in range(len(self.groups)) for view in dict.fromkeys(self.views)]
        self.losses = nn.ModuleList()
        if terms := fixed_terms(job.config.loss):
            crops = [covering_crops(images, self.crop).to(job.runtime.device) for images in self.groups]
            self.losses.extend(TextureLoss(crops[label], job.features, terms, view) for label, view in self.kinds)
        self.add_adversary(examples(self.real_crops), code=len(self.kinds) if len(self.kinds) > 1 else 0)
        pooled = self.adversary and self.adversary.layers and len(self.kinds) == 1
        self.pool = Pool(self.real_crops, self.evidence) if pooled else None

    @classmethod
    def largest_crop(cls, config: TrainConfig, dataset: Dataset) -> int:
        """A critic of pixels is made for its crop; a loss network takes any."""
        if active(config.loss).get("adversarial", {}).get("reads") == "pixels":
            return super().largest_crop(config, dataset)
        return min(min(image.shape[1:]) for image in dataset.images)

    @classmethod
    def create(cls, job: Job) -> tuple[Generator, dict[str, Any]]:
        model, first = job.config.model, job.dataset.first
        network, arguments = cls.new_generator(
            job, lattice_facts(job.config, [(job.dataset.textures[0].name, job.exemplars.analyses[0])])
        )
        if network.channels != len(first):
            raise TexnetsError(
                f"the exemplar has {len(first)} channels with alpha or maps, and '{model}' draws {network.channels}. "
                "Give its constructor an argument `channels`, and keep that as an attribute."
            )
        if not network.takes_content:
            check_draws_a_plane(network, model)
        return network, arguments

    @classmethod
    def new_generator(cls, job: Job, facts: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
        """`new_network`, in the exemplar's channels and colours."""
        if takes(job.config, "channels"):
            facts = facts | {"channels": len(job.dataset.first)}
        network, arguments = new_network(job.config, facts | ({"restyles": True} if job.dataset.content else {}))
        for palette in network.modules():
            if isinstance(palette, Palette):
                palette.fit(torch.cat([image.flatten(1) for image in job.dataset.images], 1))
        return network, arguments

    def exemplar_groups(self) -> list[list[Tensor]]:
        return [self.dataset.images]

    def real_crops(self, count: int, random: torch.Generator) -> Tensor:
        return random_crops([image[:3] for images in self.groups for image in images], count, self.crop, random)

    def place(self, random: torch.Generator) -> tuple[list[Plane], Window, list[int]]:
        """What to draw, and the group that each picture belongs to. Groups must follow each other in turn."""
        planes, window = self.random_planes(random)
        return planes, window, [0] * len(planes)

    def draw_batch(self, random: torch.Generator, ahead: int) -> Batch:
        planes, window, labels = self.place(random)
        view = self.views[pick(len(self.views), random)] if self.learns_materials else None
        if not self.dataset.content:
            batch = self.judged(self.draw(planes, window), random, labels, view)
            return replace(batch, noise=self.noise_under(planes, window))
        pictures = [self._content_crop(random) for _ in planes]
        planes = [replace(plane, content=picture) for plane, picture in zip(planes, pictures)]
        batch = self.judged(self.draw(planes, Window(0, 0, self.crop, self.crop)), random, labels, view)
        described = [loss.describe_content(send(torch.stack(pictures), self.device)) for _, loss in batch.losses]
        return replace(batch, content=next(iter(described), None))

    def judged(self, image: Tensor, random: torch.Generator, labels: Sequence[int] = (), view: View = None) -> Batch:
        """The batch of `image`, whose pictures are of the groups in `labels`, or else all of the first."""
        labels, groups = labels or [0] * len(image), len(self.groups)
        kinds = [self.kinds.index((label, view)) for label in labels]
        parts = {kind: slice(kinds.index(kind), None, groups) if groups > 1 else slice(None) for kind in sorted(kinds)}
        losses = [(part, cast(TextureLoss, self.losses[kind])) for kind, part in parts.items() if self.losses]
        batch = Batch(image, self.look(_shown(image, view)), losses)
        if not self.adversary:
            return batch
        if self.pool:
            return replace(batch, real=self.pool.take(len(image), self.step, random))
        crops = torch.cat([random_crops(self.groups[label], 1, self.crop, random) for label in labels])
        code = send(torch.eye(len(self.kinds))[kinds], self.device) if len(self.kinds) > 1 else None
        return replace(batch, real=self.evidence(_shown(crops, view)), code=code)

    def _content_crop(self, random: torch.Generator) -> Tensor:
        picture = read_image(self.dataset.content[pick(len(self.dataset.content), random)])
        scale = min(2 * self.crop / min(picture.shape[1:]), 1)
        picture = resize(picture, round(picture.shape[2] * scale), round(picture.shape[1] * scale))
        return random_crops([picture], 1, self.crop, random)[0]

    def preview_planes(self) -> list[Row]:
        if not self.dataset.content:
            return super().preview_planes()
        return [(self.dataset.first, [Plane(n, content=self._content_crop(random_stream(n))) for n in range(2)])]


class UlyanovModule(FeedForwardModule):
    """The paper's layers take a lattice's waves beside their noise, if `generator.waves` asks for them."""

    @classmethod
    def takes_lattice(cls, config: TrainConfig) -> bool:
        return bool(config.generator["waves"])

    @classmethod
    def create(cls, job: Job) -> tuple[Generator, dict[str, Any]]:
        if job.config.generator["residual"]:
            return super().create(job)
        count, scales, exemplar = job.config.generator["waves"], job.config.generator["scales"], job.dataset.first[:3]
        lattice = job.exemplars.analyses[0].findings.lattice
        if not lattice.rank:
            if count:
                log.warning("The exemplar has no repeating pattern, so there are no waves. --lattice can state one.")
            return super().create(job)
        log.info("The exemplar has %s; the waves come from that.", lattice)
        multiples = harmonics(exemplar, lattice, count)
        lengths = 1 / np.linalg.norm(multiples @ lattice.waves, axis=1)
        carried = [multiples[lengths >= CELLS_A_WAVE * 2**level].tolist() for level in reversed(range(scales))]
        network, arguments = cls.new_generator(job, {"rank": lattice.rank, "harmonics": carried})
        network.lattice.set(torch.from_numpy(lattice.waves))
        return network, arguments
