"""What no command may replace: its own inputs, files that texnets did not write, and another command's folder."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from texnets.errors import TexnetsError

MARK = "Made by texnets"  # in the header of each picture that it writes
BMP_MARK = b"txnt"  # in the four bytes that a BMP keeps for its writer
SEARCHED = 4096  # bytes at each end of a file
LOCK = ".texnets.lock"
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


def is_our_picture(path: Path) -> bool:
    with suppress(OSError), open(path, "rb") as file:
        start = file.read(SEARCHED)
        file.seek(max(os.fstat(file.fileno()).st_size - SEARCHED, 0))
        marked = MARK.encode() in start + file.read()
        return marked or start[:2] + start[6:10] == b"BM" + BMP_MARK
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
    from filelock import FileLock, Timeout

    try:
        held = FileLock(folder / LOCK).acquire(blocking=False)
    except Timeout:
        raise TexnetsError(f"another texnets is working in {folder}. Wait for it, or change --out.") from None
    with held:
        try:
            yield
        finally:
            with suppress(OSError):  # On Windows, letting go removes it.
                (folder / LOCK).unlink()
