"""The run spec: everything that was decided about a run, in one frozen record."""

import inspect
import logging
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from texnets.data.dataset import Dataset
from texnets.features import FeatureNetwork
from texnets.features.banks import is_bank
from texnets.runtime import Runtime
from texnets.sampling.generator_file import network_class
from texnets.settings.schema import TrainConfig, options_for
from texnets.training.loss_network import load_loss_network

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class RunSpec:
    """`config` has the whole objective, and the sizes for the device. `features` is None if no step reads it.

    `dataset` holds the exemplars as they were read until set-up, and then the working exemplar, which steps learn from.
    """

    config: TrainConfig
    dataset: Dataset
    features: FeatureNetwork | None
    runtime: Runtime

    def learning_from(self, dataset: Dataset) -> "RunSpec":
        """A filter bank may be learned from the exemplar, and must be the same when the run resumes."""
        features = self.features
        if features and is_bank(features.name):
            features = load_loss_network(self.config, self.runtime, dataset.first)
        return replace(self, dataset=dataset, features=features)


def takes(model: str, argument: str) -> bool:
    """Whether the constructor of this model's generator has this argument."""
    return argument in inspect.signature(network_class(model)).parameters


def new_network(config: TrainConfig, facts: Mapping[str, Any]) -> tuple[Any, dict[str, Any]]:
    """The configured generator and its arguments. `facts` are those that come from the data."""
    kind = network_class(config.model)
    arguments = options_for(kind, {**config.generator, **facts}, "generator.", positional=True)
    return kind(**arguments), arguments


def warn_idle(key: str, reason: str) -> None:
    log.warning("The setting %s does nothing here: %s.", key, reason)
