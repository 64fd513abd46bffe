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
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path, PurePath
from typing import IO, TypeVar

from texnets.errors import TexnetsError, unknown
from texnets.files.atomic import ensure_writable, replacing, together, write_bytes
from texnets.files.reading import EXAMPLES
from texnets.sampling.generator_file import FILE_NAME, pretrained

SCRATCH = ".texnets-studio-scratch"
KEPT_DOWNLOADS = 8
LONGEST_STEM = 150  # bytes
WINDOWS_DEVICE = re.compile(r"(?i)(con|prn|aux|nul|com\d|lpt\d) *(\.|$)")
PNG_START = b"\x89PNG\r\n\x1a\n"

Upload = tuple[str, IO[bytes]]  # the name that a file came with, and its content
Found = TypeVar("Found")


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

    def _entries(self, folder: Path) -> dict[str, Path]:
        """By name, the latest first. Hidden ones are left out, and those with a link that leads outside."""
        root, found = self.root.resolve(), []
        for path in folder.iterdir() if folder.is_dir() else ():
            if path.name.startswith(".") or not path.name.isprintable():
                continue
            try:
                links = (each for each in itertools.chain([path], path.rglob("*")) if each.is_symlink())
                if all(link.resolve().is_relative_to(root) and link.is_file() for link in links):
                    found.append((path.stat().st_mtime, path))
            except (OSError, RuntimeError):  # It has just gone, or its links go round in a circle.
                continue
        return {path.name: path for _, path in sorted(found, reverse=True)}

    def sources(self) -> dict[str, str]:
        """What `texnets train` takes for each photograph or material, by the page's name for it."""
        examples = [f"example:{path.stem}" for path in sorted(EXAMPLES.glob("*.png"))]
        return {name: str(path) for name, path in self._entries(self.photographs).items()} | dict(
            zip(examples, examples)
        )

    def own_runs(self) -> dict[str, Path]:
        return {name: path for name, path in self._entries(self.runs).items() if (path / FILE_NAME).is_file()}

    def generators(self) -> dict[str, str]:
        """What `texnets.load` takes for each run and each ready generator."""
        ready = [f"pretrained:{name}" for name in pretrained()]
        return {name: str(path) for name, path in self.own_runs().items()} | dict(zip(ready, ready))

    def source(self, name: str) -> str:
        return _look_up("photograph", name, self.sources())

    def generator(self, name: str) -> str:
        return _look_up("run", name, self.generators())

    def known_paintings(self) -> dict[str, str]:
        return {name: str(path) for name, path in self._entries(self.paintings).items()}

    def painting(self, name: str) -> str:
        return _look_up("painting", name, self.known_paintings())

    def add_source(self, uploads: Sequence[Upload], check: Callable[[str], object]) -> str:
        """Keep one file as it is, or several in a folder, unless `check` raises. The same files get the same name."""
        names = [plain_name(name) for name, _ in uploads]
        if not names:
            raise TexnetsError("no file was given. Drop a photograph, a zip, or a material's maps.")
        if len({name.lower() for name in names}) < len(names):
            raise TexnetsError("two of these files have the same name. Rename one, or drop them as a zip.")
        ensure_writable(self.photographs)
        ensure_writable(self.scratch)
        with tempfile.TemporaryDirectory(dir=self.scratch, prefix=".") as porch:
            arrived = Path(porch, names[0] if len(names) == 1 else _set_name(names))
            folder = arrived.parent if len(names) == 1 else arrived
            folder.mkdir(exist_ok=True)
            with together():
                for name, (_, content) in zip(names, uploads):
                    with replacing(folder / name) as file:
                        shutil.copyfileobj(content, file)
            try:
                check(str(arrived))
            except TexnetsError as error:  # The user knows the file by its own name.
                raise TexnetsError(str(error).replace(porch + os.sep, "")) from error
            return self._keep(arrived).name

    def _keep(self, arrived: Path) -> Path:
        parts = (arrived.name, "") if arrived.is_dir() else (arrived.stem, arrived.suffix)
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

    def new_run(self, name: str) -> Path:
        return next(path for path in numbered(self.runs, plain_name(name)) if not os.path.lexists(path))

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
        raise unknown(kind, name, known, listing="Reload the page to see what there is.")
    return known[name]
