"""Writing files so that a crash or a full disk never leaves half of one."""

import os
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from texnets.errors import TexnetsError

PARTIAL = ".texnets-*.partial"


def _cannot_write(path: Path, error: OSError) -> TexnetsError:
    return TexnetsError(f"cannot write {path}: {error.strerror or error}. Free some space or change --out.")


def ensure_writable(folder: Path) -> None:
    """Create `folder` and prove that it takes a file, before any long work."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder) as probe:
            probe.write(bytes(4096))
    except OSError as error:
        raise _cannot_write(folder, error) from error


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A file under a temporary name beside `path`, renamed to it when the block succeeds."""
    temporary = path.with_name(PARTIAL.replace("*", uuid.uuid4().hex[:12]))
    try:
        with open(temporary, "wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(temporary, path)
    except OSError as error:
        raise _cannot_write(path, error) from error
    finally:
        with suppress(OSError):
            temporary.unlink()


def write_bytes(path: Path, content: bytes) -> None:
    with replacing(path) as file:
        file.write(content)
