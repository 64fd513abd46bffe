"""Sorting a library's pictures into materials and photographs by their names."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path, PurePath
from typing import TypeVar

from texnets.data.map_names import (
    INCIDENTAL,
    PREVIEW,
    PREVIEW_SHAPES,
    WORD,
    Stem,
    kind_of_file,
    looks_like_material,
    stems_among,
)
from texnets.errors import unknown

PLAIN_FOLDERS = re.compile(r"textures?|tex|maps|regular")  # in which libraries wrap a material's maps
NEVER_PHOTOGRAPHS = ("normal", "packed")  # plaster_rough.jpg may well be one
TOP = PurePath()
File = TypeVar("File")


@dataclass(frozen=True)
class Group:
    """`part` is a photograph's path, a material's folder if it is alone there, or else that folder and its stem."""

    part: PurePath
    files: list[PurePath]
    material: bool


def files_of(part: PurePath, pictures: Mapping[PurePath, File], whole: Path) -> dict[PurePath, File]:
    """Those of `pictures` that make up `part`."""
    if part in pictures:
        return {part: pictures[part]}
    groups, _ = group_pictures(pictures)
    for group in groups:
        if group.part == part:
            return {path: pictures[path] for path in group.files}
    parts = [group.part.as_posix() for group in groups]
    raise unknown(f"part of {whole}", part.as_posix(), parts, listing="--each trains them all.")


def group_pictures(paths: Iterable[PurePath]) -> tuple[list[Group], dict[PurePath, str]]:
    """The materials and the photographs, and the pictures that are neither, with the reason."""
    homes: dict[PurePath, list[PurePath]] = defaultdict(list)
    for path in sorted(paths):
        homes[_home(path)].append(path)
    groups, skipped = list[Group](), dict[PurePath, str]()
    for home, files in homes.items():
        sets, photographs, left_out = _sort_home([path.relative_to(home) for path in files])
        alone = len(sets) == 1 and not photographs and home != TOP
        for name, maps in sets.items():
            part = home if alone else home / name
            while not alone and part in homes:  # A subfolder has this name.
                part = part.with_name(f"{part.name}_maps")
            groups.append(Group(part, sorted(home / path for path in maps), material=True))
        groups += [Group(home / path, [home / path], material=False) for path in photographs]
        skipped |= {home / path: reason for path, reason in left_out.items()}
    return sorted(groups, key=lambda group: group.part), skipped


def _home(path: PurePath) -> PurePath:
    """The folder within which a picture's fellow maps lie: Mud, for Mud/textures/2K/mud_normal.png."""

    def says_nothing(name: str) -> bool:
        words = [word.lower() for word in WORD.findall(name)]
        return all(any(kind.fullmatch(word) for kind in (INCIDENTAL, PREVIEW, PLAIN_FOLDERS)) for word in words)

    folder = path.parent
    while folder.name and says_nothing(folder.name):
        folder = folder.parent
    return folder


def _sort_home(paths: list[PurePath]) -> tuple[dict[str, list[PurePath]], list[PurePath], dict[PurePath, str]]:
    """The sets of maps by name, the photographs, and what is neither."""
    stems, words = stems_among(paths)
    sets: dict[Stem, list[PurePath]] = {}
    loose = dict.fromkeys(paths)
    for stem, roles in stems.items():
        maps = [path for path in roles if path in loose]
        if len(maps) > 1 and looks_like_material(maps):
            sets[stem] = maps
            for path in maps:
                del loose[path]

    def is_preview(path: PurePath) -> bool:
        if path in words:
            return any(words[path] == (*stem, shape) for stem in sets for shape in PREVIEW_SHAPES)
        # With no material near it, wall_render.jpg is a photograph of a wall.
        return bool(sets) or any(PREVIEW.fullmatch(folder.lower()) for folder in path.parent.parts)

    def is_further_map(path: PurePath, stem: Stem) -> bool:
        return bool(stem) and words[path][: len(stem)] == stem

    if len(sets) == 1 and all(is_preview(path) or is_further_map(path, *sets) for path in loose):
        return {_spelled(stem, maps[0]): paths for stem, maps in sets.items()}, [], {}
    skipped = {}
    for path in loose:
        if is_preview(path):
            skipped[path] = "a preview"
        elif (kind := kind_of_file(path)) and kind.role in NEVER_PHOTOGRAPHS:
            skipped[path] = "a map without its colour map"
    named = {_spelled(stem, maps[0]): maps for stem, maps in sets.items()}
    return named, [path for path in loose if path not in skipped], skipped


def _spelled(stem: Stem, file: PurePath) -> str:
    """A set's name as its files spell it."""
    found = re.search(r"[\W_]*".join(map(re.escape, stem)), file.stem, re.IGNORECASE)
    return (found[0] if found else "_".join(stem)) or "material"
