"""Sharing the CPU's cores with other programs, and with forked copies of this one."""

import ctypes
import math
import os
import sys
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
