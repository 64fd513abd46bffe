"""Optimisers and the learning-rate schedule."""

from typing import Any

import torch
from torch import Tensor, nn

from texnets.settings.schema import TrainConfig

ADAM_SHARE = 0.15  # of Muon's rate, for the parameters that Muon leaves to Adam


def orthogonalise(matrix: Tensor) -> Tensor:
    """Push the singular values towards 1 by five Newton-Schulz steps (Jordan et al. 2024)."""
    if matrix.shape[0] > matrix.shape[1]:
        return orthogonalise(matrix.T).T
    x = matrix / (matrix.norm() + 1e-12)
    for _ in range(5):
        square = x @ x.T
        x = torch.addmm(x, torch.addmm(square, square, square, beta=-4.775, alpha=2.0315), x, beta=3.4445)
    return x


class Muon(torch.optim.Adam):
    """Orthogonalised momentum for the inner convolutions, and Adam for the rest.

    torch's own Muon takes neither convolution kernels nor biases.
    """

    def __init__(self, network: nn.Module, lr: float, beta1: float) -> None:
        layers = [m for m in network.modules() if isinstance(m, nn.Conv2d | nn.ConvTranspose2d)]
        convolutions = [p for layer in layers for p in layer.parameters() if p.ndim == 4]
        inner = [weight for weight in convolutions[:-1] if min(weight.shape[0], weight[0].numel()) >= 8]
        rest = [p for p in network.parameters() if all(p is not weight for weight in inner)]
        groups: list[dict[str, Any]] = [{"params": rest, "lr": lr * ADAM_SHARE}, {"params": inner}]
        super().__init__(groups, lr, (beta1, 0.99), fused=True)

    @torch.no_grad()
    def step(self, closure: Any = None) -> Any:
        if closure:
            closure()
        group = self.param_groups[1]
        for weight in group["params"]:
            if weight.grad is not None:
                momentum = self.state[weight].setdefault("momentum", torch.zeros_like(weight))
                self.state[weight].setdefault("step", torch.zeros(()))  # Adam's loader expects one.
                momentum.lerp_(weight.grad, 1 - group["betas"][0])
                update = orthogonalise(weight.grad.lerp(momentum, group["betas"][0]).flatten(1))
                tallness = max(1, update.shape[0] / update.shape[1]) ** 0.5
                weight.sub_(update.reshape(weight.shape), alpha=group["lr"] * tallness)
                weight.grad = None  # Adam skips a parameter that has no gradient.
        super().step()


def make_optimizer(network: nn.Module, config: TrainConfig, lr: float | None = None) -> torch.optim.Optimizer:
    lr = lr or config.lr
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


def clip_gradient(network: nn.Module, limit: float | None) -> Tensor:
    """Scale the gradient down to a norm of `limit`, if there is one, and return the norm that it had."""
    weights = [weight for weight in network.parameters() if weight.grad is not None]
    norm = nn.utils.get_total_norm([weight.grad for weight in weights if weight.grad is not None])
    if limit:
        nn.utils.clip_grads_with_norm_(weights, limit, norm)
    return norm


def schedule(config: TrainConfig, progress: float) -> float:
    """The share of the peak rate: a linear rise over `warmup` and a linear fall over the last `decay`."""
    rise = 0.1 + 0.9 * progress / config.warmup if config.warmup else 1
    fall = (1 - progress) / config.decay if config.decay else 1
    return max(min(rise, fall, 1), 0)
