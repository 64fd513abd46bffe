"""Generators that are already trained, and the exemplars that they belong to."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from texnets.comparison.cases import Case
from texnets.data.exemplars import name_of
from texnets.errors import TexnetsError
from texnets.sampling.generator_file import FILE_NAME, locate_generator, read_artifact
from texnets.settings.config_files import read_config
from texnets.training.run_folder import RunFolder

SUFFIXES = (".safetensors", ".ckpt")
Runs = dict[str, list[Path]]  # generator files by exemplar; several of one exemplar count as training seeds


def generators_in(spec: str) -> list[Path]:
    """The generator that `spec` names, or those of the run folders under it. Empty if it is something else."""
    path = Path(spec).expanduser()
    if spec.startswith("pretrained:") or path.suffix in SUFFIXES or (path / FILE_NAME).is_file():
        return [locate_generator(spec)]
    return sorted(path.rglob(FILE_NAME)) if spec and path.is_dir() else []


def _case_of(file: Path, exemplar: str, cases: Sequence[Case]) -> Case | None:
    """By the path in the run's config, and else by the exemplar's name."""
    config = RunFolder(file.parent).config
    sources = read_config(config).get("exemplars") or [] if config.is_file() else []
    by_path = [case for case in cases if any(Path(source).resolve() == case.path.resolve() for source in sources)]
    by_name = [case for case in cases if exemplar in (case.name, name_of(case.path))]
    return by_path[0] if by_path else by_name[0] if len(by_name) == 1 else None


def runs_by_model(files: Sequence[Path], cases: Sequence[Case], spec: str) -> dict[str, Runs]:
    runs: dict[str, Runs] = defaultdict(lambda: defaultdict(list))
    for file in files:
        metadata = read_artifact(file).metadata
        if case := _case_of(file, metadata.name, cases):
            runs[metadata.architecture][case.name].append(file)
    if not runs:
        raise TexnetsError(f"{spec} was trained on '{metadata.name}', which is not among the exemplars. Name that one.")
    return runs
