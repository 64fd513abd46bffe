"""Every material and photograph under a folder, in its subfolders and in its zips."""

import os
from collections import Counter
from collections.abc import Callable, Collection
from dataclasses import dataclass
from pathlib import Path, PurePath

from texnets.data.dataset import is_material
from texnets.data.exemplars import name_of
from texnets.data.grouping import Group, group_pictures
from texnets.data.listing import is_collection, list_files, skipping_notes
from texnets.errors import TexnetsError
from texnets.files.archives import is_archive
from texnets.files.parts import PART_MARK, split_part
from texnets.files.reading import locate


@dataclass(frozen=True)
class Exemplar:
    source: str  # as `texnets train` takes it
    place: PurePath  # in the library, without a suffix; two exemplars may share one
    files: list[Path]  # that hold it, on disk
    material: bool = False


def find_exemplars(
    folder: str | os.PathLike[str], is_output: Callable[[Path], bool], materials: bool = True
) -> tuple[list[Exemplar], list[str]]:
    """The exemplars, and notes on the other files. Without `materials` every picture is a photograph.

    A zip that cannot be read is among the exemplars, so that it fails as they do.
    """
    if not is_collection(folder):
        raise TexnetsError(f"--each needs a folder or a zip, and {folder} is a file. Leave out --each.")
    root = locate(folder)
    if is_archive(root):
        exemplars, skipped, others = _in_zip(root, PurePath(root.stem), materials)
        return exemplars, skipping_notes(others, skipped)

    listing = list_files(root)
    groups, skipped = _groups([path for path in listing.pictures if not is_output(root / path)], materials)
    pictures_under = Counter(folder for path in listing.pictures for folder in path.parents)
    exemplars = [_on_disk(root, group, pictures_under[group.part]) for group in groups]
    others = []
    for path in (path for path in listing.others if not is_output(root / path)):
        if not is_archive(root / path):
            others.append(path)
            continue
        try:
            zipped, zipped_skipped, zipped_others = _in_zip(root / path, path.with_suffix(""), materials)
        except TexnetsError:
            exemplars.append(Exemplar(str(root / path), path.with_suffix(""), [root / path]))
            continue
        exemplars += zipped
        skipped |= {path / member: reason for member, reason in zipped_skipped.items()}
        others += [path / member for member in zipped_others] if zipped else [path]
    return sorted(exemplars, key=lambda each: (each.place, each.source)), skipping_notes(others, skipped)


def exemplars_in(source: str | os.PathLike[str], materials: bool, out: Path | None = None) -> list[Exemplar]:
    """A photograph or a WHOLE#PART as it is, and of a folder or a zip all that it holds outside `out`."""
    path = locate(source)
    if not is_collection(source):
        return [Exemplar(os.fspath(source), PurePath(path.stem), [path])]
    if split_part(source)[1]:
        return [Exemplar(os.fspath(source), PurePath(name_of(source)), [path], is_material([source]))]
    found, _ = find_exemplars(
        source, lambda file: bool(out and file.resolve().is_relative_to(out.resolve())), materials
    )
    if not found:
        raise TexnetsError(f"{path} holds no images that we can read. Add PNG or JPEG files, or name another folder.")
    return found


def _groups(pictures: Collection[PurePath], materials: bool) -> tuple[list[Group], dict[PurePath, str]]:
    return group_pictures(pictures) if materials else ([Group(path, [path], False) for path in pictures], {})


def _place(group: Group) -> PurePath:
    return group.part if group.material else group.part.with_suffix("")


def _on_disk(root: Path, group: Group, pictures_under: int) -> Exemplar:
    """A material goes by its folder if that holds no other picture, and otherwise as a part of the folder above."""
    path = root / group.part
    source = str(path)
    if group.material and len(group.files) != pictures_under:
        folder = os.path.abspath(path.parent) if path.parent.name in ("", "..") else path.parent
        source = f"{folder}{PART_MARK}{path.name}"
    return Exemplar(source, _place(group), [root / file for file in group.files], group.material)


def _in_zip(
    archive: Path, place: PurePath, materials: bool
) -> tuple[list[Exemplar], dict[PurePath, str], list[PurePath]]:
    """Its exemplars, the pictures that are left out with the reasons, and its other files."""
    listing = list_files(archive)
    groups, skipped = _groups(listing.pictures, materials)
    if len(groups) == 1 and not skipped:
        return [Exemplar(str(archive), place, [archive], groups[0].material)], {}, listing.others
    exemplars = [
        Exemplar(f"{archive}{PART_MARK}{group.part.as_posix()}", place / _place(group), [archive], group.material)
        for group in groups
    ]
    return exemplars, skipped, listing.others
