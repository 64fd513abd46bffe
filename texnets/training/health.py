"""Finding the first update that was not finite, without waiting for the device at every step."""

from dataclasses import dataclass

import torch
from torch import Tensor

from texnets.errors import DivergedError


@dataclass(frozen=True)
class Update:
    names: list[str]
    values: Tensor  # of the named terms, on the device
    gradient_norm: Tensor


def check_finite(updates: list[tuple[int, Update]]) -> None:
    """Each comes after its step's number.

    The gradient decides, since it is shared between ranks and so all of them stop together.
    """
    if not updates:
        return
    norms = torch.stack([update.gradient_norm for _, update in updates])
    for (step, update), finite in zip(updates, norms.isfinite().tolist()):
        if not finite:
            broken = [name for name, good in zip(update.names, update.values.isfinite().tolist()) if not good]
            cause = f"the {broken[0]} term" if broken else f"the gradient of {' + '.join(update.names)}"
            raise DivergedError(f"{cause} is not finite at step {step}.")
