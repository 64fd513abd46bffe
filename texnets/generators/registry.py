"""The generators by name: ours, and those of plug-ins."""

import inspect
import logging
from collections.abc import Callable
from typing import Any, TypeVar

import torch

from texnets.errors import TexnetsError, first_line
from texnets.generators.network import Generator
from texnets.plane import Plane, Window
from texnets.plugins import enter

log = logging.getLogger(__name__)
Kind = TypeVar("Kind", bound=type[Generator])
GENERATORS: dict[str, Any] = {}
OTHER_METHODS = ("optimize", "gmic")  # `compare` takes these beside the models
TRIED_SIDE = 64  # px
ROUNDING = 1e-6  # of a pixel, which matters in the nearly flat picture of an untrained network


def register_generator(name: str) -> Callable[[Kind], Kind]:
    """Make a `Generator` the model NAME, with its keyword-only arguments as the config's `generator` section.

    Args:
        name: Of the model, in letters, digits and underscores.

    Example:
        >>> @texnets.register_generator("two_scale")
        ... class TwoScale(Generator):
        ...     stride = 8  # docs/extending.md has a whole one.
    """

    def register(kind: Kind) -> Kind:
        if not (inspect.isclass(kind) and issubclass(kind, Generator)):
            raise TexnetsError(f"the generator '{name}' must be a subclass of texnets.generators.Generator.")
        if name in OTHER_METHODS:
            raise TexnetsError(f"a generator cannot be named '{name}'. Choose another name.")
        enter(GENERATORS, name, kind, "generator")
        return kind

    return register


@torch.no_grad()
def check_draws_a_plane(network: Generator, model: str) -> None:
    """Name the usual mistakes in a new generator before it trains."""
    if not getattr(network, "fields", None) or next(network.parameters(), None) is None:
        raise TexnetsError(f"the generator '{model}' needs weights, and `fields` that say what noise it takes.")
    stride, training = network.stride, network.training
    side = -(-TRIED_SIDE // stride) * stride
    network.eval()
    try:
        first, second = (network(*network.batch([Plane(0)], Window(x, 0, side, side))) for x in (0, side - stride))
    except (RuntimeError, TypeError) as error:
        raise TexnetsError(f"the generator '{model}' cannot draw from its own `fields`: {first_line(error)}") from error
    finally:
        network.train(training)
    if first.shape != (1, network.channels, side, side):
        raise TexnetsError(
            f"asked for {network.channels} channels of {side}x{side} px, the generator '{model}' drew "
            f"{tuple(first.shape[1:])}.\nIts layers must use up the `margin` of its fields exactly; trim what is left."
        )
    if (first[..., -stride:] - second[..., :stride]).abs().max() > 1e-3 * first.std() + ROUNDING:
        message = (
            "The windows of '%s' disagree, so large pictures and tiles will have seams. Widen its fields' margins."
        )
        log.warning(message, model)
