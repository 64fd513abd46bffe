"""Training the multiclass GAN (Kollár et al., sections 3.4 and 3.6)."""

from collections import Counter
from dataclasses import replace
from typing import Any

import torch
import torch.nn.functional as F
from torch import Tensor

from texnets.data.dataset import Dataset, texture_names
from texnets.data.exemplars import Texture, random_crops
from texnets.errors import TexnetsError
from texnets.features import FeatureNetwork, choose_features, load_features
from texnets.generators import Generator, Multiclass, Plane, Window
from texnets.generators.layers import trim
from texnets.generators.looks import traits_of
from texnets.runtime import pick, random_stream, send
from texnets.sampling.generator_file import Artifact
from texnets.settings.schema import Count, Fraction, Names, Pixels, TrainConfig, Widths
from texnets.training.job import Job, new_network
from texnets.training.lattices import lattice_facts
from texnets.training.methods.embeddings import Embedder, chosen_distances, feature_embeddings
from texnets.training.module import Batch, GeneratorModule
from texnets.training.validation import Row

EXAMPLES = 8  # real crops by which the feature critic standardises what it reads
PREVIEW_ROWS = 6
Crops = tuple[Tensor, Tensor, list[int]]  # real crops, their codes and their looks


def growth(progress: float, stages: tuple[int, ...], fade: float) -> tuple[int, float]:
    """The stage, and how far it has faded in, when `stages` share the run in proportion."""
    place = progress * sum(stages)
    for stage, length in enumerate(stages):
        if place < length:
            return stage, min(place / (length * fade), 1) if stage and fade else 1
        place -= length
    return len(stages) - 1, 1


def look_names(texture: Texture) -> list[str]:
    """The photographs' names. Those that are missing or alike are told apart by their number."""
    names = texture.image_names or [""] * len(texture.images)
    uses = Counter(names)
    return [name if name and uses[name] == 1 else f"{name}#{number}" for number, name in enumerate(names, 1)]


def _loss_network(job: Job) -> FeatureNetwork:
    """The embedding reads it even when no loss does."""
    config = job.config
    if job.features is not None:
        return job.features
    name, _ = choose_features(config.features, job.runtime.device)
    depth, exemplar = GeneratorModule.feature_depth, job.dataset.first
    return load_features(name, config.layers, pooling=config.pooling, depth=depth, exemplar=exemplar).on(job.runtime)


