"""Training a generator against a frozen loss network (Ulyanov et al. 2016; Johnson et al. 2016)."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, cast

import numpy as np
import torch
from torch import Tensor, nn

from texnets.data.dataset import Dataset
from texnets.data.exemplars import random_crops
from texnets.data.materials import Map
from texnets.errors import TexnetsError
from texnets.files.reading import read_image
from texnets.generators import Generator, Plane, Window
from texnets.generators.layers import Palette
from texnets.generators.registry import check_draws_a_plane
from texnets.losses import TextureLoss
from texnets.losses.objective import active, fixed_terms
from texnets.pictures import resize
from texnets.progress import Report
from texnets.runtime import pick, random_stream, send
from texnets.settings.schema import TrainConfig
from texnets.training.exemplars import Exemplars
from texnets.training.lattices import lattice_facts, lattice_waves
from texnets.training.methods.method import Batch, Created, Drawing, Method, Step
from texnets.training.real_crops import Pool, examples
from texnets.training.spec import RunSpec, new_network, takes
from texnets.training.validation import Row

log = logging.getLogger(__name__)
MIXED_VIEWS = 8
PREVIEW_ROWS = 6
CELLS_A_WAVE = 3  # a scale takes the waves that are at least this many of its cells long
View = tuple[int, ...] | None  # three of a material's channels


@dataclass(frozen=True)
class Reference:
    """What a step's pictures are judged against."""

    labels: Sequence[int]  # the texture that each is of
    view: View
    pooled: Sequence[Tensor] = ()  # what the critic reads of real crops, if a pool has that
    crops: Tensor | None = None  # or else the crops
    code: Tensor | None = None


def material_views(maps: list[Map]) -> list[tuple[int, ...]]:
    """Channel triplets to show the loss network, which takes only RGB (after Chambon et al. 2021).

    Each map is shown alone, and triplets drawn across maps make their features line up.
    """
    starts = torch.tensor([0] + [count for _, _, count in maps]).cumsum(0).tolist()
    own = [tuple(start + index % count for index in range(3)) for start, (_, _, count) in zip(starts, maps)]
    random = random_stream("views")
    mixed = [(pick(3, random), *(pick(starts[-1], random) for _ in range(2))) for _ in range(MIXED_VIEWS)]
    return [own[0], own[0], *own, *mixed]


def shown(image: Tensor, view: View) -> Tensor:
    return image if view is None else torch.stack([image[:, channel] for channel in view], 1)


def _first_readable(files: Sequence[Path], start: int) -> Tensor:
    """A broken picture among thousands must not end a run. Some were read before it began, so one can be."""
    for offset in range(len(files) - 1):
        try:
            return read_image(files[(start + offset) % len(files)])
        except TexnetsError as error:
            log.warning("Skipped a content picture: %s", error)
    return read_image(files[start - 1])


def _content_crop(spec: RunSpec, random: torch.Generator) -> Tensor:
    crop, files = spec.config.crop, spec.dataset.content
    assert crop
    picture = _first_readable(files, pick(len(files), random))
    scale = min(2 * crop / min(picture.shape[1:]), 1)
    picture = resize(picture, round(picture.shape[2] * scale), round(picture.shape[1] * scale))
    return random_crops([picture], 1, crop, random)[0]


