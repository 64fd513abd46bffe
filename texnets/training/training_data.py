"""Reading a run's exemplars at their working size."""

import logging
import os
from collections.abc import Sequence

from PIL import Image

from texnets.data.dataset import Dataset, read_dataset
from texnets.errors import TexnetsError
from texnets.files.reading import ImageSource
from texnets.settings.schema import TrainConfig
from texnets.training.recipes import recipe_for

log = logging.getLogger(__name__)


def read_data(config: TrainConfig, sources: Sequence[ImageSource]) -> tuple[TrainConfig, Dataset]:
    """The exemplars at their working size, and the config with what follows from them."""
    kind = recipe_for(config.model, config.generator).module
    if len(sources) > 1 and not kind.many_textures:
        raise TexnetsError(f"{config.model} learns one texture. Call train once for each exemplar.")
    limit = config.exemplar_size or kind.largest_exemplar
    dataset = read_dataset(sources, limit, material=config.material, content=config.content)
    config = kind.adapt(config, dataset)
    assert config.exemplar_size
    # Read again rather than scale twice, so that a run repeated from its config sees the same pixels.
    if config.exemplar_size < min(limit, max(max(image.shape[1:]) for image in dataset.images)):
        scaled = read_dataset(sources, config.exemplar_size, material=config.material)
        dataset = Dataset(scaled.textures, scaled.maps, dataset.content)
    first, size = dataset.textures[0], (dataset.first.shape[2], dataset.first.shape[1])
    if size != first.original_size:
        log.info(
            "Scaled %s from %dx%d to %dx%d px; --exemplar-size changes that.",
            first.name,
            *first.original_size,
            *size,
        )
    paths = [os.fspath(source) for source in sources if not isinstance(source, Image.Image)]
    update = {
        "exemplars": [
            path if path.startswith("example:") else os.path.abspath(os.path.expanduser(path)) for path in paths
        ],
        "content": config.content and os.path.abspath(os.path.expanduser(config.content)),
    }
    return config.model_copy(update=update), kind.prepare(config, dataset)
