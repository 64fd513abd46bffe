"""Settings that cannot act. Stored configs hold some, so each gets a warning and none is refused."""

from collections.abc import Iterator, Mapping
from typing import Any

from texnets.losses.objective import ADVERSARIAL, active
from texnets.settings.schema import CORRECTIONS, TrainConfig
from texnets.training.job import warn_idle
from texnets.training.recipes import Recipe

CRITIC_OPTIONS = {"features": ("widths", "kernel"), "pixels": ("taps", "heads", "strides")}  # that it does not read


def _value(config: TrainConfig, dotted: str) -> Any:
    value: Any = config.model_dump()
    for key in dotted.split("."):
        value = value.get(key) if isinstance(value, Mapping) else None
    return value


def _idle(config: TrainConfig, recipe: Recipe) -> Iterator[tuple[str, str]]:
    """Each key that these settings leave without effect, and why."""
    module = recipe.module
    yield from module.idle_settings(config).items()
    if config.optimizer == "rmsprop":
        yield "beta1", "RMSprop has no momentum"
    if config.generator.get("residual"):
        yield from ((key, "only the paper's layers have it") for key in recipe.paper_options)
    if critic := active(config.loss).get(ADVERSARIAL):
        for key in CRITIC_OPTIONS[critic["reads"]]:
            yield f"loss.{ADVERSARIAL}.{key}", f"the critic reads {critic['reads']}"
    for name in CORRECTIONS:
        if name not in module.corrections and getattr(config, name):
            yield name, f"{config.model} has no use for that correction"


def warn_of_idle_settings(config: TrainConfig, usual: TrainConfig, recipe: Recipe) -> None:
    """`usual` is the same model's config with nothing else given."""
    for key, reason in dict(_idle(config, recipe)).items():
        if _value(config, key) != _value(usual, key) and _value(usual, key.rpartition(".")[0] or "model"):
            warn_idle(key, reason)
