"""Generators that are already trained, and the exemplars that they belong to."""

import os
from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path

from texnets.comparison.cases import Case
from texnets.data.dataset import is_material
from texnets.data.exemplars import name_of
from texnets.data.listing import is_collection
from texnets.errors import TexnetsError
from texnets.files.parts import split_part
from texnets.files.reading import locate
from texnets.sampling.generator_file import FILE_NAME, locate_generator, read_artifact
from texnets.sampling.texture_generator import TextureGenerator
from texnets.settings.config_files import read_config
from texnets.training.resolving import resolve
from texnets.training.run_folder import RunFolder
from texnets.training.training_data import read_exemplars

SUFFIXES = (".safetensors", ".ckpt")
Runs = dict[str, list[Path]]  # generator files by exemplar; several of one exemplar count as training seeds


def generators_in(spec: str) -> list[Path]:
    """The generator that `spec` names, or those of the run folders under it. Empty if it is something else."""
    path = Path(spec).expanduser()
    if spec.startswith("pretrained:") or path.suffix in SUFFIXES or (path / FILE_NAME).is_file():
        return [locate_generator(spec)]
    return sorted(path.rglob(FILE_NAME)) if spec and path.is_dir() else []


def _sources_of(file: Path) -> list[str]:
    """What the run in this generator's folder was trained on, as far as that is still there."""
    config = RunFolder(file.parent).config
    sources = read_config(config).get("exemplars") or [] if config.is_file() else []
    return [source for source in sources if source.startswith("example:") or os.path.exists(split_part(source)[0])]


def runs_by_model(files: Sequence[Path], cases: Sequence[Case], spec: str) -> dict[str, Runs]:
    """A run belongs to the exemplars that its config names. One that has no such run takes those of its own name."""
    by_path: dict[tuple[str, str], list[Path]] = defaultdict(list)
    by_name: dict[tuple[str, str], list[Path]] = defaultdict(list)
    for file in files:
        metadata, sources = read_artifact(file).metadata, [locate(source).resolve() for source in _sources_of(file)]
        own = [case for case in cases if any(map(locate(case.source).resolve().is_relative_to, sources))]
        named = [case for case in cases if metadata.name in (case.name, name_of(case.source))]
        for case in own or (named if len(named) == 1 else []):
            (by_path if own else by_name)[metadata.architecture, case.name].append(file)
    runs: dict[str, Runs] = defaultdict(dict)
    for (model, name), found in (by_name | by_path).items():
        runs[model][name] = found
    if not runs:
        raise TexnetsError(f"{spec} was trained on '{metadata.name}', which is not among the exemplars. Name that one.")
    return runs


@lru_cache(maxsize=1)
def _photographs_of(config: Path, sources: tuple[str, ...]) -> dict[str, tuple[str, int]]:
    dataset = read_exemplars(resolve(read_config(config)), sources)
    return {
        name: (texture.name, image.shape[2])
        for texture in dataset.textures
        for name, image in zip(texture.image_names, texture.images)
    }


def as_learned(generator: TextureGenerator, file: Path, case: Case) -> tuple[str | None, int]:
    """Which of the generator's textures `case` is, if it has several, and the width in px at which it was learned."""
    name, width, sources = name_of(case.source), generator.info["provenance"]["exemplar_size"][0], _sources_of(file)
    texture = name
    if len(sources) > 1 or (sources and is_collection(sources[0]) and not is_material(sources)):
        texture, width = _photographs_of(RunFolder(file.parent).config, tuple(sources)).get(name, (name, width))
    return next((each for each in (f"{texture}/{name}", texture) if each in generator.network.textures), None), width
