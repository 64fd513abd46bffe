"""Muon (Jordan et al. 2024): momentum whose singular values are all pushed towards 1."""

from collections import defaultdict
from functools import cached_property
from typing import Any

import torch
from torch import Tensor, nn

from texnets.runtime import exact_arithmetic

ADAM_SHARE = 0.15  # of Muon's rate, for the parameters that Muon leaves to Adam
NEWTON_SCHULZ = (3.4445, -4.775, 2.0315)  # X ← (a + b XXᵀ + c (XXᵀ)²) X
ITERATIONS = 5
SMALL_SIDE = 64  # Matrices up to this share one stack; larger ones are stacked by powers of two.


def orthogonaliser(matrices: Tensor) -> Tensor:
    """(K, m, m): what the Newton-Schulz steps multiply (K, m, n) `matrices` by, for m ≤ n.

    Every step is a polynomial in XXᵀ, so they can all be taken on that smaller matrix.
    """
    a, b, c = NEWTON_SCHULZ
    square = torch.bmm(matrices, matrices.mT)
    energy = square.diagonal(0, 1, 2).sum(1).view(-1, 1, 1) + 1e-24
    identity = torch.eye(square.shape[1], device=square.device)
    square, product, constant = square / energy, identity * energy.rsqrt(), a * identity
    for remaining in reversed(range(ITERATIONS)):
        factor = torch.baddbmm(constant.add(square, alpha=b), square, square, alpha=c)
        product = torch.bmm(factor, product)
        if remaining:
            square = torch.bmm(torch.bmm(factor, square), factor)
    return product


def _sides(weight: Tensor) -> tuple[int, int]:
    """Of a kernel seen as a matrix with a row for each output channel."""
    return weight.shape[0], weight.numel() // weight.shape[0]


class Stack:
    """Several kernels' updates as one batch of wide matrices, so that their number adds no operations.

    Padding with zeros does not change the result.
    """

    def __init__(self, weights: list[Tensor]) -> None:
        self.weights, sides = weights, [_sides(weight) for weight in weights]
        shape = len(weights), max(map(min, sides)), max(map(max, sides))
        self.before, self.after = weights[0].new_zeros(shape), weights[0].new_zeros(shape)
        self.inputs, self.outputs = self._kernels(self.before), self._kernels(self.after)
        tallness = [max(1, rows / columns) ** 0.5 for rows, columns in sides]
        self.gains = weights[0].new_tensor(tallness).view(-1, 1, 1)

    def _kernels(self, matrices: Tensor) -> list[Tensor]:
        """Each weight's part of `matrices`, as a view in the weight's shape."""
        views = []
        for matrix, weight in zip(matrices, self.weights):
            rows, columns = _sides(weight)
            views.append((matrix.T if rows > columns else matrix)[:rows, :columns].view(weight.shape))
        return views

    def step(self, momenta: dict[Tensor, Tensor], lr: float | Tensor, beta: float) -> None:
        """Update the weights that have a gradient, which are the keys of `momenta`."""
        used = [
            (weight, weight.grad, momenta[weight], before, after)
            for weight, before, after in zip(self.weights, self.inputs, self.outputs)
            if weight in momenta
        ]
        if not used:
            return
        weights, gradients, averages, inputs, outputs = map(list, zip(*used))
        torch._foreach_lerp_(averages, gradients, 1 - beta)
        torch._foreach_copy_(inputs, torch._foreach_lerp(gradients, averages, beta))  # Nesterov's look ahead
        with exact_arithmetic(self.before.device):  # The steps magnify rounding errors 200,000 times.
            torch.bmm(orthogonaliser(self.before) * (self.gains * -lr), self.before, out=self.after)
        torch._foreach_add_(weights, outputs)


class Muon(torch.optim.Adam):
    """Orthogonalised momentum for the inner convolutions, and Adam for the rest.

    torch's own Muon takes neither convolution kernels nor biases.
    """

    def __init__(self, network: nn.Module, lr: float, beta1: float) -> None:
        layers = [m for m in network.modules() if isinstance(m, nn.Conv2d | nn.ConvTranspose2d)]
        outputs = [layer for layer in layers if getattr(layer, "is_output", False)] or layers[-1:]
        kernels = [p for layer in layers if layer not in outputs for p in layer.parameters() if p.ndim == 4]
        inner = [weight for weight in kernels if min(_sides(weight)) >= 8]
        rest = [p for p in network.parameters() if all(p is not weight for weight in inner)]
        groups: list[dict[str, Any]] = [{"params": rest, "lr": lr * ADAM_SHARE}, {"params": inner}]
        super().__init__(groups, lr, (beta1, 0.99), fused=True)

    @cached_property
    def stacks(self) -> list[Stack]:
        by_size = defaultdict(list)
        for weight in self.param_groups[1]["params"]:
            by_size[(max(min(_sides(weight)), SMALL_SIDE) - 1).bit_length()].append(weight)
        return [Stack(weights) for weights in by_size.values()]

    def _momentum(self, weight: Tensor) -> Tensor:
        if not self.state[weight]:
            self.state[weight] = {"momentum": torch.zeros_like(weight), "step": torch.zeros(())}  # Adam loads a step.
        return self.state[weight]["momentum"]

    @torch.no_grad()
    def step(self, closure: Any = None) -> Any:
        if closure:
            closure()
        group = self.param_groups[1]
        momenta = {weight: self._momentum(weight) for weight in group["params"] if weight.grad is not None}
        for stack in self.stacks:
            stack.step(momenta, group["lr"], group["betas"][0])
        for weight in momenta:
            weight.grad = None  # Adam skips a parameter that has no gradient.
        super().step()
