"""The pictures in a folder or a zip, and the files there that are not pictures."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path, PurePath

from texnets.data.grouping import files_of
from texnets.errors import TexnetsError
from texnets.files.archives import Member, is_archive, members
from texnets.files.parts import split_part
from texnets.files.reading import SUFFIXES, UNREADABLE, locate

MAX_FILES = 20000
MAX_ENTRIES = 10 * MAX_FILES  # of any kind, so that a home folder is refused without a walk through all of it
LITTER = ("__MACOSX", "Thumbs.db", "desktop.ini")
NAMED_AT_MOST = 12


@dataclass(frozen=True)
class Listing:
    """Paths are relative to the folder or the zip, and sorted."""

    pictures: dict[PurePath, Path | Member]
    others: list[PurePath]


def is_collection(source: str | os.PathLike[str]) -> bool:
    path = locate(split_part(source)[0])
    return path.is_dir() or is_archive(path)


def _is_hidden(name: str) -> bool:
    return (name.startswith(".") and name != "..") or name in LITTER


def _walk(root: Path) -> Iterator[Path]:
    """Every file at any depth. Links to folders are followed, and no folder is entered twice."""
    seen, waiting, count = set[Path](), [root], 0
    while waiting:
        for folder, subfolders, names in os.walk(waiting.pop(0)):
            real = Path(folder).resolve()
            if real in seen or real in root.resolve().parents:
                subfolders.clear()
                continue
            seen.add(real)
            subfolders[:] = sorted(name for name in subfolders if not _is_hidden(name))
            # Links wait until the end, so that a folder keeps its own name where it has both.
            waiting += [path for name in subfolders if (path := Path(folder, name)).is_symlink()]
            count += len(names) + 1
            if count > MAX_ENTRIES:
                raise TexnetsError(f"{root} holds more than {MAX_ENTRIES} files. Choose a smaller folder.")
            yield from (Path(folder, name) for name in names)


def list_files(source: str | os.PathLike[str]) -> Listing:
    """What a folder or a zip holds, without its hidden files."""
    root = locate(source)
    files: dict[PurePath, Path | Member]
    if is_archive(root):
        files = {member.path: member for member in members(root) if member.path.parts}
    else:
        files = {path.relative_to(root): path for path in _walk(root)}
    visible = sorted(path for path in files if not any(map(_is_hidden, path.parts)))
    if (
        is_archive(root)
        and len({path.parts[0] for path in visible}) == 1
        and all(path.parent.parts for path in visible)
    ):
        files = {PurePath(*path.parts[1:]): files[path] for path in visible}  # Zipping a folder wraps it in its name.
        visible = list(files)
    pictures = {path: files[path] for path in visible if path.suffix.lower() in SUFFIXES}
    return Listing(pictures, [path for path in visible if path not in pictures])


def list_pictures(source: str | os.PathLike[str], most: int = MAX_FILES) -> Listing:
    """Like `list_files`, or only the part that `source` names. There must be pictures, and not too many."""
    whole, part = split_part(source)
    root, listing = locate(whole), list_files(whole)
    pictures, others = (files_of(part, listing.pictures, root), []) if part else (listing.pictures, listing.others)
    if len(pictures) > most:
        raise TexnetsError(f"{root} holds more than {most} images. Choose a smaller folder.")
    if not pictures:
        remedies = unreadable(others) or [
            f"Name a zip in it, such as {path}." for path in others if path.suffix == ".zip"
        ]
        remedy = remedies[0] if remedies else "Add PNG or JPEG files, or name another folder."
        raise TexnetsError(f"{root} holds no images that we can read. {remedy}")
    return Listing(pictures, others)


def unreadable(paths: list[PurePath]) -> list[str]:
    """A sentence for each known format among `paths` that we cannot read, with the remedy."""
    examples = {path.suffix.lower(): path for path in reversed(paths) if path.suffix.lower() in UNREADABLE}
    return [f"{path} is {UNREADABLE[suffix]}." for suffix, path in examples.items()]


def skipping_notes(others: list[PurePath], reasons: dict[PurePath, str] | None = None) -> list[str]:
    """What to tell the user of files that are not pictures, and of pictures left out for `reasons`."""
    names = [f"{path} ({reason})" for path, reason in (reasons or {}).items()] + list(map(str, others))
    more = f" and {len(names) - NAMED_AT_MOST} more" if len(names) > NAMED_AT_MOST else ""
    return [f"Skipped {', '.join(names[:NAMED_AT_MOST])}{more}.", *unreadable(others)] if names else []
