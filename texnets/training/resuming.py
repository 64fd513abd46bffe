"""The settings and the exemplar of a resumed run."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from texnets import migrations
from texnets.analysis.lighting import flatten
from texnets.data.dataset import Dataset, content_pictures
from texnets.errors import TexnetsError
from texnets.files.reading import ImageSource
from texnets.legacy.format_one import read_as_format_one
from texnets.losses.objective import active
from texnets.sampling.generator_file import Artifact, Metadata
from texnets.settings.config_files import ConfigSource, layer, locate_config, read_config, shipped_configs
from texnets.settings.schema import TrainConfig
from texnets.training.fingerprint import check_same_exemplar, identity
from texnets.training.models import method_of
from texnets.training.resolving import resolve
from texnets.training.run_folder import RunFolder
from texnets.training.training_data import read_exemplars, sources_of, with_paths
from texnets.training.working_exemplar import digest_of_files, read_working_exemplar

BUDGET = {"minutes", "steps", "save_seconds", "validate_every"}
HARDWARE = {"device", "precision", "compile", "devices", "num_nodes", "chunk"}
PATHS = {"exemplars", "content", "ignore"}  # Files may move; the pictures themselves are compared.
FREE_ON_RESUME = BUDGET | HARDWARE | PATHS


def _is_shipped(config: ConfigSource) -> bool:
    recipes = [path.resolve() for path in shipped_configs().values()]
    return isinstance(config, str | os.PathLike) and locate_config(config).resolve() in recipes


def _without_open_values(settings: Mapping[str, Any]) -> dict[str, Any]:
    """A setting that is left to be chosen was chosen when the run began."""
    kept = {key: value for key, value in settings.items() if value not in (None, "auto") or key in FREE_ON_RESUME}
    return kept | {"method": {key: value for key, value in kept.get("method", {}).items() if value is not None}}


def continue_settings(folder: RunFolder, config: ConfigSource, settings: Mapping[str, Any]) -> dict[str, Any]:
    """The settings of the run in `folder`, under those of a command that resumes it. Most may not change."""
    stored, from_file = resolve(layer(folder.stored_settings(), {"chunk": None})), read_config(config)
    if origin := folder.migrated_from():
        if _is_shipped(config):  # A recipe may have been corrected since, and the run keeps the one that it began with.
            from_file = {key: value for key, value in from_file.items() if key in FREE_ON_RESUME}
        given = migrations.command(layer(from_file, settings), stored.model, origin)
    else:
        given = layer(from_file, settings)
    if given.get("model", stored.model) != stored.model:
        raise TexnetsError(f"cannot change 'model' on --resume: this run's is {stored.model}. Start a new run.")
    given = _without_open_values(given)
    for key, began in (("labels", stored.labels), ("init", stored.init)):
        if began and Path(given.get(key, "")).name == Path(began).name:  # It may have moved.
            given[key] = began
    continued = layer(stored.model_dump(), given)
    before, after = (each.model_dump() | {"loss": active(each.loss)} for each in (stored, resolve(continued)))
    # Set-up alone leaves the loss network to be chosen by the run that trains.
    free = FREE_ON_RESUME | ({"features", "layers", "weights"} if stored.steps == 0 and not stored.weights else set())
    for key in before.keys() - free:
        if before[key] != after[key]:
            raise TexnetsError(f"cannot change '{key}' on --resume. Leave it out, or start a new run.")
    return continued


def _read_again(config: TrainConfig, sources: Sequence[ImageSource], metadata: Metadata) -> Dataset:
    """The run's exemplars, by the reader of the format in which it began. Other pictures are refused."""
    assert config.exemplar_size
    began_in = metadata.provenance.get("migrated_from", {}).get("format")
    if began_in == 1:
        dataset = read_as_format_one(sources, config.exemplar_size, metadata.maps, config.content)
    else:
        dataset = read_exemplars(config, sources, earlier=began_in)
    # Formats 1 and 2 described an exemplar after `--flatten`.
    flattened = [dataset.changed(flatten)] if config.flatten and began_in in (1, 2) else []
    check_same_exemplar(metadata.provenance, *map(identity, [dataset, *flattened]))
    return dataset if config.together else dataset.as_one_texture()


def continue_data(
    folder: RunFolder, config: TrainConfig, named: Sequence[ImageSource], stored: Artifact
) -> tuple[TrainConfig, Dataset, str]:
    """The run's config, its working exemplar, and the digest of the files that this came from.

    Exemplars that are `named` must be the run's own. None is read, unless its bytes differ or the folder lacks a copy.
    """
    method = method_of(config.model)
    if folder.exemplar.exists():
        working, digest = read_working_exemplar(folder.exemplar)
        if named and digest_of_files(named, config.ignore) != digest:
            _read_again(config, named, stored.metadata)
        working = replace(working, content=content_pictures(config.content) if config.content else [])
        return with_paths(method.adapt(config, working), named or config.exemplars), working, digest
    sources = sources_of(named, {"exemplars": config.exemplars})
    dataset = _read_again(config, sources, stored.metadata)
    config = with_paths(method.adapt(config, dataset), sources)
    working = method.working_exemplar(method.exemplars(config, dataset), stored.network)
    return config, working, digest_of_files(sources, config.ignore)
