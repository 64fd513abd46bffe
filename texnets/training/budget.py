"""How much of a run's steps and minutes is spent."""

import time
from dataclasses import dataclass

import torch


@dataclass
class Budget:
    steps: int | None
    minutes: float | None
    step: int = 0
    seconds: float = 0.0
    interrupted: bool = False  # whether any rank has been asked to stop
    _tick: float = 0.0

    @property
    def progress(self) -> float:
        """The share that is spent, of whichever runs out first."""
        if self.steps == 0:
            return 1
        return max(
            self.step / self.steps if self.steps else 0, self.seconds / (60 * self.minutes) if self.minutes else 0
        )

    def start_clock(self) -> None:
        self._tick = time.perf_counter()

    def read_clock(self, stop_requested: bool, shared_on: torch.device | None) -> bool:
        """Advance `seconds`, and say whether to stop. Ranks agree on both through the device `shared_on`."""
        now = time.perf_counter()
        elapsed, self._tick = now - self._tick, now
        if shared_on:
            shared = torch.tensor([elapsed, stop_requested], device=shared_on)
            torch.distributed.all_reduce(shared, torch.distributed.ReduceOp.MAX)
            elapsed, stop_requested = shared.tolist()
        self.seconds, self.interrupted = self.seconds + elapsed, bool(stop_requested)
        return self.interrupted or self.progress >= 1
