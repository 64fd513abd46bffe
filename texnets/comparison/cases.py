"""The exemplars of a comparison, and the finished results that come with them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from texnets.data.exemplars import list_images
from texnets.errors import TexnetsError

EXEMPLAR = "exemplar"


@dataclass(frozen=True)
class Case:
    """One exemplar, with other methods' pictures of it by the methods' names."""

    name: str
    path: Path
    results: dict[str, Path] = field(default_factory=dict)


def check_distinct(kind: str, names: Sequence[str]) -> None:
    if len(set(names)) < len(names):
        raise TexnetsError(f"two {kind} are named '{max(names, key=names.count)}'. Rename or drop one.")


def _cases_in(source: str) -> list[Case]:
    paths = list_images(source)
    if not Path(source).expanduser().is_dir():
        return [Case(path.stem, path) for path in paths]
    published = {path.parent for path in paths if path.stem == EXEMPLAR}
    cases = []
    for path in paths:
        if path.parent not in published:
            cases.append(Case(path.stem, path))
        elif path.stem == EXEMPLAR:
            beside = [other for other in paths if other.parent == path.parent and other.stem != EXEMPLAR]
            check_distinct(f"results in {path.parent}", [other.stem for other in beside])
            cases.append(Case(path.parent.resolve().name, path, {other.stem: other for other in beside}))
    return cases


def find_cases(sources: Sequence[str]) -> list[Case]:
    """Each picture is an exemplar, except in a folder that holds one named `exemplar`: there the rest are results."""
    cases = [case for source in sources for case in _cases_in(source)]
    check_distinct("exemplars", [case.name for case in cases])
    return cases


def results_in(folder: str, cases: Sequence[Case]) -> dict[str, Path]:
    """One method's pictures, by the name of the exemplar that each is named after."""
    names = {case.name for case in cases}
    paths = [path for path in list_images(folder) if path.stem in names]
    if not paths:
        raise TexnetsError(
            f"{folder} has no picture named after an exemplar, such as {cases[0].name}.png. Rename them."
        )
    check_distinct(f"results in {folder}", [path.stem for path in paths])
    return {path.stem: path for path in paths}
