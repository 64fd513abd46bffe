"""What the command line would print on the way, gathered for the page."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager


class _Listener(logging.Handler):
    def __init__(self, notes: list[str]) -> None:
        super().__init__(logging.INFO)
        self.notes, self.thread = notes, threading.get_ident()

    def emit(self, record: logging.LogRecord) -> None:
        if record.thread == self.thread and record.getMessage() not in self.notes:
            self.notes.append(record.getMessage())


@contextmanager
def noting(notes: list[str] | None = None) -> Iterator[list[str]]:
    """A list that gains each message which this thread logs meanwhile."""
    logger, listener = logging.getLogger("texnets"), _Listener([] if notes is None else notes)
    logger.addHandler(listener)
    try:
        yield listener.notes
    finally:
        logger.removeHandler(listener)
