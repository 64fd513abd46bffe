"""Writing files so that a crash or a full disk never leaves half of one."""

import os
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from texnets.errors import TexnetsError

PARTIAL = ".texnets-*.partial"
WAITS = (0.05, 0.1, 0.2, 0.4, 0.8)  # seconds


def _partial(folder: Path) -> Path:
    return folder / PARTIAL.replace("*", uuid.uuid4().hex[:12])


def _cannot_write(path: Path, error: OSError) -> TexnetsError:
    return TexnetsError(f"cannot write {path}: {error.strerror or error}. Free some space or change --out.")


def ensure_writable(folder: Path) -> None:
    """Create `folder` and prove that it takes a file, before any long work."""
    probe = _partial(folder)  # On Windows, tempfile would retry for hours in a read-only folder.
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with open(probe, "xb") as file:
            file.write(bytes(4096))
    except OSError as error:
        raise _cannot_write(folder, error) from error
    finally:
        with suppress(OSError):
            probe.unlink()


def _rename(temporary: Path, path: Path) -> None:
    """Windows refuses while a viewer or a virus scanner holds either file, which is seldom for long."""
    for wait in (*WAITS, None):
        try:
            return os.replace(temporary, path)
        except PermissionError as error:
            if wait is None:
                raise TexnetsError(f"cannot replace {path}: another program may have it open. Close it.") from error
            time.sleep(wait)


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A file under a temporary name beside `path`, renamed to it when the block succeeds."""
    temporary = _partial(path.parent)
    try:
        with open(temporary, "wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        _rename(temporary, path)
    except OSError as error:
        raise _cannot_write(path, error) from error
    finally:
        with suppress(OSError):
            temporary.unlink()


def write_bytes(path: Path, content: bytes) -> None:
    with replacing(path) as file:
        file.write(content)
