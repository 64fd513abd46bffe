"""Failures that the command line reports in a line or two, without a traceback."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

MOST_LISTED = 12
CPU_SIGNS = ("DefaultCPUAllocator", "bad_alloc", "could not create a primitive", "could not execute a primitive")
GPU_SIGNS = ("out of memory", "ALLOC_FAILED", "ALLOCATION_FAILED")


class TexnetsError(Exception):
    """A mistake in the input. The message names the cause and the remedy."""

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


def unknown(kind: str, name: object, valid: Iterable[str], remedy: str = "", listing: str = "") -> TexnetsError:
    """The error for a name that is not among `valid`, with the nearest one. `listing` stands for a long list."""
    names = list(valid)
    nearest = difflib.get_close_matches(str(name), names, n=1, cutoff=0.5)
    hint = (f" Did you mean '{nearest[0]}'?" if nearest else "") + (f" {remedy}" if remedy else "")
    choices = listing if listing and len(names) > MOST_LISTED else f"Choose from: {', '.join(names) or '(none)'}"
    return TexnetsError(f"unknown {kind} '{name}'.{hint}\n{choices}")


def first_line(error: BaseException) -> str:
    """A library's error, cut to what fits in one of our messages."""
    return (str(error).strip().splitlines() or [type(error).__name__])[0][:200]


@contextmanager
def explaining_memory(remedy: str) -> Iterator[None]:
    """Turn running out of memory, which each device raises in several ways, into advice."""
    try:
        yield
    except (RuntimeError, MemoryError) as error:
        on_cpu = isinstance(error, MemoryError) or any(sign in str(error) for sign in CPU_SIGNS)
        on_gpu = type(error).__name__ == "OutOfMemoryError" or any(sign in str(error) for sign in GPU_SIGNS)
        if not (on_cpu or on_gpu):
            raise
        raise TexnetsError(f"the {'machine' if on_cpu else 'GPU'} ran out of memory.\n{remedy}") from error
