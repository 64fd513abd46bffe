"""The device's work in a step: draw a batch, update any critic on it, and then the generator."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import torch
from torch import Tensor, nn

from texnets.losses.adversarial import AdversarialLoss
from texnets.training.health import Update
from texnets.training.methods.method import Drawing, Method
from texnets.training.optimizers import clip_gradient, decay_weights

GENERATOR, CRITIC = 0, 1  # their optimisers


@dataclass(frozen=True)
class Outcome:
    updates: list[Update]  # the generator's is the last
    image: Tensor


@dataclass(frozen=True)
class Learner:
    """`backward` takes a loss, and `take_step` one of the `optimizers`. A trainer puts its hooks around both."""

    method: Method
    optimizers: Sequence[torch.optim.Optimizer]
    backward: Callable[[Tensor], Any] = Tensor.backward
    take_step: Callable[[torch.optim.Optimizer], Any] = lambda optimizer: optimizer.step()

    def __call__(self, drawings: Sequence[Drawing], critic: AdversarialLoss | None, random: torch.Generator) -> Outcome:
        """The generator learns from the last of the `drawings`. Any before it are for the `critic` alone."""
        autocast, updates = self.method.runtime.autocast, []
        with self._compiled():
            for drawing in drawings:
                with torch.set_grad_enabled(drawing is drawings[-1]):
                    batch = drawing()
                if critic:
                    with autocast():
                        critic_loss = critic.critic_terms(batch.real, critic.inputs(batch.drawn), batch.code, random)
                    updates.append(self._update(critic, critic_loss, self.optimizers[CRITIC]))
                    critic.clip()
            terms = batch.loss_terms(random) | batch.terms
        if critic:
            with autocast():
                adversarial = critic(critic.inputs(batch.drawn), batch.code)
            terms["adversarial"] = self.method.config.loss["adversarial"]["weight"] * adversarial
        updates.append(self._update(self.method.generator, terms, self.optimizers[GENERATOR]))
        return Outcome(updates, batch.image.detach())

    def _update(self, network: nn.Module, terms: dict[str, Tensor], optimizer: torch.optim.Optimizer) -> Update:
        config, values = self.method.config, torch.stack(list(terms.values()))
        self.method.zero_grad()
        self.backward(values.sum())
        norm = clip_gradient(network, config.clip)
        if optimizer is self.optimizers[GENERATOR]:
            decay_weights(optimizer, config.weight_decay)
        self.take_step(optimizer)
        return Update(list(terms), values.detach(), norm)

    @cached_property
    def _compiled_forwards(self) -> dict[nn.Module, Any]:
        method = self.method
        parts = [*method.parts(), *filter(None, [method.features])] if method.config.compile else []
        return {part: torch.compile(part.forward, dynamic=False) for part in parts}

    @contextmanager
    def _compiled(self) -> Iterator[None]:
        """For the step alone: previews and validation have other sizes, and a saved generator must stay plain."""
        for part, forward in self._compiled_forwards.items():
            part.forward = forward
        try:
            yield
        finally:
            for part in self._compiled_forwards:
                del part.forward
