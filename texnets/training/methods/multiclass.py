"""Training the multiclass GAN (Kollár et al., sections 3.4 and 3.6)."""

from collections import Counter
from dataclasses import dataclass
from typing import Any, Literal

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from texnets.data.dataset import Dataset, texture_names
from texnets.data.exemplars import Texture, random_crops
from texnets.errors import TexnetsError
from texnets.features import FeatureNetwork, choose_features, load_features
from texnets.features.network import Maps
from texnets.generators import Generator, Multiclass, Plane, Window
from texnets.generators.critics import FeatureCritic, GrowingCritic, constrain_spectra
from texnets.generators.layers import trim
from texnets.generators.looks import traits_of
from texnets.losses import TextureLoss
from texnets.losses.objective import active
from texnets.runtime import pick, random_stream, send
from texnets.sampling.generator_file import Artifact
from texnets.settings.schema import Count, Fraction, Names, Pixels, Positive, TrainConfig, Weight, Widths
from texnets.training.methods.embeddings import Embedder, chosen_distances, feature_embeddings
from texnets.training.methods.freezing import frozen
from texnets.training.module import GeneratorModule, Job, new_network
from texnets.training.optimizers import make_optimizer

EXAMPLES = 8  # real crops by which the feature critic standardises what it reads
PREVIEW_ROWS = 6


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
    """The embedding and the critic read it even when no loss does."""
    config = job.config
    if job.features is not None:
        return job.features
    name, _ = choose_features(config.features, job.runtime.device)
    depth, exemplar = GeneratorModule.feature_depth, job.dataset.first
    return load_features(name, config.layers, pooling=config.pooling, depth=depth, exemplar=exemplar).on(job.runtime)


@dataclass(frozen=True)
class Pictures:
    """A batch at the stage's resolution, with the loss network's maps of it if anything reads them."""

    pixels: Tensor
    maps: Maps | None


