"""The settings that follow from a GPU: batch, crop, width, rate and the sampling chunk."""

import logging
from collections.abc import Mapping
from typing import Any

from texnets.data.dataset import Dataset
from texnets.generators import Generator
from texnets.hardware.memory import is_large_card, sampling_chunk, training_pixels
from texnets.runtime import choose_device
from texnets.settings.config_files import layer
from texnets.settings.schema import TrainConfig
from texnets.training.models import method_of
from texnets.training.warm_start import is_named

log = logging.getLogger(__name__)
GPU_CROP = 256
GPU_BATCH = 8


def _for_many_steps(config: TrainConfig, dataset: Dataset, stated: Mapping[str, Any]) -> dict[str, Any]:
    """In a timed run a large card takes thousands of steps, which want a lower rate and can fill a wider network."""
    method, changes = method_of(config.model), dict[str, Any]()
    if "lr" not in stated and config.optimizer == "muon":
        changes["lr"] = config.lr * method.share_of_rate
    keeps_layers = "widths" in stated.get("generator", {}) or is_named(config.init)
    if not keeps_layers and (widths := method.wider(config, dataset)):
        changes["generator"] = layer(config.generator, {"widths": widths})
    return changes


def fit_to_device(config: TrainConfig, dataset: Dataset, given: Mapping[str, Any]) -> TrainConfig:
    """Suit the settings that were not `given` to the device. No size is lowered."""
    device, stated = choose_device(config.device), {key: value for key, value in given.items() if value is not None}
    if is_large_card(device) and config.steps is None:
        config = config.model_copy(update=_for_many_steps(config, dataset, stated))
    pixels, crop, batch = training_pixels(device), config.crop, config.batch
    assert crop
    if "crop" not in stated and pixels >= 2 * GPU_CROP**2:
        crop = max(crop, min(GPU_CROP, method_of(config.model).largest_crop(config, dataset) // 16 * 16))
    if "batch" not in stated:
        batch = max(batch, min(GPU_BATCH, pixels // crop**2))
    if (crop, batch) != (config.crop, config.batch):
        log.info("A step takes %d crops of %d px, to suit the GPU; --batch and --crop change that.", batch, crop)
    return config.model_copy(update={"crop": crop, "batch": batch})


def with_chunk(config: TrainConfig, network: Generator) -> TrainConfig:
    """Record the side of the pieces in which the device will draw `network`'s pictures."""
    chunk = None if network.one_piece else config.chunk
    return config.model_copy(update={"chunk": chunk or sampling_chunk(network.chunk, choose_device(config.device))})
