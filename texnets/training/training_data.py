"""Reading a run's exemplars at their working size."""

import logging
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from PIL import Image

from texnets.data.dataset import Dataset, read_dataset
from texnets.data.framing import MIN_SIDE
from texnets.data.listing import is_collection, list_pictures
from texnets.data.map_names import looks_like_material
from texnets.errors import TexnetsError
from texnets.files.gamuts import NAMES
from texnets.files.reading import ImageSource
from texnets.plugins import legacy
from texnets.sampling.generator_file import Metadata
from texnets.settings.schema import TrainConfig, validate
from texnets.training.recipes import recipe_for

log = logging.getLogger(__name__)


def recognise_material(given: Mapping[str, Any], sources: Sequence[ImageSource]) -> dict[str, Any]:
    """The settings, with `material` decided from the files' names unless it is given."""
    source = sources[0]
    if given.get("material") not in (None, "auto"):
        return dict(given)
    if len(sources) > 1 or isinstance(source, Image.Image) or not is_collection(source):
        return {**given, "material": False}
    return {**given, "material": looks_like_material(list(list_pictures(source).pictures))}


def check_exemplar(source: ImageSource, given: Mapping[str, Any]) -> None:
    """Raise what reading `source` with these settings would."""
    config = validate(TrainConfig, recognise_material(given, [source]))
    read_dataset([source], 2 * MIN_SIDE, material=config.material, corners=config.corners)


def read_data(
    config: TrainConfig, sources: Sequence[ImageSource], stored: Metadata | None = None
) -> tuple[TrainConfig, Dataset]:
    """The exemplars at their working size, and the config with what follows from them.

    `stored` is the metadata of a run that resumes.
    """
    kind = recipe_for(config.model, config.generator).module
    if len(sources) > 1 and not kind.many_textures:
        raise TexnetsError(f"{config.model} learns one texture. Call train once for each exemplar.")
    if config.ignore and not getattr(kind, "honours_ignore", False):
        raise TexnetsError(f"this {config.model} model cannot leave out a part. Use the default model, or --corners.")
    if (config.along or config.labels) and not getattr(kind, "keeps_layouts", False):
        flag = "--along" if config.along else "--labels"
        raise TexnetsError(f"this {config.model} model is the same everywhere, so it takes no {flag}. Use the default.")
    label_map = None if config.labels == "auto" else config.labels

    def read(limit: int, content: str | None) -> Dataset:
        if stored and stored.format_version == 1:
            return legacy("format_one").read_as_format_one(sources, limit, stored.maps, content)
        return read_dataset(
            sources,
            limit,
            material=config.material,
            content=content,
            corners=config.corners,
            ignore=config.ignore,
            labels=label_map,
            alpha=kind.learns_materials and not config.content,
            earlier=stored is not None and stored.format_version == 2,
        )

    limit = config.exemplar_size or kind.largest_exemplar
    dataset = read(limit, config.content)
    config = kind.adapt(config, dataset)
    assert config.exemplar_size
    # Read again rather than scale twice, so that a run repeated from its config sees the same pixels.
    if config.exemplar_size < min(limit, max(max(image.shape[1:]) for image in dataset.images)):
        dataset = replace(read(config.exemplar_size, None), content=dataset.content)
    _report(config, dataset)
    update = {
        "exemplars": [_absolute(source) for source in sources if not isinstance(source, Image.Image)],
        "content": config.content and _absolute(config.content),
        "ignore": config.ignore and _absolute(config.ignore),
        "labels": _absolute(label_map) if label_map else config.labels,
    }
    return config.model_copy(update=update), dataset


def _absolute(source: str | os.PathLike[str]) -> str:
    path = os.fspath(source)
    return path if path.startswith("example:") else os.path.abspath(os.path.expanduser(path))


def _report(config: TrainConfig, dataset: Dataset) -> None:
    for note in dataset.notes:
        log.info("%s", "".join(letter if letter.isprintable() else "?" for letter in note))
    first, size = dataset.textures[0], (dataset.first.shape[2], dataset.first.shape[1])
    if config.corners:
        log.info("Seen square-on, the part within --corners is %dx%d px.", *first.original_size)
    if size != first.original_size:
        message = "Scaled %s from %dx%d to %dx%d px; --exemplar-size changes that."
        log.info(message, first.name, *first.original_size, *size)
    if first.ignored is not None:
        log.info("The mask leaves out %.0f%% of the picture.", 100 * float(first.ignored.float().mean()))
    if (gamut := dataset.encodings[0].gamut if dataset.encodings else "srgb") != "srgb":
        log.info("The photograph has colours beyond sRGB, so samples are written in %s.", NAMES[gamut])
    if dataset.palette is not None:
        log.info("This is pixel art: samples keep to its %d colours.", len(dataset.palette[:, :3].unique(dim=0)))
