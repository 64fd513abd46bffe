"""Reading a run's exemplars at their working size."""

import logging
import os
from collections.abc import Mapping, Sequence
from typing import Any

from PIL import Image

from texnets.data.dataset import Dataset, is_material, read_dataset, texture_groups
from texnets.errors import TexnetsError
from texnets.files.gamuts import NAMES
from texnets.files.reading import ImageSource, check_is_a_source
from texnets.settings.config_files import is_path
from texnets.settings.schema import WORKING_SIZE, TrainConfig, validate
from texnets.training.models import method_of

log = logging.getLogger(__name__)
Sources = ImageSource | Sequence[ImageSource] | None


def sources_of(exemplars: Sources, given: Mapping[str, Any]) -> list[ImageSource]:
    """The exemplars that were named, or else those of the config."""
    named = exemplars if isinstance(exemplars, list | tuple) else [] if exemplars is None else [exemplars]
    sources: list[Any] = [*(named or validate(TrainConfig, given).exemplars)]
    for source in sources:
        check_is_a_source(source)
    if not sources:
        raise TexnetsError("no exemplar was given. Name a photograph or a folder, or try example:gravel.")
    return sources


def recognise_material(given: Mapping[str, Any], sources: Sequence[ImageSource]) -> dict[str, Any]:
    """The settings, with `material` decided from the files' names unless it is given."""
    return dict(given) if given.get("material") not in (None, "auto") else {**given, "material": is_material(sources)}


def check_exemplar(source: ImageSource, given: Mapping[str, Any]) -> None:
    """Raise what reading `source` with these settings would."""
    config = validate(TrainConfig, recognise_material(given, [source]))
    read_dataset([source], WORKING_SIZE, material=config.material, corners=config.corners, one_scale="all")


def read_exemplars(config: TrainConfig, sources: Sequence[ImageSource], earlier: int | None = None) -> Dataset:
    """At their working size. See `read_raster` for `earlier`."""
    method = method_of(config.model)
    return read_dataset(
        sources,
        config.exemplar_size or method.largest_exemplar,
        material=config.material,
        content=config.content,
        corners=config.corners,
        ignore=config.ignore,
        labels=None if config.labels == "auto" else config.labels,
        alpha=method.learns_materials and not config.content,
        one_scale="none" if method.learns_looks else "texture" if config.together else "all",
        earlier=earlier,
    )


def _count(sources: Sequence[ImageSource]) -> int:
    return sum(len(files) for _, files in texture_groups(sources)[0])


def read_data(config: TrainConfig, sources: Sequence[ImageSource]) -> tuple[TrainConfig, Dataset]:
    """A new run's exemplars, and its config with what follows from them."""
    method, config = method_of(config.model), config.model_copy(update={"together": bool(config.together)})
    if not (config.exemplar_size or config.material) and method.most_large and _count(sources) > method.most_large:
        config = config.model_copy(update={"exemplar_size": WORKING_SIZE})
    dataset = read_exemplars(config, sources)
    _report(config, dataset)
    return with_paths(method.adapt(config, dataset), sources), dataset if config.together else dataset.as_one_texture()


def with_paths(config: TrainConfig, sources: Sequence[ImageSource]) -> TrainConfig:
    update = {
        "exemplars": [_absolute(source) for source in sources if not isinstance(source, Image.Image)],
        "content": config.content and _absolute(config.content),
        "ignore": config.ignore and _absolute(config.ignore),
        "init": _absolute(config.init) if is_path(config.init) else config.init,
        "labels": config.labels if config.labels in (None, "auto") else _absolute(str(config.labels)),
    }
    return config.model_copy(update=update)


def _absolute(source: str | os.PathLike[str]) -> str:
    path = os.fspath(source)
    return path if path.startswith("example:") else os.path.abspath(os.path.expanduser(path))


def _report(config: TrainConfig, dataset: Dataset) -> None:
    if len(dataset.images) > 1 and not config.together:
        remedy = "If they are different textures, train each by itself, or add --together."
        log.info("Taking %d images as views of one texture. %s", len(dataset.images), remedy)
    first, size = dataset.textures[0], (dataset.first.shape[2], dataset.first.shape[1])
    if config.corners:
        log.info("Seen square-on, the part within --corners is %dx%d px.", *first.original_size)
    if size != first.original_size:
        message = "Scaled %s from %dx%d to %dx%d px; --exemplar-size changes that."
        log.info(message, first.name, *first.original_size, *size)
    for note in dataset.notes:
        log.info("%s", "".join(letter if letter.isprintable() else "?" for letter in note))
    if first.ignored is not None:
        log.info("The mask leaves out %.1f%% of the picture.", 100 * float(first.ignored.float().mean()))
    if (gamut := dataset.encodings[0].gamut if dataset.encodings else "srgb") != "srgb":
        log.info("The photograph has colours beyond sRGB, so samples are written in %s.", NAMES[gamut])
    if dataset.palette is not None:
        log.info("This is pixel art: samples keep to its %d colours.", len(dataset.palette[:, :3].unique(dim=0)))
