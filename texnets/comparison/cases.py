"""The exemplars of a comparison, and the finished results that come with them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from texnets.data.dataset import is_material
from texnets.data.exemplars import name_of
from texnets.data.library import exemplars_in
from texnets.errors import TexnetsError

EXEMPLAR = "exemplar"


@dataclass(frozen=True)
class Case:
    """One photograph or material, with other methods' results for it by the methods' names."""

    name: str
    source: str  # as `texnets train` takes it
    material: bool = False
    results: dict[str, str] = field(default_factory=dict)


def check_distinct(kind: str, names: Sequence[str]) -> None:
    if len(set(names)) < len(names):
        raise TexnetsError(f"two {kind} are named '{max(names, key=names.count)}'. Rename or drop one.")


def _cases_in(source: str, material: bool | None, out: Path) -> list[Case]:
    if material or (material is None and is_material([source]) and len(exemplars_in(source, True, out)) == 1):
        return [Case(name_of(source), source, material=True)]
    found, cases = exemplars_in(source, material is None, out), []
    published = {each.place.parent for each in found if each.place.name == EXEMPLAR and each.source != source}
    for each in found:
        folder = each.place.parent
        if folder not in published:
            cases.append(Case(each.place.name, each.source, each.material))
        elif each.place.name == EXEMPLAR:
            beside = [other for other in found if other.place.parent == folder and other.place.name != EXEMPLAR]
            check_distinct(f"results in {Path(source, folder)}", [other.place.name for other in beside])
            results = {other.place.name: other.source for other in beside}
            cases.append(Case(folder.name or name_of(source), each.source, each.material, results))
    return cases


def find_cases(sources: Sequence[str], material: bool | None, out: Path) -> list[Case]:
    """Each photograph and material is an exemplar, except beside one that is named `exemplar`: those are results.

    `material` is the setting of that name, and None leaves it to the files' names. Nothing under `out` counts.
    """
    cases = [case for source in sources for case in _cases_in(source, material, out)]
    check_distinct("exemplars", [case.name for case in cases])
    return cases


def results_in(folder: str, cases: Sequence[Case]) -> dict[str, str]:
    """One method's pictures or materials, by the name of the exemplar that each is named after."""
    names = {case.name for case in cases}
    found = [each for each in exemplars_in(folder, any(case.material for case in cases)) if each.place.name in names]
    if not found:
        raise TexnetsError(
            f"{folder} has no picture named after an exemplar, such as {cases[0].name}.png. Rename them."
        )
    check_distinct(f"results in {folder}", [each.place.name for each in found])
    return {each.place.name: each.source for each in found}