class MulticlassModule(GeneratorModule):
    """Each picture is judged against a real crop of its own look, and the critic is told its code.

    The paper's layers grow with the run's progress, so they resume exactly. `stages` are the stages' relative
    lengths and `fade` the share of each spent fading in. Unless the critic reads pixels, no stage draws more than
    `patch` px a side in training. The last three settings are those of the paper's embedders.
    """

    many_textures = True
    generator: Multiclass

    def __init__(
        self,
        job: Job,
        artifact: Artifact,
        *,
        stages: Widths = (1, 1, 4, 12, 24),
        fade: Fraction = 0.2,
        patch: Pixels | None = 64,
        embedding_steps: Count = 150,
        colour: bool = True,
        distances: Names | None = None,
    ) -> None:
        super().__init__(job, artifact)
        network, critic = self.generator, job.config.loss["adversarial"]
        self.grows, reads_pixels = not network.pyramid, critic["reads"] == "pixels"
        if self.grows and (len(stages) != network.stages or (reads_pixels and len(critic["widths"]) != len(stages))):
            raise TexnetsError("method.stages, method.widths and generator.widths need one entry for each stage.")
        if distances and network.conditioning != "siamese":
            raise TexnetsError("method.distances shapes the Siamese space. Add --generator.conditioning siamese.")
        self.stages, self.fade, self.patch = stages, fade, None if reads_pixels else patch
        self.tells_code = not reads_pixels
        examples = random_crops(job.dataset.images, EXAMPLES, self.crop, random_stream(job.config.seed, "examples"))
        self.add_adversary(examples, network.look_codes().shape[1] if self.tells_code else 0, self.grows)
        self.embedder = None
        if network.conditioning != "features":
            wanted = chosen_distances(distances or [], texture_names(job.dataset))
            self.embedder = Embedder(network.conditioning, wanted, colour)
            if not network.embeddings.any():  # A resumed run has them, and its checkpoint brings the embedder.
                random = random_stream(job.config.seed, "embeddings")
                network.embeddings.copy_(self.embedder.fit(job.dataset.textures, self.crop, embedding_steps, random))
            self.embedder.requires_grad_(False)

    @classmethod
    def adapt(cls, config: TrainConfig, dataset: Dataset) -> TrainConfig:
        if config.generator["residual"]:
            return super().adapt(config, dataset)
        side = 4 * 2 ** len(config.generator["widths"])
        if config.crop not in (None, side):
            raise TexnetsError(f"multiclass's crop follows from its stages: {side} px. Leave out --crop.")
        return super().adapt(config.model_copy(update={"crop": side}), dataset)

    @classmethod
    def create(cls, job: Job) -> tuple[Generator, dict[str, Any]]:
        looks = [look_names(texture) for texture in job.dataset.textures]
        facts = {"textures": texture_names(job.dataset), "looks": looks}
        images, random = job.dataset.images, random_stream(job.config.seed, "embeddings")
        by_look = job.config.generator["conditioning"] == "features"  # The paper's codes describe a crop.
        waves = (
            lattice_facts(job.config, list(zip((name for names in looks for name in names), job.exemplars.analyses)))
            if by_look
            else {}
        )
        network: Multiclass
        network, arguments = new_network(job.config, facts | waves)
        if by_look:
            assert job.config.crop
            embeddings = feature_embeddings(images, _loss_network(job), job.config.crop, random, job.report)
            network.embeddings.copy_(embeddings)
        if network.modulated:
            network.traits.copy_(torch.cat([traits_of(image[None]) for image in images]))
        return network, arguments

    def _crops_of_looks(self, turn: int, side: int, random: torch.Generator) -> Crops:
        """Real crops of the classes in turn, and the codes of the photographs that they came from."""
        looks, images, count = self.generator.looks, self.dataset.images, self.config.batch
        labels = [(turn * count + index) % self.generator.classes for index in range(count)]
        chosen = [looks.starts[label] + pick(looks.counts[label], random) for label in labels]
        crops = torch.cat([random_crops([images[look]], 1, side, random) for look in chosen])
        return send(crops, self.device), self.generator.look_codes()[send(torch.tensor(chosen), self.device)], chosen

    def _crops_of_one_class(self, turn: int, side: int, random: torch.Generator) -> Crops:
        """The paper's batch: real crops of one class, and each crop's own code."""
        assert self.embedder
        network, label = self.generator, turn % self.generator.classes
        crops = random_crops(self.dataset.textures[label].images, self.config.batch, max(self.crop, side), random)
        traits = send(traits_of(crops), self.device) if network.modulated else None
        crops = send(crops, self.device)
        code = network.code(network.one_hot([label] * len(crops)), self.embedder.eval()(crops), traits)
        return crops[..., :side, :side], code, [network.looks.starts[label]] * len(crops)

    def draw_batch(self, random: torch.Generator, ahead: int) -> Batch:
        crops_of = self._crops_of_one_class if self.embedder else self._crops_of_looks
        turn, network = self.step + self.global_rank + ahead, self.generator
        if self.grows:
            network.stage, network.fade = growth(self.progress, self.stages, self.fade)
            if self.adversary and not self.tells_code:
                self.adversary.critic.stage, self.adversary.critic.fade = network.stage, network.fade  # type: ignore[assignment]
        reduction = 2 ** (network.stages - 1 - network.stage)
        shown = min(self.crop, self.patch * reduction) if self.grows and self.patch else self.crop
        side = -(-shown // network.stride) * network.stride
        crops, code, looks = crops_of(turn, side, random)
        real = F.avg_pool2d(crops, reduction)
        if network.fade < 1:
            real = F.interpolate(F.avg_pool2d(real, 2), scale_factor=2.0, mode="bilinear").lerp(real, network.fade)
        planes = Plane(send(torch.tensor([pick(2**62, random) for _ in crops]), self.device))
        inputs = network.look_inputs(planes, Window(0, 0, side, side), network.one_look(looks))
        noises, cell, waves = inputs[: len(network.fields)], code[..., None, None], inputs[len(network.fields) + 1 :]
        with self.runtime.autocast():
            image = trim(network.grow(noises, cell), 2) if self.grows else network(*noises, cell, *waves)
        batch = self.paired(image.float(), real, code if self.tells_code else None, {})
        return batch if self.grows else replace(batch, noise=trim(noises[0], network.fields[0].margin))

    def preview_planes(self) -> list[Row]:
        """A row for each of the first classes, then for their further looks: the photograph and two samples."""
        looks, images = self.generator.looks, self.dataset.images
        classes = torch.eye(self.generator.classes)
        rows = [
            (images[start + look], [Plane(look + count * sample, blends=classes[None, label]) for sample in range(2)])
            for look in range(PREVIEW_ROWS)
            for label, (start, count) in enumerate(zip(looks.starts, looks.counts))
            if look < count
        ]
        return rows[:PREVIEW_ROWS]
