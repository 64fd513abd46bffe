"""Several one-device runs at once, each a process of its own."""

import os
import signal
import subprocess
import sys
import threading
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor

import torch

from texnets.errors import Interrupted
from texnets.hardware.launcher import environment_alone, stop_signals


def device_environment(kind: str, index: int, sharers: int) -> dict[str, str]:
    """The environment of a process that has device `index`, and its share of the cores, to itself."""
    environment = environment_alone() | {"PYTHONIOENCODING": "utf-8"}
    environment["OMP_NUM_THREADS"] = environment["MKL_NUM_THREADS"] = str(max(torch.get_num_threads() // sharers, 1))
    if kind == "cuda":
        for name in ("CUDA_VISIBLE_DEVICES", *(["HIP_VISIBLE_DEVICES"] if torch.version.hip else [])):
            visible = os.environ.get(name)
            environment[name] = visible.split(",")[index] if visible else str(index)
    return environment


class SideBySide:
    """Runs texnets commands, one at a time in each environment, and passes on what they print under their names."""

    def __init__(self, commands: Mapping[str, list[str]]) -> None:
        self.waiting = list(commands.items())
        self.children: list[subprocess.Popen[str]] = []
        self.codes: dict[str, int] = {}
        self.received, self.starting = 0, threading.RLock()

    def _stop(self, number: int, frame: object) -> None:
        with self.starting:
            self.received = number
            # A terminal's Ctrl-C reaches the children too, and on Windows `terminate` would not let them save.
            for child in self.children if sys.platform != "win32" else []:
                child.terminate()

    def _work(self, environment: dict[str, str]) -> None:
        while True:
            with self.starting:
                if self.received or not self.waiting:
                    return
                name, words = self.waiting.pop(0)
                command, pipe = [sys.executable, "-m", "texnets", *words], subprocess.PIPE
                child = subprocess.Popen(
                    command, env=environment, stdout=pipe, stderr=pipe, encoding="utf-8", errors="replace"
                )
                self.children.append(child)
            with child:
                assert child.stdout and child.stderr
                for line in child.stderr:
                    print(f"{name}: {line}", end="", file=sys.stderr, flush=True)
                print(child.stdout.read(), end="", flush=True)  # Two paths, which cannot fill the pipe.
            self.codes[name] = child.returncode

    def run(self, environments: Sequence[dict[str, str]]) -> dict[str, int]:
        """Each command's exit code, by name."""
        previous = {number: signal.signal(number, self._stop) for number in stop_signals()}
        try:
            with ThreadPoolExecutor(len(environments)) as pool:
                list(pool.map(self._work, environments))
        finally:
            for number, handler in previous.items():
                signal.signal(number, handler)
        if self.received:
            raise Interrupted("stopped; continue with --resume.", self.received)
        return self.codes
