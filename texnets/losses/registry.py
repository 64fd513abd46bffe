"""The losses by name: ours, and those of plug-ins."""

import inspect
from collections.abc import Callable
from typing import Any, TypeVar

from torch import nn

from texnets.errors import TexnetsError
from texnets.plugins import enter

Loss = TypeVar("Loss", bound=type[nn.Module])
# What a loss is built from and called with: feature maps by tap, RGB pixels, all of a material's channels, one
# tap's maps of the sample and of the content picture, or the channels and then the noise that they were drawn from.
READS = ("maps", "pixels", "channels", "content", "noise")
ADVERSARIAL = "adversarial"  # the one term that learns, and that only training therefore has
RESERVED = {ADVERSARIAL, "critic", "penalty", "loss", "variety"}  # They name other values in the logs.
LOSSES: dict[str, Any] = {}


def register_loss(name: str) -> Callable[[Loss], Loss]:
    """Make a class the term `loss.NAME`, with its keyword-only arguments as options.

    Its `reads` says what its constructor gets of the exemplar, and `forward` of the sample. `forward` gives one number.

    Args:
        name: Of the term, in letters, digits and underscores.

    Example:
        >>> @texnets.register_loss("brightness")
        ... class Brightness(nn.Module):
        ...     reads = "pixels"  # docs/extending.md has a whole one.
    """

    def register(kind: Loss) -> Loss:
        if not (inspect.isclass(kind) and issubclass(kind, nn.Module) and getattr(kind, "reads", None) in READS):
            raise TexnetsError(
                f"the loss '{name}' must be an nn.Module class whose `reads` is one of {', '.join(READS)}."
            )
        if name in RESERVED or hasattr(nn.ModuleDict(), str(name)):
            raise TexnetsError(f"a loss cannot be named '{name}'. Choose another name.")
        if "weight" in inspect.signature(kind).parameters:
            raise TexnetsError(f"the loss '{name}' has an option `weight`, which every term has already. Rename it.")
        enter(LOSSES, name, kind, "loss")
        return kind

    return register
