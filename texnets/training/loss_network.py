"""Loading the loss network that a config asks for."""

import logging
from typing import TypeVar

from torch import Tensor

from texnets.features import FeatureNetwork, choose_features, load_features
from texnets.losses.objective import active, needs_features
from texnets.runtime import Runtime
from texnets.settings.schema import SharedConfig

log = logging.getLogger(__name__)
Config = TypeVar("Config", bound=SharedConfig)


def loss_network(
    config: Config, runtime: Runtime, exemplar: Tensor, depth: int
) -> tuple[Config, FeatureNetwork | None]:
    """The config with the choice recorded, and the network; None when no loss reads one."""
    name, reason = choose_features(config.features, runtime.device)
    if not needs_features(config.loss):
        log.info("Running on %s.", runtime)
        return config, None
    log.info("Loss network: %s (%s). Running on %s.", name, reason, runtime)
    content = "content" in active(config.loss)
    features = load_features(
        name, config.layers, pooling=config.pooling, depth=depth, content=content, exemplar=exemplar
    )
    return config.model_copy(update={"features": name, "layers": list(features.layers)}), features.on(runtime)
