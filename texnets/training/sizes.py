"""The batch, the crop and the sampling chunk that fill a GPU."""

import logging
from collections.abc import Collection

from texnets.data.dataset import Dataset
from texnets.generators import Generator
from texnets.hardware.memory import sampling_chunk, training_pixels
from texnets.runtime import choose_device
from texnets.settings.schema import TrainConfig
from texnets.training.models import method_of

log = logging.getLogger(__name__)
GPU_CROP = 256
GPU_BATCH = 8


def fit_to_device(config: TrainConfig, dataset: Dataset, stated: Collection[str]) -> TrainConfig:
    """Raise the sizes that are not among the `stated` keys, as far as the device has room. None is lowered."""
    pixels, crop, batch = training_pixels(choose_device(config.device)), config.crop, config.batch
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
