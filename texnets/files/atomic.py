"""Every write goes through here: whole or not at all, and never over what `protection` guards."""

import errno
import os
import re
import shutil
import socket
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import BinaryIO

from texnets.errors import TexnetsError
from texnets.files.protection import check_not_an_input

PARTIAL = ".texnets-*.partial"
WAITS = (0.05, 0.1, 0.2, 0.4, 0.8)  # seconds
ABANDONED = 24 * 3600  # seconds after which another machine's temporary file counts as left behind
SWEEP_EVERY = 5  # seconds; a folder of many samples is not listed again for each
HOST = re.sub(r"\W", "", socket.gethostname())[:24]
REMEDIES = {
    errno.ENOSPC: "Free some space, or change --out.",
    errno.EDQUOT: "Free some of your quota, or change --out.",
    errno.EACCES: "Choose a folder that you may write to with --out.",
    errno.EPERM: "Choose a folder that you may write to with --out.",
    errno.EROFS: "Choose a folder that is not read-only with --out.",
}

Change = tuple[Path | None, Path]  # a finished temporary file and its name to be; None removes the file
_waiting: ContextVar[list[Change] | None] = ContextVar("waiting", default=None)
_swept: dict[Path, float] = {}


def _partial(folder: Path) -> Path:
    return folder / PARTIAL.replace("*", f"{HOST}-{os.getpid()}-{uuid.uuid4().hex[:12]}")


def _discard(path: Path | None) -> None:
    with suppress(OSError):
        if path:
            path.unlink()


def _cannot_write(path: Path, error: OSError) -> TexnetsError:
    return TexnetsError(
        f"cannot write {path}: {error.strerror or error}. {REMEDIES.get(error.errno or 0, 'Change --out.')}"
    )


def _is_abandoned(partial: Path) -> bool:
    import psutil

    writer = re.fullmatch(r"\.texnets-(\w*)-(\d{1,9})-\w+\.partial", partial.name)
    if writer and writer[1] != HOST:
        return time.time() - partial.stat().st_mtime > ABANDONED
    return not (writer and psutil.pid_exists(int(writer[2])))


def sweep(folder: Path) -> None:
    """Remove the temporary files of processes that were killed."""
    for partial in folder.glob(PARTIAL):
        with suppress(OSError):
            if _is_abandoned(partial):
                partial.unlink()
    _swept[folder.absolute()] = time.monotonic()


def ensure_writable(folder: Path) -> None:
    """Create `folder` and prove that it takes a file, before any long work."""
    probe = _partial(folder)  # On Windows, tempfile would retry for hours in a read-only folder.
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if time.monotonic() - _swept.get(folder.absolute(), -SWEEP_EVERY) >= SWEEP_EVERY:
            sweep(folder)
        with open(probe, "xb") as file:
            file.write(bytes(4096))
    except OSError as error:
        raise _cannot_write(folder, error) from error
    finally:
        _discard(probe)


def _rename(temporary: Path, path: Path) -> None:
    """Windows refuses while a viewer or a virus scanner holds either file, which is seldom for long."""
    for wait in (*WAITS, None):
        try:
            return os.replace(temporary, path)
        except PermissionError as error:
            if wait is None:
                raise TexnetsError(f"cannot replace {path}: another program may have it open. Close it.") from error
            time.sleep(wait)


def _keep_aside(path: Path) -> Path | None:
    """A second name for the file at `path`, if there is one."""
    if not path.is_file():
        return None
    kept = _partial(path.parent)
    try:
        os.link(path, kept)
    except OSError:  # Some file systems have no links.
        shutil.copyfile(path, kept)
    return kept


def _apply(changes: list[Change]) -> None:
    """Make all of the changes, or else undo those that were made."""
    before: list[Change] = []
    try:
        for _, path in changes if len(changes) > 1 else ():
            before.append((_keep_aside(path), path))
        for temporary, path in changes:
            _rename(temporary, path) if temporary else path.unlink(missing_ok=True)
    except BaseException as error:
        for kept, each in before:
            with suppress(OSError):
                os.replace(kept, each) if kept else each.unlink()
        if isinstance(error, OSError):
            raise _cannot_write(path, error) from error
        raise
    finally:
        for kept, _ in before:
            _discard(kept)


@contextmanager
def together() -> Iterator[list[Change]]:
    """Files that are written or removed inside change at the end, all of them or none."""
    if (outer := _waiting.get()) is not None:
        yield outer
        return
    changes: list[Change] = []
    token = _waiting.set(changes)
    try:
        yield changes
        _apply(changes)
    finally:
        _waiting.reset(token)
        for temporary, _ in changes:
            _discard(temporary)


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A file under a temporary name beside `path`, renamed to it when the block, or one around it, succeeds."""
    check_not_an_input(path)
    temporary = _partial(path.parent)
    with together() as changes:
        try:
            with open(temporary, "wb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
        except BaseException as error:
            _discard(temporary)
            if isinstance(error, OSError):
                raise _cannot_write(path, error) from error
            raise
        changes.append((temporary, path))


def write_bytes(path: Path, content: bytes) -> None:
    with replacing(path) as file:
        file.write(content)


def remove(path: Path) -> None:
    check_not_an_input(path)
    with together() as changes:
        changes.append((None, path))
