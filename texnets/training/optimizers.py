"""Optimisers and the learning-rate schedule."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import torch
from torch import Tensor, nn

from texnets.settings.schema import TrainConfig
from texnets.training.muon import Muon


def make_optimizer(network: nn.Module, config: TrainConfig) -> torch.optim.Optimizer:
    lr = config.lr
    optimizer: torch.optim.Optimizer
    if config.optimizer == "muon":
        optimizer = Muon(network, lr, config.beta1)
    elif config.optimizer == "adam":
        optimizer = torch.optim.Adam(network.parameters(), lr, (config.beta1, 0.999), fused=True)
    else:
        optimizer = torch.optim.RMSprop(network.parameters(), lr)
    for group in optimizer.param_groups:
        group["peak_lr"] = group["lr"]
    optimizer.register_load_state_dict_post_hook(_match_layouts)
    return optimizer


def _match_layouts(optimizer: torch.optim.Optimizer) -> None:
    """Fused Adam pairs weights and moments by their place in memory, and another device may lay them out otherwise."""
    for weight, state in optimizer.state.items():
        for key, value in state.items():
            if isinstance(value, Tensor) and value.ndim and value.shape == weight.shape:
                state[key] = torch.empty_like(weight).copy_(value)


def average_gradients(network: nn.Module) -> None:
    """Over the ranks, in one exchange."""
    gradients = [weight.grad for weight in network.parameters() if weight.grad is not None]
    together = torch.cat([each.flatten() for each in gradients]) / torch.distributed.get_world_size()
    torch.distributed.all_reduce(together)
    parts = together.split([each.numel() for each in gradients])
    torch._foreach_copy_(gradients, [part.view(each.shape) for part, each in zip(parts, gradients)])


def clip_gradient(network: nn.Module, limit: float | None) -> Tensor:
    """Scale the gradient down to a norm of `limit`, if there is one, and return the norm that it had."""
    weights = [weight for weight in network.parameters() if weight.grad is not None]
    norm = nn.utils.get_total_norm([weight.grad for weight in weights if weight.grad is not None])
    if limit:
        nn.utils.clip_grads_with_norm_(weights, limit, norm)
    return norm


@torch.no_grad()
def decay_weights(optimizer: torch.optim.Optimizer, rate: float) -> None:
    """Decoupled weight decay (Loshchilov and Hutter 2019), on the kernels of the optimiser's main group."""
    group = optimizer.param_groups[-1]
    if rate and (weights := [weight for weight in group["params"] if weight.ndim > 1]):
        torch._foreach_mul_(weights, 1 - rate * group["lr"])


@contextmanager
def rates_on_device(optimizers: Sequence[torch.optim.Optimizer], share: Tensor) -> Iterator[None]:
    """Inside, each rate is a tensor: `share` of its peak. Outside it stays a number, which any device can resume."""
    groups = [group for optimizer in optimizers for group in optimizer.param_groups]
    before = [{key: group[key] for key in ("lr", "capturable")} for group in groups]
    try:
        for optimizer in optimizers:  # Without this, torch warns of each step that is not captured.
            vars(optimizer)["_warned_capturable_if_run_uncaptured"] = True
        for group in groups:
            group.update(lr=share * group["peak_lr"], capturable=True)
        yield
    finally:
        for group, settings in zip(groups, before):
            group.update(settings)


def schedule(config: TrainConfig, progress: float) -> float:
    """The share of the peak rate: a linear rise over `warmup` and a linear fall over the last `decay`."""
    rise = 0.1 + 0.9 * progress / config.warmup if config.warmup else 1
    fall = (1 - progress) / config.decay if config.decay else 1
    return max(min(rise, fall, 1), 0)
