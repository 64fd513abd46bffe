"""Training the multiclass GAN (Kollár et al., sections 3.4 and 3.6)."""

from typing import Any, Literal

import torch
import torch.nn.functional as F
from torch import Tensor

from texnets.data.dataset import Dataset, texture_names
from texnets.data.exemplars import random_crops
from texnets.errors import TexnetsError
from texnets.generators import Generator, Multiclass, Plane, Window
from texnets.generators.critics import GrowingCritic
from texnets.generators.layers import trim
from texnets.losses import TextureLoss
from texnets.losses.objective import active
from texnets.runtime import pick, random_stream
from texnets.sampling.generator_file import Artifact
from texnets.settings.schema import Count, Fraction, Positive, TrainConfig, Weight, Widths
from texnets.training.methods.embeddings import Embedder
from texnets.training.module import GeneratorModule, Job, new_network
from texnets.training.optimizers import make_optimizer


def growth(progress: float, stages: tuple[int, ...], fade: float) -> tuple[int, float]:
    """The stage, and how far it has faded in, when `stages` share the run in proportion."""
    place = progress * sum(stages)
    for stage, length in enumerate(stages):
        if place < length:
            return stage, min(place / (length * fade), 1) if stage and fade else 1
        place -= length
    return len(stages) - 1, 1


class MulticlassModule(GeneratorModule):
    """Each batch is one class, in turn. Growth follows the run's progress, so it resumes exactly.

    `stages` are the stages' relative lengths and `fade` the share of each spent fading in.
    `critic_steps` critic updates precede each of the generator's.
    """

    adversarial = many_textures = True

    def __init__(
        self,
        job: Job,
        artifact: Artifact,
        *,
        stages: Widths = (1, 1, 2, 4, 24),
        fade: Fraction = 0.2,
        lipschitz: Literal["clipping", "penalty"] = "clipping",
        clipping: Positive = 0.01,
        penalty: Weight = 10,
        critic_steps: Count = 1,
        widths: Widths = (64, 48, 32, 16, 8),
        lr: Positive = 0.0002,
        weight: Weight = 1,
        embedding_steps: Count = 150,
    ) -> None:
        super().__init__(job, artifact)
        network = self.network
        if not len(stages) == len(widths) == len(network.primary):
            raise TexnetsError("method.stages, method.widths and generator.widths need one entry for each stage.")
        self.features, self.stages, self.fade = job.features, stages, fade
        self.lipschitz, self.clipping, self.penalty = lipschitz, clipping, penalty
        self.critic_steps, self.critic_lr, self.weight = critic_steps, lr, weight
        self.critic = GrowingCritic(widths, batch_norm=lipschitz == "clipping")
        self.critic.to(memory_format=job.runtime.layout)  # type: ignore[call-overload]
        self.embedder = Embedder(network.conditioning, len(network.textures))
        # A resumed run has its embeddings, and the checkpoint brings the embedder.
        if not network.embeddings.any():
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
        return new_network(job.config, {"textures": texture_names(job.dataset)})

    def configure_optimizers(self) -> list[torch.optim.Optimizer]:
        critic_config = self.config.model_copy(update={"optimizer": "rmsprop"})
        return [*super().configure_optimizers(), make_optimizer(self.critic, critic_config, self.critic_lr)]

    def _clip_critic(self) -> None:
        for parameter in self.critic.parameters() if self.lipschitz == "clipping" else []:
            parameter.data.clamp_(-self.clipping, self.clipping)

    def _batch(self, label: int, random: torch.Generator) -> tuple[Tensor, Tensor]:
        """Real crops of one class at the stage's resolution, and what the generator makes of their embeddings."""
        network, count = self.network, self.config.batch
        crops = random_crops(self.dataset.textures[label].images, count, self.crop, random).to(self.device)
        real = F.avg_pool2d(crops, 2 ** (len(self.stages) - 1 - network.stage))
        if network.fade < 1:
            real = F.interpolate(F.avg_pool2d(real, 2), scale_factor=2.0, mode="bilinear").lerp(real, network.fade)
        window = Window(0, 0, self.crop, self.crop)
        inputs = [network.inputs(Plane(pick(2**62, random)), window)[:-1] for _ in range(count)]
        noises = [torch.cat(each) for each in zip(*inputs)]
        shares = torch.eye(len(network.textures), device=self.device)[label].expand(count, -1)
        code = network.code(shares[..., None, None], self.embedder.eval()(crops)[..., None, None])
        with self.runtime.autocast():
            return real, trim(network.grow(noises, code.expand(-1, -1, *noises[0].shape[2:])), 2)

    def _score(self, images: Tensor) -> Tensor:
        with self.runtime.autocast():
            return self.critic(images, self.network.stage, self.network.fade)

    def _update_critic(self, real: Tensor, fake: Tensor, random: torch.Generator) -> None:
        terms = {"critic": self._score(fake).mean() - self._score(real).mean()}
        if self.lipschitz == "penalty":
            between = real.lerp(fake, torch.rand(len(real), 1, 1, 1, generator=random).to(self.device)).requires_grad_()
            (slope,) = torch.autograd.grad(self._score(between).sum(), between, create_graph=True)
            terms["penalty"] = self.penalty * (slope.flatten(1).norm(dim=1) - 1).square().mean()
        self.update(self.critic, terms, 1)
        self._clip_critic()

    def learn(self, random: torch.Generator) -> None:
        network, classes = self.network, len(self.network.textures)
        network.stage, network.fade = growth(self.progress, self.stages, self.fade)
        for ahead in range(self.critic_steps - 1, -1, -1):
            with torch.set_grad_enabled(ahead == 0):
                real, fake = self._batch((self.step + self.global_rank + ahead) % classes, random)
            self._update_critic(real, fake.detach(), random)
        self.latest = fake.detach()
        self.critic.requires_grad_(False)
        terms = {"adversarial": -self.weight * self._score(fake).mean()}
        self.critic.requires_grad_(True)
        if active(self.config.loss):
            terms |= TextureLoss(real, self.features, self.config.loss)(fake, seed=pick(2**62, random))
        self.update(network, terms)

    def preview_planes(self) -> list[tuple[Tensor, list[Plane]]]:
        return self.class_rows()
