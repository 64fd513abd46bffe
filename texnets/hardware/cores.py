"""Sharing the CPU's cores with other programs, and with forked copies of this one."""

import ctypes
import math
import os
import sys
import threading
import time

import psutil
import torch

# Of a core. A program that fights our threads for one gets half of it or more; a desktop at rest takes far less.
TOLERATED = 0.35
OMP_PAUSE_SOFT = 1


class CoreMeter:
    """Measures how many of the cores that this process may use are left by all other processes."""

    def __init__(self) -> None:
        self.last = self._read()

    @staticmethod
    def _read() -> tuple[float, float, int]:
        """The time, the CPU seconds that others have used, and the number of cores."""
        cores = psutil.cpu_times(percpu=True)
        if sys.platform == "linux":
            allowed = os.sched_getaffinity(0)
            cores = [core for index, core in enumerate(cores) if index in allowed] or cores
        used = sum(core.user + core.system + getattr(core, "nice", 0) for core in cores)
        return time.monotonic(), used - time.process_time(), len(cores)

    @property
    def age(self) -> float:
        """Seconds since the last measurement."""
        return time.monotonic() - self.last[0]

    def free_cores(self) -> int:
        """Since the last measurement, and at least one."""
        (then, before, _), self.last = self.last, self._read()
        now, after, cores = self.last
        return max(math.floor(cores - (after - before) / (now - then) + TOLERATED), 1)


def survive_forks() -> None:
    """Let a forked child, such as a `multiprocessing` worker, use torch after its parent has.

    GNU OpenMP would wait for ever on threads that the fork did not copy. Ending them first lets both
    processes start their own. Where OpenMP is too old for that, the child keeps to one thread.
    """
    if sys.platform != "linux":
        return
    if pause := getattr(ctypes.CDLL(None), "omp_pause_resource_all", None):
        os.register_at_fork(before=lambda: pause(OMP_PAUSE_SOFT))
    else:
        os.register_at_fork(after_in_child=lambda: torch.set_num_threads(1))


class ShortSpins:
    """While `on`, a thread that waits for another soon sleeps, and leaves its core to the one that it waits for.

    GNU OpenMP reads its waiting policy only once, at import. But it also all but stops spinning
    whenever it has more threads than the process has cores, so this keeps a team of sleeping ones.
    How work is divided stays the same, and so do the results.
    """

    def __init__(self) -> None:
        self.release: threading.Event | None = None

    def switch(self, on: bool) -> None:
        if on and not self.release and sys.platform == "linux":
            self.release = threading.Event()
            threading.Thread(target=self._keep_team, args=[self.release], daemon=True).start()
        elif self.release and not on:
            self.release.set()
            self.release = None

    @staticmethod
    def _keep_team(release: threading.Event) -> None:
        """A team lasts as long as the thread that first gave it work. That work is `free(NULL)`, which is none."""
        process = ctypes.CDLL(None)
        if sys.platform == "linux" and hasattr(process, "GOMP_parallel"):
            process.GOMP_parallel(process.free, None, len(os.sched_getaffinity(0)) + 1, 0)
            release.wait()
