"""Failures that the command line reports in a line or two, without a traceback."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class TexnetsError(Exception):
    """A mistake in the input. The message names the cause and the cure."""

    exit_code = 2


class WeightsError(TexnetsError):
    """A pretrained network's weights are missing or damaged."""


class DivergedError(TexnetsError):
    """Training or optimisation went wrong by itself; the last healthy result is kept."""

    exit_code = 1


class Interrupted(KeyboardInterrupt):
    """Ctrl-C or SIGTERM stopped the work, after it was saved."""

    def __init__(self, message: str, signal_number: int) -> None:
        super().__init__(message)
        self.exit_code = 128 + signal_number


def unknown(kind: str, name: object, valid: Iterable[str], cure: str = "") -> TexnetsError:
    """The error for a name that is not among `valid`, with the nearest one."""
    names = list(valid)
    nearest = difflib.get_close_matches(str(name), names, n=1, cutoff=0.5)
    hint = (f" Did you mean '{nearest[0]}'?" if nearest else "") + (f" {cure}" if cure else "")
    return TexnetsError(f"unknown {kind} '{name}'.{hint}\nChoose from: {', '.join(names) or '(none)'}")


def first_line(error: BaseException) -> str:
    """A library's error, cut to what fits in one of our messages."""
    return (str(error).strip().splitlines() or [type(error).__name__])[0][:200]


@contextmanager
def explaining_memory(cure: str) -> Iterator[None]:
    """Turn a GPU's running out of memory, which CUDA and MPS each raise in several ways, into advice."""
    try:
        yield
    except RuntimeError as error:
        signs = ("out of memory", "ALLOC_FAILED", "ALLOCATION_FAILED")
        if type(error).__name__ != "OutOfMemoryError" and not any(sign in str(error) for sign in signs):
            raise
        raise TexnetsError(f"the GPU ran out of memory.\n{cure}") from error
