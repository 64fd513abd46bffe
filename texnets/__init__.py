"""Train a small generator on one photograph, then make any amount of that texture from a seed."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.4.0"
__all__ = [
    "TexnetsError",
    "TextureGenerator",
    "blend",
    "evaluate",
    "load",
    "optimize",
    "register_generator",
    "register_loss",
    "seamless",
    "train",
]

if TYPE_CHECKING:
    from texnets.editing.blend import blend
    from texnets.editing.seamless import seamless
    from texnets.errors import TexnetsError
    from texnets.generators.registry import register_generator
    from texnets.losses.registry import register_loss
    from texnets.metrics.evaluation import evaluate
    from texnets.sampling.texture_generator import TextureGenerator, load
    from texnets.training.optimize import optimize
    from texnets.training.train import train

# Resolved on first use, so that `--help` imports no torch and sampling imports no Lightning.
_HOMES = {
    "TexnetsError": "errors",
    "TextureGenerator": "sampling.texture_generator",
    "blend": "editing.blend",
    "evaluate": "metrics.evaluation",
    "load": "sampling.texture_generator",
    "optimize": "training.optimize",
    "register_generator": "generators.registry",
    "register_loss": "losses.registry",
    "seamless": "editing.seamless",
    "train": "training.train",
}
_PARTS = ("features", "generators", "losses", "metrics", "training")


def __getattr__(name: str) -> Any:
    if name in _PARTS:
        return import_module(f"texnets.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'texnets' has no attribute {name!r}")
    return getattr(import_module(f"texnets.{_HOMES[name]}"), name)