class FeedForward(Method):
    """Judges each picture against the exemplar of its texture.

    A step shows one of `views` of the picture's channels: of a photograph, all three. A subclass may have it learn
    from a `shrunken` copy of the exemplars, and keep the Gram matrices `by_crop`, for `Batch.crop_weights`.
    """

    learns_materials = honours_ignore = True

    def __init__(
        self, spec: RunSpec, generator: Generator, shrunken: Dataset | None = None, by_crop: bool = False
    ) -> None:
        super().__init__(spec, generator)
        self.learned = shrunken or self.dataset
        self.groups = self.learned.textures
        self.views: list[View] = [*material_views(self.dataset.maps)] if self.dataset.maps else [None]
        self.kinds = [(label, view) for label in range(len(self.groups)) for view in dict.fromkeys(self.views)]
        self.losses = nn.ModuleList()
        if terms := fixed_terms(spec.config.loss):
            if by_crop and "gram" in terms:
                terms["gram"] = terms["gram"] | {"paired": True}
            crops = [texture.covering_crops(self.crop).to(spec.runtime.device) for texture in self.groups]
            self.losses.extend(TextureLoss(crops[label], spec.features, terms, view) for label, view in self.kinds)
        self.code_length = len(self.kinds) if len(self.kinds) > 1 else 0
        self.adversary = self.new_adversary(examples(self.real_crops), self.code_length)
        pooled = self.adversary and self.adversary.layers and len(self.kinds) == 1
        self.pool = Pool(self.real_crops, self.critic_inputs, spec.config.seed) if pooled else None

    @classmethod
    def largest_crop(cls, config: TrainConfig, dataset: Dataset) -> int:
        """A critic of pixels is made for its crop; a loss network takes any.

        Above half of the exemplar's side, real crops are nearly all one picture, which a critic memorises.
        """
        if active(config.loss).get("adversarial", {}).get("reads") == "pixels":
            return super().largest_crop(config, dataset)
        return cls.shortest_side(config, dataset) // 2

    @classmethod
    def facts(cls, config: TrainConfig, exemplars: Exemplars) -> dict[str, Any]:
        """The generator's arguments that come from the data."""
        dataset, names = exemplars.corrected, exemplars.as_read.names
        facts: dict[str, Any] = {"channels": len(dataset.first)} if takes(config.model, "channels") else {}
        if config.together:
            facts["textures"] = names
        if config.content:
            facts["restyles"] = True
        if takes(config.model, "lattices") and cls.takes_lattice(config):
            facts |= lattice_facts(names, exemplars.texture_analyses(), config.generator["waves"])
        return facts

    @classmethod
    def create(cls, spec: RunSpec, exemplars: Exemplars, report: Report) -> Created:
        model, images = spec.config.model, exemplars.corrected.images
        network, arguments = new_network(spec.config, cls.facts(spec.config, exemplars))
        if network.channels != len(images[0]):
            raise TexnetsError(
                f"the exemplar has {len(images[0])} channels with alpha or maps, and '{model}' draws "
                f"{network.channels}. Give its constructor an argument `channels`, and keep that as an attribute."
            )
        for palette in network.modules():
            if isinstance(palette, Palette):
                palette.fit(torch.cat([image.flatten(1) for image in images], 1))
        if not network.takes_content:
            check_draws_a_plane(network, model)
        return network, arguments

    @classmethod
    def preview_rows(cls, spec: RunSpec, generator: Any) -> list[Row]:
        """A row for each of the first textures, or of one texture's first photographs."""
        textures, eye = spec.dataset.textures, torch.eye(len(spec.dataset.textures))
        if spec.dataset.content:
            return [(spec.dataset.first, [Plane(n, content=_content_crop(spec, random_stream(n))) for n in range(2)])]
        if len(textures) == 1:
            return [
                (view, [Plane(2 * n), Plane(2 * n + 1)]) for n, view in enumerate(textures[0].images[:PREVIEW_ROWS])
            ]
        return [
            (texture.images[0], [Plane(seed, blends=eye[None, index]) for seed in range(2)])
            for index, texture in enumerate(textures[:PREVIEW_ROWS])
        ]

    def real_crops(self, count: int, random: torch.Generator) -> Tensor:
        texture = self.groups[0] if len(self.groups) == 1 else self.learned.as_one_texture().textures[0]
        return texture.random_crops(count, self.crop, random)[:, :3]

    def place(self, random: torch.Generator) -> tuple[list[Plane], Window, list[int]]:
        """What to draw, and the texture that each picture is of. Textures follow each other in turn."""
        (planes, window), count = self.random_planes(random), len(self.groups)
        if count == 1:
            return planes, window, [0] * len(planes)
        first = pick(count, random)
        labels = [(first + index) % count for index in range(len(planes))]
        blends = torch.eye(count)[labels, None]
        return [replace(plane, blends=blend) for plane, blend in zip(planes, blends)], window, labels

    def prepare(self, step: Step) -> Drawing:
        planes, window, labels = self.place(step.random)
        view = self.views[pick(len(self.views), step.random)] if self.learns_materials else None
        if not self.dataset.content:
            return partial(self._draw_batch, *self.as_tensors(planes, window), self.reference(step, labels, view))
        planes = [replace(plane, content=_content_crop(self.spec, step.random)) for plane in planes]
        return partial(self._restyle_batch, planes, self.reference(step, labels, view))

    def _draw_batch(self, planes: list[Plane], window: Window, reference: Reference) -> Batch:
        return replace(self.judged(self.draw(planes, window), reference), noise=self.noise_under(planes, window))

    def _restyle_batch(self, planes: list[Plane], reference: Reference) -> Batch:
        batch = self.judged(self.draw(planes, Window(0, 0, self.crop, self.crop)), reference)
        pictures = send(torch.stack([cast(Tensor, plane.content) for plane in planes]), self.device)
        return replace(batch, content=batch.losses[0][1].describe_content(pictures) if batch.losses else None)

    def reference(self, step: Step, labels: Sequence[int] = (), view: View = None) -> Reference:
        """For pictures of the groups in `labels`, or else all of the first."""
        labels = labels or [0] * self.config.batch
        if not self.adversary:
            return Reference(labels, view)
        if self.pool:
            return Reference(labels, view, pooled=self.pool.take(len(labels), step.number, step.rank, step.random))
        crops = torch.cat([self.groups[label].random_crops(1, self.crop, step.random) for label in labels])
        return Reference(labels, view, crops=shown(crops, view), code=self.code(labels, view))

    def judged(self, image: Tensor, reference: Reference) -> Batch:
        view, groups = reference.view, len(self.groups)
        kinds = [self.kinds.index((label, view)) for label in reference.labels]
        parts = {kind: slice(kinds.index(kind), None, groups) if groups > 1 else slice(None) for kind in sorted(kinds)}
        losses = [(part, cast(TextureLoss, self.losses[kind])) for kind, part in parts.items() if self.losses]
        real = reference.pooled if reference.crops is None else self.critic_inputs(reference.crops)
        return Batch(image, self.look(shown(image, view)), losses, real, reference.code)

    def parts(self) -> list[nn.Module]:
        return [self.generator, *self.terms()]

    def terms(self) -> list[nn.Module]:
        """Those that take a new `seed` in each step are left out: each seed would be compiled again."""
        losses = cast(Sequence[TextureLoss], self.losses)
        return [term for loss in losses for term in loss.losses.values() if not hasattr(term, "seed")]

    def code(self, labels: Sequence[int], view: View) -> Tensor | None:
        """What tells a critic which texture and view each picture is of, if there are several."""
        kinds = [self.kinds.index((label, view)) for label in labels]
        return send(torch.eye(self.code_length)[kinds], self.device) if self.code_length else None


class UlyanovMethod(FeedForward):
    """Each scale takes those of a lattice's waves that it can resolve, beside its noise."""

    @classmethod
    def takes_lattice(cls, config: TrainConfig) -> bool:
        return bool(config.generator["waves"])

    @classmethod
    def facts(cls, config: TrainConfig, exemplars: Exemplars) -> dict[str, Any]:
        name, options = exemplars.as_read.textures[0].name, config.generator
        vectors, multiples = map(np.array, lattice_waves(name, exemplars.analyses[0], options["waves"]))
        if not len(vectors):
            return super().facts(config, exemplars)
        lengths = 1 / np.linalg.norm(multiples @ vectors, axis=1)
        carried = [multiples[lengths >= CELLS_A_WAVE * 2**level].tolist() for level in range(options["scales"])]
        return super().facts(config, exemplars) | {"rank": len(vectors), "harmonics": carried[::-1]}

    @classmethod
    def create(cls, spec: RunSpec, exemplars: Exemplars, report: Report) -> Created:
        network, arguments = super().create(spec, exemplars, report)
        if network.lattice:
            network.lattice.set(torch.from_numpy(exemplars.analyses[0].findings.lattice.waves))
        return network, arguments
