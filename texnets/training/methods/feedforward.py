"""Training a generator against a frozen loss network (Ulyanov et al. 2016; Johnson et al. 2016)."""

import logging
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from texnets.data.exemplars import covering_crops, random_crops
from texnets.data.materials import Map
from texnets.files.reading import read_image
from texnets.generators import Generator, Plane, Ulyanov, Window
from texnets.generators.layers import Palette
from texnets.losses import TextureLoss
from texnets.pictures import resize
from texnets.runtime import pick, random_stream, send
from texnets.sampling.generator_file import Artifact
from texnets.structure.lattice import find_lattice, harmonics
from texnets.training.module import GeneratorModule, Job, new_network

log = logging.getLogger(__name__)
MIXED_VIEWS = 8
CELLS_A_WAVE = 3  # a scale takes the waves that are at least this many of its cells long


def material_views(maps: list[Map]) -> list[tuple[int, ...]]:
    """Channel triplets to show the loss network, which takes only RGB (after Chambon et al. 2021).

    Each map is shown alone, and triplets drawn across maps make their features line up.
    """
    starts = torch.tensor([0] + [count for _, _, count in maps]).cumsum(0).tolist()
    own = [tuple(start + index % count for index in range(3)) for start, (_, _, count) in zip(starts, maps)]
    random = random_stream("views")
    mixed = [(pick(3, random), *(pick(starts[-1], random) for _ in range(2))) for _ in range(MIXED_VIEWS)]
    return [own[0], own[0], *own, *mixed]


class FeedForwardModule(GeneratorModule):
    def __init__(self, job: Job, artifact: Artifact) -> None:
        super().__init__(job, artifact)
        crops = covering_crops(job.dataset.images, self.crop).to(job.runtime.device)
        views: list[Any] = material_views(job.dataset.maps) if job.dataset.maps else [None]
        built = {view: TextureLoss(crops, job.features, job.config.loss, view) for view in set(views)}
        self.losses = nn.ModuleList(built[view] for view in views)

    @classmethod
    def create(cls, job: Job) -> tuple[Generator, dict[str, Any]]:
        return cls.new_generator(job, {})

    @staticmethod
    def new_generator(job: Job, facts: dict[str, Any]) -> tuple[Generator, dict[str, Any]]:
        """`new_network`, in the exemplar's channels and colours."""
        facts = facts | {"channels": len(job.dataset.first)} | ({"restyles": True} if job.dataset.content else {})
        network, arguments = new_network(job.config, facts)
        for palette in network.modules():
            if isinstance(palette, Palette):
                palette.fit(torch.cat([image.flatten(1) for image in job.dataset.images], 1))
        return network, arguments

    def choose_loss(self, random: torch.Generator) -> TextureLoss:
        loss = self.losses[pick(len(self.losses), random)]
        assert isinstance(loss, TextureLoss)
        return loss

    def learn(self, random: torch.Generator) -> None:
        planes, window = self.random_planes(random)
        loss, content = self.choose_loss(random), None
        if self.dataset.content:
            pictures = [self._content_crop(random) for _ in planes]
            planes = [replace(plane, content=picture) for plane, picture in zip(planes, pictures)]
            window = Window(0, 0, self.crop, self.crop)
            content = loss.describe_content(send(torch.stack(pictures), self.device))
        self.update(self.generator, loss(self.draw(planes, window), content, seed=pick(2**62, random)))

    def _content_crop(self, random: torch.Generator) -> Tensor:
        picture = read_image(self.dataset.content[pick(len(self.dataset.content), random)])
        scale = min(2 * self.crop / min(picture.shape[1:]), 1)
        picture = resize(picture, round(picture.shape[2] * scale), round(picture.shape[1] * scale))
        return random_crops([picture], 1, self.crop, random)[0]

    def preview_planes(self) -> list[tuple[Tensor, list[Plane]]]:
        if not self.dataset.content:
            return super().preview_planes()
        return [(self.dataset.first, [Plane(n, content=self._content_crop(random_stream(n))) for n in range(2)])]


class UlyanovModule(FeedForwardModule):
    """Finds the exemplar's lattice first, if `generator.waves` asks for its waves."""

    @classmethod
    def create(cls, job: Job) -> tuple[Generator, dict[str, Any]]:
        count, scales, exemplar = job.config.generator["waves"], job.config.generator["scales"], job.dataset.first[:3]
        lattice = find_lattice(exemplar, job.config.lattice if count else "none")
        if not lattice.rank:
            if count:
                log.warning("The exemplar has no repeating pattern, so there are no waves. --lattice can state one.")
            return super().create(job)
        log.info("The exemplar has %s; the waves come from that.", lattice)
        multiples = harmonics(exemplar, lattice, count)
        lengths = 1 / np.linalg.norm(multiples @ lattice.waves, axis=1)
        carried = [multiples[lengths >= CELLS_A_WAVE * 2**level].tolist() for level in reversed(range(scales))]
        network, arguments = cls.new_generator(job, {"rank": lattice.rank, "harmonics": carried})
        assert isinstance(network, Ulyanov) and network.lattice is not None
        network.lattice.set(torch.from_numpy(lattice.waves))
        return network, arguments
