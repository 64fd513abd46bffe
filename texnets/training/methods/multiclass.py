"""Training the multiclass GAN (Kollár et al., sections 3.4 and 3.6)."""

from collections import Counter
from dataclasses import replace
from functools import partial
from typing import Any

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from texnets.data.dataset import Dataset
from texnets.data.exemplars import Texture, random_crops
from texnets.errors import TexnetsError
from texnets.generators import Plane, Window
from texnets.generators.layers import trim
from texnets.generators.looks import LookGenerator, traits_of
from texnets.progress import Report
from texnets.runtime import pick, random_stream, send
from texnets.sampling.generator_file import network_class
from texnets.settings.schema import Count, Fraction, Names, Pixels, TrainConfig, Widths
from texnets.training.exemplars import Exemplars
from texnets.training.lattices import lattice_facts
from texnets.training.loss_network import load_loss_network
from texnets.training.methods.embeddings import Embedder, chosen_distances, feature_embeddings
from texnets.training.methods.method import Batch, Created, Drawing, Method, Step
from texnets.training.spec import RunSpec, new_network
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


class MulticlassMethod(Method):
    """Each picture is judged against a real crop of its own look, and the critic is told its code.

    The generator grows with the run's progress, so it resumes exactly. `stages` are the stages' relative
    lengths and `fade` the share of each spent fading in. Unless the critic reads pixels, no stage draws more than
    `patch` px a side in training. The last three settings are those of the paper's embedders.
    """

    learns_several = learns_looks = True
    generator: LookGenerator

    def __init__(
        self,
        spec: RunSpec,
        generator: LookGenerator,
        *,
        stages: Widths = (1, 1, 4, 12, 24),
        fade: Fraction = 0.2,
        patch: Pixels | None = 64,
        embedding_steps: Count = 150,
        colour: bool = True,
        distances: Names | None = None,
    ) -> None:
        super().__init__(spec, generator)
        network, critic = generator, spec.config.loss.get("adversarial", {})
        reads_pixels = critic.get("reads") == "pixels"
        counts = {network.stages, len(stages), *([len(critic["widths"])] if reads_pixels else [])}
        if network.grows and len(counts) > 1:
            raise TexnetsError(
                "generator.widths, method.stages and a pixel critic's loss.adversarial.widths need one entry a stage."
            )
        if distances and network.conditioning != "siamese":
            raise TexnetsError("method.distances shapes the Siamese space. Add --generator.conditioning siamese.")
        self.stages, self.fade, self.patch = stages, fade, None if reads_pixels else patch
        self.tells_code = not reads_pixels
        examples = random_crops(spec.dataset.images, EXAMPLES, self.crop, random_stream(spec.config.seed, "examples"))
        self.adversary = self.new_adversary(
            examples, network.look_codes().shape[1] if self.tells_code else 0, network.grows
        )
        self.embedder = None
        if network.conditioning != "features":
            wanted = chosen_distances(distances or [], spec.dataset.names)
            self.embedder = Embedder(network.conditioning, wanted, colour)
            if not network.embeddings.any():  # A resumed run has them, and its checkpoint brings the embedder.
                random = random_stream(spec.config.seed, "embeddings")
                network.embeddings.copy_(self.embedder.fit(spec.dataset.textures, self.crop, embedding_steps, random))
            self.embedder.requires_grad_(False)

    @classmethod
    def adapt(cls, config: TrainConfig, dataset: Dataset) -> TrainConfig:
        """A growing critic of pixels is made for one size."""
        if config.loss.get("adversarial", {}).get("reads") != "pixels" or not network_class(config.model).grows:
            return super().adapt(config, dataset)
        side = 4 * 2 ** len(config.generator["widths"])
        if config.crop not in (None, side):
            raise TexnetsError(f"a critic of pixels needs the last stage's crop, {side} px. Leave out --crop.")
        return super().adapt(config.model_copy(update={"crop": side}), dataset)

    @classmethod
    def takes_lattice(cls, config: TrainConfig) -> bool:
        """The paper's codes describe a crop, and not the photograph that has the lattice."""
        return super().takes_lattice(config) and config.generator["conditioning"] == "features"

    @classmethod
    def create(cls, spec: RunSpec, exemplars: Exemplars, report: Report) -> Created:
        config, dataset = spec.config, exemplars.corrected
        looks, images = [look_names(texture) for texture in dataset.textures], dataset.images
        facts = {"textures": dataset.names, "looks": looks}
        if cls.takes_lattice(config):
            names = [name for names in looks for name in names]
            facts |= lattice_facts(names, exemplars.analyses, config.generator["waves"])
        network, arguments = new_network(config, facts)
        if network.conditioning == "features":  # It reads the loss network even when no loss does.
            assert config.crop
            features = spec.features or load_loss_network(config, spec.runtime, dataset.first)
            random = random_stream(config.seed, "embeddings")
            network.embeddings.copy_(feature_embeddings(images, features, config.crop, random, report))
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

    def parts(self) -> list[nn.Module]:
        """A growing generator changes with each stage and each step of a fade."""
        return []

    def prepare(self, step: Step) -> Drawing:
        crops_of = self._crops_of_one_class if self.embedder else self._crops_of_looks
        network, random = self.generator, step.random
        if network.grows:
            network.stage, network.fade = growth(step.progress, self.stages, self.fade)
            if self.adversary and not self.tells_code:
                self.adversary.critic.stage, self.adversary.critic.fade = network.stage, network.fade  # type: ignore[assignment]
        reduction = 2 ** (network.stages - 1 - network.stage)
        shown = min(self.crop, self.patch * reduction) if network.grows and self.patch else self.crop
        side = -(-shown // network.stride) * network.stride
        crops, code, looks = crops_of(step.turn, side, random)
        planes = Plane(send(torch.tensor([pick(2**62, random) for _ in crops]), self.device))
        return partial(self._draw_batch, planes, crops, code, network.one_look(looks), reduction, network.fade)

    def _draw_batch(
        self, planes: Plane, crops: Tensor, code: Tensor, looks: Tensor, reduction: int, fade: float
    ) -> Batch:
        network, real = self.generator, F.avg_pool2d(crops, reduction)
        if fade < 1:
            real = F.interpolate(F.avg_pool2d(real, 2), scale_factor=2.0, mode="bilinear").lerp(real, fade)
        inputs = network.look_inputs(planes, Window(0, 0, crops.shape[3], crops.shape[2]), looks)
        inputs[len(network.fields)] = code[..., None, None]
        with self.runtime.autocast():
            image = network.stage_picture(*inputs)
        batch = self.paired(image.float(), real, code if self.tells_code else None, {})
        return replace(batch, noise=trim(inputs[0], network.fields[0].margin))

    @classmethod
    def preview_rows(cls, spec: RunSpec, generator: Any) -> list[Row]:
        """A row for each of the first classes, then for their further looks: the photograph and two samples."""
        looks, images, classes = generator.looks, spec.dataset.images, torch.eye(generator.classes)
        rows = [
            (images[start + look], [Plane(look + count * sample, blends=classes[None, label]) for sample in range(2)])
            for look in range(PREVIEW_ROWS)
            for label, (start, count) in enumerate(zip(looks.starts, looks.counts))
            if look < count
        ]
        return rows[:PREVIEW_ROWS]
