"""Reading a zip's files in place. Nothing is unpacked under a name, so no name in it can lead anywhere."""

import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO

from texnets.errors import TexnetsError, first_line

MAX_MEMBERS = 2000
MAX_MEMBER_BYTES = 2**30
MAX_TOTAL_BYTES = 2**32
ENCRYPTED = 1  # a bit of a member's flags


@dataclass(frozen=True)
class Member:
    """One file of a zip."""

    archive: Path
    entry: str

    @property
    def path(self) -> PurePosixPath:
        return PurePosixPath(self.entry.replace("\\", "/").lstrip("/"))

    def __str__(self) -> str:
        return f"{self.archive}/{self.path}"

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        """Its bytes in a nameless temporary file, since decoders seek."""
        with tempfile.TemporaryFile() as copy:
            with _opened(self.archive) as archive, archive.open(self.entry) as packed:
                shutil.copyfileobj(packed, copy)  # zipfile stops at the declared size, which was checked.
            copy.seek(0)
            yield copy


def is_archive(path: Path) -> bool:
    return path.suffix.lower() == ".zip" and path.is_file()


@contextmanager
def _opened(path: Path) -> Iterator[zipfile.ZipFile]:
    try:
        with zipfile.ZipFile(path) as archive:
            yield archive
    except (zipfile.BadZipFile, zlib.error, OSError, EOFError, ValueError, NotImplementedError) as error:
        raise TexnetsError(f"cannot read {path} as a zip ({first_line(error)}). Download it again.") from error


def members(path: Path) -> list[Member]:
    """The files of a zip that is within the limits, which are checked before anything is unpacked."""
    with _opened(path) as archive:
        entries = [entry for entry in archive.infolist() if entry.filename and not entry.is_dir()]
    sizes = [entry.file_size for entry in entries]
    if len(entries) > MAX_MEMBERS:
        problem = f"holds {len(entries)} files, and the limit is {MAX_MEMBERS}"
    elif sum(sizes) > MAX_TOTAL_BYTES or max(sizes, default=0) > MAX_MEMBER_BYTES:
        problem = f"unpacks to {sum(sizes) / 2**30:.1f} GiB, and the limit is 1 GiB a file and 4 GiB in all"
    elif any(entry.flag_bits & ENCRYPTED for entry in entries):
        problem = "needs a password"
    elif any(entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for entry in entries):
        problem = "is not compressed with Deflate"  # zipfile cannot bound the memory of the other methods.
    else:
        return [Member(path, entry.filename) for entry in entries]
    raise TexnetsError(f"{path} {problem}. Unpack the maps that you need, and name their folder.")
