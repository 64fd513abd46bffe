"""What the command line would print on the way, gathered for the page and put in its words."""

import logging
import re
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

CONTROLS = {
    "--corners": "the corners",
    "--exemplar-size": '"Keep up to"',
    "--ignore MASK": '"Paint to ignore"',
    "--minutes": '"Minutes"',
    "--size": '"Size"',
    "--along x": '"A strip, left to right"',
    "--along y": '"A strip, top to bottom"',
    "--model endless": "the model endless",
    "--model pyramid": "the model pyramid",
    "'minutes'": '"Minutes"',
}
FOR_A_TERMINAL = re.compile(r"(?<!\S)--[a-z]|`texnets |^Stretched the guide")


def for_the_page(message: str) -> str:
    """With the page's controls in the place of flags, and without advice that only a terminal could follow."""
    for flag, control in CONTROLS.items():
        message = re.sub(rf"(?<!\S){flag}", control, message)
    message = re.sub(r" \(--[\w-]+ false\)|(;|, or) [^.;]*(?<!\S)--[a-z][^;]*?(?=\.(\s|$))", "", message)
    kept = " ".join(each for each in re.split(r"(?<=\.)\s+", message) if not FOR_A_TERMINAL.search(each))
    return kept[:1].upper() + kept[1:] if kept.partition(" ")[0].isalpha() else kept


def notes_for_the_page(notes: Iterable[str]) -> list[str]:
    """Without those of which nothing is left."""
    return list(filter(None, map(for_the_page, notes)))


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
