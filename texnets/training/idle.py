"""Settings that cannot act. A recipe may hold some, so each gets a warning and none is refused."""

from collections.abc import Iterator, Mapping
from typing import Any

from texnets.losses.adversarial import AdversarialLoss
from texnets.losses.objective import ADVERSARIAL, active
from texnets.settings.config_files import layer
from texnets.settings.schema import CORRECTIONS, TrainConfig, options_for
from texnets.training.models import defaults_of, method_of
from texnets.training.spec import warn_idle

CRITIC_OPTIONS = {"features": ("widths", "kernel"), "pixels": ("taps", "heads", "strides")}  # that it does not read


def _value(settings: Any, dotted: str) -> Any:
    for key in dotted.split("."):
        settings = settings.get(key) if isinstance(settings, Mapping) else None
    return settings


def _idle(config: TrainConfig) -> Iterator[tuple[str, str]]:
    """Each key that these settings leave without effect, and why."""
    method = method_of(config.model)
    yield from method.idle_settings(config).items()
    if config.optimizer == "rmsprop":
        yield "beta1", "RMSprop has no momentum"
    if critic := active(config.loss).get(ADVERSARIAL):
        for key in CRITIC_OPTIONS[critic["reads"]]:
            yield f"loss.{ADVERSARIAL}.{key}", f"the critic reads {critic['reads']}"
    for name in CORRECTIONS:
        if name not in method.corrections and getattr(config, name):
            yield name, "only --model endless makes that correction"


def warn_of_idle_settings(config: TrainConfig) -> None:
    """Of those that have neither their model's default value nor the general one."""
    general = TrainConfig(loss={ADVERSARIAL: options_for(AdversarialLoss, {}, "")}).model_dump()
    usual = [general, layer(general, defaults_of(config.model))]
    for key, reason in dict(_idle(config)).items():
        if str(_value(config.model_dump(), key)) not in [str(_value(each, key)) for each in usual]:
            warn_idle(key, reason)
