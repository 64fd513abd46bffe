"""Holding a critic still while a generator learns from it."""

from collections.abc import Iterator
from contextlib import contextmanager

from torch import nn


@contextmanager
def frozen(critic: nn.Module) -> Iterator[None]:
    """Scores taken inside pass gradients to the critic's input, and cost none for its weights."""
    critic.requires_grad_(False)
    try:
        yield
    finally:
        critic.requires_grad_(True)
