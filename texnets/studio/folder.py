"""The studio's folder. A name from the page is looked up among what the folder holds, and never joined to a path."""

import filecmp
import hashlib
import itertools
import os
import re
import shutil
import tempfile
import threading
import unicodedata
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from pathlib import Path, PurePath
from typing import IO, NamedTuple, TypeVar

from texnets.data.grouping import group_pictures
from texnets.errors import TexnetsError
from texnets.files.atomic import ensure_writable, replacing, write_bytes
from texnets.files.reading import EXAMPLES, SUFFIXES
from texnets.sampling.generator_file import FILE_NAME, pretrained, read_artifact

SCRATCH = ".texnets-studio-scratch"
KEPT_DOWNLOADS = 8
LONGEST_STEM = 150  # bytes
WINDOWS_DEVICE = re.compile(r"(?i)(con|prn|aux|nul|com\d|lpt\d) *(\.|$)")
GENERATOR = ".safetensors"
PNG_START = b"\x89PNG\r\n\x1a\n"

Upload = tuple[str, IO[bytes]]  # the name that a file came with, and its content
Found = TypeVar("Found")


class Added(NamedTuple):
    sources: list[str]
    runs: list[str]


def plain_name(name: str) -> str:
    """A file's name that holds no path, and is fit for any system and any shell's quotes."""
    last = re.split(r"[/\\]", unicodedata.normalize("NFC", name))[-1]
    path = PurePath(re.sub(r"[^\w .,+()-]", "_", last).lstrip(" .-").rstrip(" .") or "photograph")
    stem = path.stem.encode()[:LONGEST_STEM].decode(errors="ignore")
    return ("_" if WINDOWS_DEVICE.match(stem) else "") + stem + path.suffix[:12]


def numbered(folder: Path, stem: str, suffix: str = "") -> Iterator[Path]:
    """wall.jpg, wall-2.jpg, and so on."""
    yield folder / f"{stem}{suffix}"
    yield from (folder / f"{stem}-{number}{suffix}" for number in itertools.count(2))


def _set_name(names: Sequence[str]) -> str:
    """What the names of several maps have in common, in whole words."""
    places = zip(*(re.split(r"(?<=[_ .-])", name) for name in names))
    shared = itertools.takewhile(lambda words: len(set(words)) == 1, places)
    return "".join(words[0] for words in shared).rstrip("_ .-") or "pictures"


def _groups(names: Sequence[str]) -> list[list[str]]:
    """The files of each material, photograph, zip and generator. Stray files beside a material are left out."""
    paths = list(map(PurePath, names))
    found, _ = group_pictures(path for path in paths if path.suffix.lower() in SUFFIXES)
    groups = [[file.name for file in group.files] for group in found]
    groups += [[path.name] for path in paths if path.suffix.lower() in (".zip", GENERATOR)]
    has_a_material = any(group.material for group in found)
    rest = [[name] for name in names if not any(name in group for group in groups)]
    return groups if has_a_material else groups + rest


def _are_alike(first: Path, second: Path) -> bool:
    if first.is_dir() and second.is_dir():
        names = sorted(os.listdir(first))
        return names == sorted(os.listdir(second)) and all(_are_alike(first / name, second / name) for name in names)
    return first.is_file() and second.is_file() and filecmp.cmp(first, second, shallow=False)


