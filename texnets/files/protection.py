"""What no command may replace: its own inputs, files that texnets did not write, and another command's folder."""

import os
import struct
import sys
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from texnets.errors import TexnetsError

MARK = "Made by texnets"  # in the header of each picture that it writes
BMP_MARK = b"txnt"  # in the four bytes that a BMP keeps for its writer
SEARCHED = 4096  # bytes at each end of a file
WINDOWS_LOCK = ".texnets.lock"
FileId = tuple[int, int]  # the device and the inode, which links and other spellings of a path share
_inputs: ContextVar[dict[FileId, Path] | None] = ContextVar("inputs", default=None)


def _identity(path: str | os.PathLike[str]) -> FileId | None:
    try:
        status = os.stat(path)
    except (OSError, ValueError):
        return None
    return (status.st_dev, status.st_ino) if status.st_ino else None


@contextmanager
def guarding_inputs() -> Iterator[None]:
    """Inside, no file that has been read as an input can be written. Each command runs in one."""
    outer = _inputs.get()
    token = _inputs.set({} if outer is None else outer)
    try:
        yield
    finally:
        _inputs.reset(token)


def note_input(path: str | os.PathLike[str]) -> None:
    """Readers call this."""
    if (inputs := _inputs.get()) is not None and os.path.isfile(path) and (identity := _identity(path)):
        inputs[identity] = Path(path).absolute()


def check_not_an_input(path: Path) -> None:
    identity, inputs = _identity(path), _inputs.get() or {}
    # A temporary input that is gone may have left its inode to one of the command's own files.
    if identity in inputs and _identity(inputs[identity]) == identity:
        raise TexnetsError(f"{path} is an input here, and would be replaced. Change --out.")


def _is_earlier_png(start: bytes) -> bool:
    """Earlier releases left no mark. Their PNGs have no other chunk before the pixels, and filter every row alike."""
    if start[33:43] == b"\0\0\0\2IDAT\x78\x01":  # Format 1 put the stream's header in a chunk of its own.
        return True
    if start[37:43] != b"IDAT\x78\x5e":
        return False
    width, _, bits, kind = struct.unpack_from(">IIBB", start, 16)
    length, row = struct.unpack_from(">I", start, 33)[0], 1 + width * bits // 8 * {0: 1, 2: 3}.get(kind, 4)
    try:
        return set(zlib.decompressobj().decompress(start[41 : 41 + length], 8 * row)[::row]) == {1}
    except zlib.error:
        return False


def is_our_picture(path: Path) -> bool:
    with suppress(OSError), open(path, "rb") as file:
        start = file.read(64 * SEARCHED)
        file.seek(max(os.fstat(file.fileno()).st_size - SEARCHED, 0))
        marked = MARK.encode() in start[:SEARCHED] + file.read()
        return marked or start[:2] + start[6:10] == b"BM" + BMP_MARK or _is_earlier_png(start)
    return False


def check_free(paths: Iterable[Path], ours: Iterable[Path] = ()) -> None:
    """Refuse names that texnets chose itself, if they are taken by files that it did not write.

    A picture shows by itself who wrote it. `ours` are other files that are known to be.
    """
    known = set(ours)
    for path in paths:
        check_not_an_input(path)
        if os.path.lexists(path) and path not in known and not is_our_picture(path):
            raise TexnetsError(f"{path} is not from texnets, and would be replaced. Move it, or change --out.")


@contextmanager
def holding(folder: Path) -> Iterator[None]:
    """Keep other commands out of an existing folder. The system lets go of it if this process is killed."""
    busy = TexnetsError(f"another texnets is working in {folder}. Wait for it, or change --out.")
    if sys.platform == "win32":
        try:
            handle = os.open(folder / WINDOWS_LOCK, os.O_CREAT | os.O_EXCL | os.O_TEMPORARY)
        except FileExistsError:
            raise busy from None
    else:
        import fcntl

        handle = os.open(folder, os.O_RDONLY)
        try:
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            os.close(handle)
            raise busy from None
        except OSError:
            pass  # Some network file systems cannot lock a folder.
    try:
        yield
    finally:
        os.close(handle)
