"""A run's ingredients, and the generator that they ask for."""

import inspect
import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from texnets.data.dataset import Dataset
from texnets.features import FeatureNetwork
from texnets.generators import network_class
from texnets.progress import Report, silent
from texnets.runtime import Runtime
from texnets.settings.schema import TrainConfig, options_for
from texnets.training.exemplars import Exemplars

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Job:
    """`create` tells `report` how far its set-up has come."""

    config: TrainConfig
    exemplars: Exemplars
    load_features: Callable[[], FeatureNetwork | None]
    runtime: Runtime
    report: Report = silent

    @property
    def dataset(self) -> Dataset:
        return self.exemplars.corrected

    @cached_property
    def features(self) -> FeatureNetwork | None:
        """The loss network. A run of no steps loads it only if its set-up asks."""
        return self.load_features()


def takes(config: TrainConfig, argument: str) -> bool:
    """Whether the configured generator's constructor has this argument."""
    return argument in inspect.signature(network_class(config.model, config.generator)).parameters


def new_network(config: TrainConfig, facts: Mapping[str, Any]) -> tuple[Any, dict[str, Any]]:
    """The configured generator and its arguments. `facts` are those that come from the data."""
    kind = network_class(config.model, config.generator)
    arguments = options_for(kind, {**config.generator, **facts}, "generator.", positional=True)
    return kind(**arguments), arguments


def warn_idle(key: str, reason: str) -> None:
    log.warning("The setting %s does nothing here: %s.", key, reason)