class MulticlassModule(GeneratorModule):
    """Growth follows the run's progress, so it resumes exactly.

    `stages` are the stages' relative lengths and `fade` the share of each spent fading in.
    The `critic` reads the loss network's `features`, or `pixels` through layers of `widths` as in the
    paper. It has `critic_steps` updates at rate `lr` before each of the generator's, and `weight`
    weighs it against the other losses. Unless it reads pixels, no stage draws more than `patch` px a
    side in training. The last three settings are those of the paper's embedders.
    """

    adversarial = many_textures = True

    def __init__(
        self,
        job: Job,
        artifact: Artifact,
        *,
        stages: Widths = (1, 1, 4, 12, 24),
        fade: Fraction = 0.2,
        patch: Pixels | None = 64,
        critic: Literal["features", "pixels"] = "features",
        lipschitz: Literal["spectral", "clipping", "penalty"] = "spectral",
        clipping: Positive = 0.01,
        penalty: Weight = 10,
        critic_steps: Count = 1,
        widths: Widths = (64, 48, 32, 16, 8),
        lr: Positive = 0.002,
        weight: Weight = 0.15,
        embedding_steps: Count = 150,
        colour: bool = True,
        distances: Names | None = None,
    ) -> None:
        super().__init__(job, artifact)
        network = self.network
        if len(stages) != len(network.primary) or (critic == "pixels" and len(widths) != len(stages)):
            raise TexnetsError("method.stages, method.widths and generator.widths need one entry for each stage.")
        if not (weight or active(job.config.loss)):
            raise TexnetsError("method.weight and every loss are 0, so nothing would be learned. Give one a weight.")
        if distances and network.conditioning != "siamese":
            raise TexnetsError("method.distances shapes the Siamese space. Add --generator.conditioning siamese.")
        self.stages, self.fade = stages, fade
        self.patch = patch if critic == "features" else None
        self.lipschitz, self.clipping, self.penalty = lipschitz, clipping, penalty
        self.critic_steps, self.critic_lr, self.weight = critic_steps, lr, weight
        self.features = _loss_network(job) if critic == "features" else job.features
        if self.features is not None:
            self.config = self.config.model_copy(
                update={"features": self.features.name, "layers": list(self.features.layers)}
            )
        self.critic = self._new_critic(critic, widths)
        self.embedder = None
        if network.conditioning != "features":
            wanted = chosen_distances(distances or [], texture_names(job.dataset))
            self.embedder = Embedder(network.conditioning, wanted, colour)
            if not network.embeddings.any():  # A resumed run has them, and its checkpoint brings the embedder.
                random = random_stream(job.config.seed, "embeddings")
                network.embeddings.copy_(self.embedder.fit(job.dataset.textures, self.crop, embedding_steps, random))
            self.embedder.requires_grad_(False)
        self._clip_critic()

    @property
    def network(self) -> Multiclass:
        assert isinstance(self.generator, Multiclass)
        return self.generator

    @classmethod
    def adapt(cls, config: TrainConfig, dataset: Dataset) -> TrainConfig:
        side = 4 * 2 ** len(config.generator["widths"])
        if config.crop not in (None, side):
            raise TexnetsError(f"multiclass's crop follows from its stages: {side} px. Leave out --crop.")
        return super().adapt(config.model_copy(update={"crop": side}), dataset)

    @classmethod
    def create(cls, job: Job) -> tuple[Generator, dict[str, Any]]:
        looks = [look_names(texture) for texture in job.dataset.textures]
        network, arguments = new_network(job.config, {"textures": texture_names(job.dataset), "looks": looks})
        assert isinstance(network, Multiclass) and job.config.crop
        images, random = job.dataset.images, random_stream(job.config.seed, "embeddings")
        if network.conditioning == "features":
            embeddings = feature_embeddings(images, _loss_network(job), job.config.crop, random, job.report)
            network.embeddings.copy_(embeddings)
        if network.modulated:
            network.traits.copy_(torch.cat([traits_of(image[None]) for image in images]))
        return network, arguments

    def _new_critic(self, kind: str, widths: tuple[int, ...]) -> nn.Module:
        critic: nn.Module
        if kind == "pixels":
            critic = GrowingCritic(widths, batch_norm=self.lipschitz == "clipping")
        else:
            assert self.features is not None
            crops = random_crops(self.dataset.images, EXAMPLES, self.crop, random_stream(self.config.seed, "examples"))
            examples = Pictures(crops, self.features(crops.to(self.runtime.device)))
            critic = FeatureCritic(self._taps(examples), self.network.look_codes().shape[1])
        if self.lipschitz == "spectral":
            constrain_spectra(critic)
        return critic.to(memory_format=self.runtime.layout)  # type: ignore[call-overload]

    def configure_optimizers(self) -> list[torch.optim.Optimizer]:
        critic_config = self.config.model_copy(update={"optimizer": "rmsprop"})
        return [*super().configure_optimizers(), make_optimizer(self.critic, critic_config, self.critic_lr)]

    def _crops_of_looks(self, turn: int, side: int, random: torch.Generator) -> tuple[Tensor, Tensor]:
        """Real crops of the classes in turn, and the codes of the photographs that they came from."""
        looks, images, count = self.network.looks, self.dataset.images, self.config.batch
        labels = [(turn * count + index) % self.network.classes for index in range(count)]
        chosen = [looks.starts[label] + pick(looks.counts[label], random) for label in labels]
        crops = torch.cat([random_crops([images[look]], 1, side, random) for look in chosen])
        return send(crops, self.device), self.network.look_codes()[send(torch.tensor(chosen), self.device)]

    def _crops_of_one_class(self, turn: int, side: int, random: torch.Generator) -> tuple[Tensor, Tensor]:
        """The paper's batch: real crops of one class, and each crop's own code."""
        assert self.embedder
        network, label = self.network, turn % self.network.classes
        crops = random_crops(self.dataset.textures[label].images, self.config.batch, self.crop, random)
        traits = send(traits_of(crops), self.device) if network.modulated else None
        crops = send(crops, self.device)
        code = network.code(network.one_hot([label] * len(crops)), self.embedder.eval()(crops), traits)
        return crops[..., :side, :side], code

    def _batch(self, turn: int, random: torch.Generator) -> tuple[Pictures, Pictures, Tensor]:
        """Real crops, what the generator makes of their codes, and those codes."""
        network = self.network
        reduction = 2 ** (len(self.stages) - 1 - network.stage)
        cells = -(-min(self.crop, (self.patch or self.crop) * reduction) // network.stride)
        side = cells * network.stride
        crops, code = (self._crops_of_one_class if self.embedder else self._crops_of_looks)(turn, side, random)
        real = F.avg_pool2d(crops, reduction)
        if network.fade < 1:
            real = F.interpolate(F.avg_pool2d(real, 2), scale_factor=2.0, mode="bilinear").lerp(real, network.fade)
        planes = [Plane(pick(2**62, random)) for _ in range(len(crops))]
        *noises, _ = network.batch(planes, Window(0, 0, side, side))
        with self.runtime.autocast():
            fake = trim(network.grow(noises, code[..., None, None]), 2)
        real_maps, fake_maps = (self.features(pixels) if self.features else None for pixels in (real, fake))
        return Pictures(real, real_maps), Pictures(fake, fake_maps), code

    def _taps(self, pictures: Pictures) -> list[Tensor]:
        """The maps that the feature critic reads. The finest is the dearest, and the Gram term covers it well."""
        assert self.features is not None and pictures.maps is not None
        return [pictures.maps[layer] for layer in self.features.layers[1:] or self.features.layers]

    def _evidence(self, pictures: Pictures) -> list[Tensor]:
        return self._taps(pictures) if isinstance(self.critic, FeatureCritic) else [pictures.pixels]

    def _scores(self, evidence: list[Tensor], code: Tensor) -> list[Tensor]:
        """(B, places) from each of the critic's heads; real pictures should score high."""
        with self.runtime.autocast():
            if isinstance(self.critic, FeatureCritic):
                return self.critic(evidence, code)
            return [self.critic(evidence[0], self.network.stage, self.network.fade)]

    def _update_critic(self, real: Pictures, fake: Pictures, code: Tensor, random: torch.Generator) -> None:
        reals, fakes = self._evidence(real), [each.detach() for each in self._evidence(fake)]
        pairs = zip(self._scores(fakes, code), self._scores(reals, code))
        if self.lipschitz == "spectral":  # The hinge loss: a place that is judged rightly by 1 counts no further.
            gaps = [(1 + low).relu().mean() + (1 - high).relu().mean() for low, high in pairs]
        else:
            gaps = [low.mean() - high.mean() for low, high in pairs]
        terms = {"critic": torch.stack(gaps).mean()}
        if self.lipschitz == "penalty":
            terms["penalty"] = self.penalty * self._gradient_penalty(reals, fakes, code, random)
        self.update(self.critic, terms, 1)
        self._clip_critic()

    def _gradient_penalty(
        self, reals: list[Tensor], fakes: list[Tensor], code: Tensor, random: torch.Generator
    ) -> Tensor:
        """Gulrajani et al. 2017: the score's slope should be 1 between real and generated pictures."""
        share = send(torch.rand(len(code), 1, 1, 1, generator=random), self.device)
        between = [real.float().lerp(fake.float(), share).requires_grad_() for real, fake in zip(reals, fakes)]
        total = torch.stack([scores.mean(1).sum() for scores in self._scores(between, code)]).sum()
        slopes = torch.autograd.grad(total, between, create_graph=True)
        return torch.stack([(slope.flatten(1).norm(dim=1) - 1).square().mean() for slope in slopes]).mean()

    def _clip_critic(self) -> None:
        if self.lipschitz == "clipping":
            for parameter in self.critic.parameters():
                parameter.data.clamp_(-self.clipping, self.clipping)

    def learn(self, random: torch.Generator) -> None:
        network, terms = self.network, {}
        network.stage, network.fade = growth(self.progress, self.stages, self.fade)
        for ahead in reversed(range(self.critic_steps)):
            with torch.set_grad_enabled(ahead == 0):
                real, fake, code = self._batch(self.step + self.global_rank + ahead, random)
            if self.weight:
                self._update_critic(real, fake, code, random)
        self.latest = fake.pixels.detach()
        if self.weight:
            with frozen(self.critic):
                means = [scores.mean() for scores in self._scores(self._evidence(fake), code)]
            terms["adversarial"] = -self.weight * torch.stack(means).mean()
        if active(self.config.loss):
            loss = TextureLoss(real.pixels, self.features, self.config.loss, maps=real.maps)
            terms |= loss(fake.pixels, seed=pick(2**62, random), maps=fake.maps)
        self.update(network, terms)

    def preview_planes(self) -> list[tuple[Tensor, list[Plane]]]:
        """A row for each of the first classes, then for their further looks: the photograph and two samples."""
        looks, images = self.network.looks, self.dataset.images
        classes = torch.eye(self.network.classes)
        rows = [
            (images[start + look], [Plane(look + count * sample, blends=classes[None, label]) for sample in range(2)])
            for look in range(PREVIEW_ROWS)
            for label, (start, count) in enumerate(zip(looks.starts, looks.counts))
            if look < count
        ]
        return rows[:PREVIEW_ROWS]
