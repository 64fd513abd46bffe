"""Loading the loss network that a config asks for."""

import logging
from typing import TypeVar

from torch import Tensor

from texnets.features import FeatureNetwork, check_name, load_features
from texnets.hardware.gpus import cuda_fault
from texnets.losses.objective import content_tap, needs_features
from texnets.runtime import Runtime
from texnets.settings.schema import SharedConfig, TrainConfig

log = logging.getLogger(__name__)
Config = TypeVar("Config", bound=SharedConfig)
TRAINING_TAPS = 4  # of a network's usual five. The fifth sees more than a training crop shows.


def load_loss_network(config: SharedConfig, runtime: Runtime, exemplar: Tensor) -> FeatureNetwork:
    return load_features(
        config.features,
        config.layers,
        pooling=config.pooling,
        depth=TRAINING_TAPS if isinstance(config, TrainConfig) else 5,
        content=content_tap(config.loss),
        exemplar=exemplar,
        weights=config.weights,
    ).on(runtime)


def loss_network(config: Config, runtime: Runtime, exemplar: Tensor) -> tuple[Config, FeatureNetwork | None]:
    """The config with the network's layers and weights recorded, and the network; None when no loss reads one."""
    if config.device == "auto" and runtime.device.type == "cpu" and (fault := cuda_fault()):
        log.warning("Not using the GPU: %s", fault)
    check_name(config.features)
    if not needs_features(config.loss):
        log.info("Running on %s.", runtime)
        return config, None
    features = load_loss_network(config, runtime, exemplar)
    weights = f", with the weights {features.weights}" if features.weights else ""
    log.info("Loss network: %s%s. Running on %s.", features.name, weights, runtime)
    return config.model_copy(update={"layers": list(features.layers), "weights": features.weights}), features