class StudioFolder:
    """`photographs/` holds what was dropped, `runs/` ordinary run folders, and `paintings/` masks and guides."""

    def __init__(self, root: Path) -> None:
        self.root, self._naming = root, threading.Lock()
        self.photographs, self.runs, self.paintings = (root / name for name in ("photographs", "runs", "paintings"))
        self.scratch = root / SCRATCH  # uploads on their way in, and downloads on their way out
        for folder in (self.photographs, self.runs, self.paintings, self.scratch):
            if folder.is_symlink():
                raise TexnetsError(f"{folder} is a link, and the studio keeps to its own folder. Change --folder.")

    def _entries(self, folder: Path, only: str | None = None) -> dict[str, Path]:
        """By name, the latest first. Hidden ones are left out, and those with a link that leads outside."""
        root, found = self.root.resolve(), []
        for path in folder.iterdir() if folder.is_dir() else ():
            if path.name.startswith(".") or not path.name.isprintable() or only not in (None, path.name):
                continue
            try:
                links = (each for each in itertools.chain([path], path.rglob("*")) if each.is_symlink())
                if all(link.resolve().is_relative_to(root) and link.is_file() for link in links):
                    found.append((path.stat().st_mtime, path))
            except (OSError, RuntimeError):  # It has just gone, or its links go round in a circle.
                continue
        return {path.name: path for _, path in sorted(found, reverse=True)}

    def sources(self, only: str | None = None) -> dict[str, str]:
        """What `texnets train` takes for each photograph or material, by the page's name for it.

        Here and below, `only` names the one entry of the folder that needs to be checked.
        """
        examples = [f"example:{path.stem}" for path in sorted(EXAMPLES.glob("*.png"))]
        own = {name: str(path) for name, path in self._entries(self.photographs, only).items()}
        return own | dict(zip(examples, examples))

    def own_runs(self, only: str | None = None) -> dict[str, Path]:
        return {name: path for name, path in self._entries(self.runs, only).items() if (path / FILE_NAME).is_file()}

    def generators(self, only: str | None = None) -> dict[str, str]:
        """What `texnets.load` takes for each run and each ready generator."""
        ready = [f"pretrained:{name}" for name in pretrained()]
        return {name: str(path) for name, path in self.own_runs(only).items()} | dict(zip(ready, ready))

    def source(self, name: str) -> str:
        return _look_up("photograph", name, self.sources(name))

    def generator(self, name: str) -> str:
        return _look_up("run", name, self.generators(name))

    def has_generator(self, name: str) -> bool:
        return name in self.generators(name)

    def painting(self, name: str) -> str:
        return str(_look_up("painting", name, self._entries(self.paintings, name)))

    def has_painting(self, name: str) -> bool:
        return name in self._entries(self.paintings, name)

    def add(self, uploads: Sequence[Upload], check: Callable[[str], object], as_one: bool = False) -> Added:
        """Keep each photograph, material and generator among the files, unless `check` or reading raises for any.

        With `as_one` they are all one exemplar, as a folder is. The same files get the same name again.
        """
        names = [plain_name(name) for name, _ in uploads]
        if not names:
            raise TexnetsError("no file was given. Drop a photograph, a zip, or a material's maps.")
        if len({name.lower() for name in names}) < len(names):
            raise TexnetsError("two of these files have the same name. Rename one, or drop them as a zip.")
        ensure_writable(self.scratch)
        with tempfile.TemporaryDirectory(dir=self.scratch, prefix=".") as incoming:
            contents, arrived = {name: content for name, (_, content) in zip(names, uploads)}, []
            for number, group in enumerate([names] if as_one else _groups(names)):
                path = Path(incoming, str(number), group[0] if len(group) == 1 else _set_name(group))
                folder = path.parent if len(group) == 1 else path
                folder.mkdir(parents=True)
                for name in group:
                    with replacing(folder / name) as file:
                        shutil.copyfileobj(contents[name], file)
                try:
                    read_artifact(path, as_input=False) if path.suffix == GENERATOR else check(str(path))
                except TexnetsError as error:  # The user knows the file by its own name.
                    raise TexnetsError(str(error).replace(f"{path.parent}{os.sep}", "")) from error
                arrived.append(path)
            return Added(
                [self._keep(path).name for path in arrived if path.suffix != GENERATOR],
                [self._keep_generator(path).name for path in arrived if path.suffix == GENERATOR],
            )

    def _keep_generator(self, arrived: Path) -> Path:
        with self._naming:
            ensure_writable(run := self.new_run(arrived.stem))
            return arrived.rename(run / FILE_NAME).parent

    def _keep(self, arrived: Path) -> Path:
        parts = (arrived.name, "") if arrived.is_dir() else (arrived.stem, arrived.suffix)
        ensure_writable(self.photographs)
        with self._naming:
            known = self._entries(self.photographs).values()
            places = numbered(self.photographs, *parts)
            place = next(at for at in places if not os.path.lexists(at) or (at in known and _are_alike(arrived, at)))
            return place if place.exists() else arrived.rename(place)

    def add_painting(self, content: bytes) -> str:
        """It is named by its content, so a run's mask never changes under it."""
        if not content.startswith(PNG_START):
            raise TexnetsError("a mask or a guide must be a PNG file here. Paint it again.")
        path = self.paintings / f"{hashlib.sha256(content).hexdigest()[:12]}.png"
        ensure_writable(self.paintings)
        if not os.path.lexists(path):
            write_bytes(path, content)
        return path.name

    def new_run(self, name: str, taken: Collection[str] = ()) -> Path:
        """`taken` are the names of runs that are still to be made."""
        places = numbered(self.runs, plain_name(f"{name}.run").removesuffix(".run"))
        return next(path for path in places if not os.path.lexists(path) and path.name not in taken)

    def new_download(self) -> Path:
        """An empty folder. Older ones make way, as the browser has long had their files."""
        ensure_writable(self.scratch)
        with self._naming:
            for old in list(self._entries(self.scratch).values())[KEPT_DOWNLOADS:]:
                shutil.rmtree(old, ignore_errors=True)
            return Path(tempfile.mkdtemp(dir=self.scratch))

    def download(self, name: str, file: str) -> Path:
        return _look_up("download", file, self._entries(_look_up("download", name, self._entries(self.scratch))))

    def clear_scratch(self) -> None:
        shutil.rmtree(self.scratch, ignore_errors=True)


def _look_up(kind: str, name: str, known: Mapping[str, Found]) -> Found:
    if name not in known:
        raise TexnetsError(f"unknown {kind} '{name}': it is not in the studio's folder.")
    return known[name]
