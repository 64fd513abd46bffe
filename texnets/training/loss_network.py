"""Loading the loss network that a config asks for."""

import logging
from typing import TypeVar

from torch import Tensor

from texnets.errors import WeightsError
from texnets.features import FALLBACK, FeatureNetwork, choose_features, load_features
from texnets.features.weights import weights_on_disk
from texnets.hardware.gpus import cuda_fault
from texnets.losses.objective import content_tap, needs_features
from texnets.runtime import Runtime
from texnets.settings.schema import SharedConfig

log = logging.getLogger(__name__)
Config = TypeVar("Config", bound=SharedConfig)


def loss_network(
    config: Config, runtime: Runtime, exemplar: Tensor, depth: int
) -> tuple[Config, FeatureNetwork | None]:
    """The config with the choice recorded, and the network; None when no loss reads one."""
    if config.device == "auto" and runtime.device.type == "cpu" and (fault := cuda_fault()):
        log.warning("Not using the GPU: %s", fault)
    name, reason = choose_features(config.features, runtime.device)
    if not needs_features(config.loss):
        log.info("Running on %s.", runtime)
        return config, None
    log.info("Loss network: %s (%s). Running on %s.", name, reason, runtime)
    content = content_tap(config.loss)

    def load(name: str) -> FeatureNetwork:
        return load_features(
            name,
            config.layers,
            pooling=config.pooling,
            depth=depth,
            content=content,
            exemplar=exemplar,
            weights=config.weights,
        )

    try:
        features = load(name)
    except WeightsError as error:
        # Only our own choice is ever swapped. Layers are named for one network, and a damaged file is worth knowing.
        if config.features != "auto" or name == FALLBACK or config.layers or config.weights or weights_on_disk(name):
            raise
        log.warning("Using %s instead: %s", FALLBACK, error)
        name, features = FALLBACK, load(FALLBACK)
    if features.weights:
        log.info("Its weights are %s.", features.weights)
    return config.model_copy(
        update={"features": name, "layers": list(features.layers), "weights": features.weights}
    ), features.on(runtime)
