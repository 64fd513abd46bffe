"""The adversarial term: a critic, the loss that it minimises, and the one that it gives the generator."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Literal, TypeVar

import pydantic
import torch
import torch.nn.functional as F
from torch import Tensor, nn
from torch.nn.utils.parametrizations import spectral_norm

from texnets.features.network import Maps
from texnets.generators.sgan import Kernel, initialise_as_dcgan
from texnets.losses.critics import FeatureCritic, GrowingCritic, PixelCritic
from texnets.losses.gram import tapped
from texnets.runtime import send
from texnets.settings.schema import Count, Indices, Positive, Weight, Widths

Item = TypeVar("Item")


@dataclass(frozen=True)
class Pictures:
    """A (B, 3, H, W) batch, with the loss network's maps of it if anything reads them."""

    pixels: Tensor
    maps: Maps | None = None


def _continued(values: Sequence[Item], count: int) -> list[Item]:
    """`count` values. If too few are given, the last is repeated."""
    return [values[min(index, len(values) - 1)] for index in range(count)]


class AdversarialLoss(nn.Module):
    """A critic that learns beside the generator. `examples` are real pictures, and `code` is the length of the
    code that tells it which texture is meant. A critic of pixels `grows` if the generator does.

    It `reads` the loss network's `features`, with a head on each of the `taps` (counted from 0), of the widths in
    `heads` and the `strides`. Or it reads `pixels`, through layers of `widths` and `kernel`, started as `init` says.

    `constraint` is its Lipschitz constraint: `batch` or `spectral` norm, weight `clipping`, or a gradient `penalty`.
    The `objective` is `wasserstein` with the last two and otherwise `hinge`, unless given. It has `steps` updates for
    each of the generator's. `optimizer`, `lr` and `beta1` are the generator's where they are null.
    """

    def __init__(
        self,
        examples: Pictures,
        code: int = 0,
        grows: bool = False,
        *,
        reads: Literal["features", "pixels"] = "features",
        taps: Indices = (1, 2, 3),
        heads: Widths = (48, 64),
        strides: Widths = (2, 2, 1),
        widths: Widths = (24, 48, 96),
        kernel: Kernel = 4,
        init: Literal["torch", "dcgan"] = "torch",
        constraint: Literal["none", "batch", "spectral", "clipping", "penalty"] = "none",
        clipping: Positive = 0.01,
        penalty: Weight = 10,
        objective: Literal["hinge", "logistic", "wasserstein"] | None = None,
        steps: Count = 1,
        optimizer: Literal["muon", "adam", "rmsprop"] | None = "adam",
        lr: Positive | None = 0.002,
        beta1: Annotated[float, pydantic.Field(ge=0, lt=1)] | None = 0,
    ) -> None:
        super().__init__()
        self.constraint, self.clipping, self.penalty, self.steps = constraint, clipping, penalty, steps
        self.objective = objective or ("wasserstein" if constraint in ("clipping", "penalty") else "hinge")
        chosen = {"optimizer": optimizer, "lr": lr, "beta1": beta1}
        self.optimizer_settings = {key: value for key, value in chosen.items() if value is not None}
        self.layers: list[str] = []
        self.critic: nn.Module
        if reads == "features":
            assert examples.maps is not None
            self.layers = tapped(examples.maps, taps)
            count = len(self.layers)
            self.critic = FeatureCritic(
                self.inputs(examples), _continued(heads, count), _continued(strides, count), code
            )
        elif grows:
            self.critic = GrowingCritic(widths, batch_norm=constraint in ("batch", "clipping"))
        else:
            self.critic = PixelCritic(widths, kernel, code or 1, batch_norm=constraint == "batch")
        if init == "dcgan":
            initialise_as_dcgan(self.critic)
        if constraint == "spectral":
            for layer in [each for each in self.critic.modules() if isinstance(each, nn.Conv2d | nn.Linear)]:
                spectral_norm(layer)
        self.clip()

    def inputs(self, pictures: Pictures) -> list[Tensor]:
        """What the critic reads of `pictures`."""
        return [pictures.maps[layer] for layer in self.layers] if self.layers and pictures.maps else [pictures.pixels]

    def clip(self) -> None:
        """To be called after each of the critic's updates."""
        if self.constraint == "clipping":
            for parameter in self.critic.parameters():
                parameter.data.clamp_(-self.clipping, self.clipping)

    def _head_losses(self, real: Sequence[Tensor], drawn: Sequence[Tensor], code: Tensor | None) -> list[Tensor]:
        """Each head's discriminator loss. Heads without a norm score real and generated pictures in one batch."""
        if self.layers and self.constraint == "none":
            both = [torch.cat(pair) for pair in zip(real, drawn)]
            return [
                self._discriminator_loss(*each.chunk(2)) / 2
                for each in self.critic(both, None if code is None else code.repeat(2, 1))
            ]
        return list(map(self._discriminator_loss, self.critic(real, code), self.critic(drawn, code)))

    def _discriminator_loss(self, real: Tensor, drawn: Tensor) -> Tensor:
        if self.objective == "hinge":  # Lim and Ye 2017
            return (1 - real).relu().mean() + (1 + drawn).relu().mean()
        if self.objective == "logistic":  # Schreiber, equation 4.30
            return F.softplus(-real).mean() + F.softplus(drawn).mean()
        return drawn.mean() - real.mean()

    def critic_terms(
        self, real: Sequence[Tensor], drawn: Sequence[Tensor], code: Tensor | None, random: torch.Generator
    ) -> dict[str, Tensor]:
        """What the critic minimises, given its `inputs` for real and generated pictures."""
        drawn = [each[: len(real[0])].detach() for each in drawn]
        terms = {"critic": torch.stack(self._head_losses(real, drawn, code)).mean()}
        if self.constraint == "penalty":
            terms["penalty"] = self.penalty * self._gradient_penalty(real, drawn, code, random)
        return terms

    def _gradient_penalty(
        self, real: Sequence[Tensor], drawn: Sequence[Tensor], code: Tensor | None, random: torch.Generator
    ) -> Tensor:
        """Gulrajani et al. 2017: the gradient's norm should be 1 between real and generated pictures."""
        share = send(torch.rand(len(real[0]), 1, 1, 1, generator=random), real[0].device)
        between = [one.float().lerp(other.float(), share).requires_grad_() for one, other in zip(real, drawn)]
        total = torch.stack([scores.mean(1).sum() for scores in self.critic(between, code)]).sum()
        slopes = torch.autograd.grad(total, between, create_graph=True)
        return torch.stack([(slope.flatten(1).norm(dim=1) - 1).square().mean() for slope in slopes]).mean()

    def forward(self, drawn: Sequence[Tensor], code: Tensor | None = None) -> Tensor:
        """What the generator minimises. It costs no gradient for the critic's own weights."""
        self.critic.requires_grad_(False)
        try:
            scores = self.critic(drawn, code)
        finally:
            self.critic.requires_grad_(True)
        saturates = self.objective == "logistic"
        return torch.stack([(F.softplus(-each) if saturates else -each).mean() for each in scores]).mean()
