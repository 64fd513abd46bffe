"""Settings of the whole process, which the command line makes and the library does not."""

import io
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from texnets.errors import Interrupted


def prepare_process() -> None:
    """Call this before torch is imported."""
    # An operation that this torch lacks on Apple's GPU then runs on the CPU, instead of ending the run.
    os.environ.setdefault("PYTORCH_ENABLE_MPS_FALLBACK", "1")
    # A name that the output's encoding lacks, as Windows's cp1252 lacks Cyrillic, is escaped.
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors in ("strict", "surrogateescape"):
        utf8 = sys.stdout.encoding.lower() == "utf-8"
        sys.stdout.reconfigure(errors="surrogateescape" if utf8 else "backslashreplace")


@contextmanager
def stopping_on_sigterm() -> Iterator[None]:
    """SIGTERM unwinds the command as Ctrl-C does, so that its temporary files go. Training has its own handler."""

    def stop(number: int, frame: object) -> None:
        raise Interrupted("stopped.", number)

    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGTERM, stop)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)
