"""What a training step asks of its device, counted on a CPU. The benchmark and the tests both use it."""

import tempfile
from collections import Counter
from dataclasses import dataclass, field
from typing import Any
from unittest.mock import patch

import torch
from torch import Tensor
from torch.overrides import TorchFunctionMode
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

import texnets
from texnets.training.module import GeneratorModule

READS = {"item", "tolist", "numpy", "cpu", "nonzero", "equal", "__bool__", "__int__", "__float__", "__index__"}
WATCHED_STEP = 3  # after the optimiser has made its state, and not one that logs


@dataclass
class Step:
    operations: Counter[str] = field(default_factory=Counter)  # by ATen's names, views aside
    reads: list[str] = field(default_factory=list)  # the calls that would make the host wait for a GPU


class CountOperations(TorchDispatchMode):
    def __init__(self, counts: Counter[str]) -> None:
        super().__init__()
        self.counts = counts

    def __torch_dispatch__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        if func.namespace == "aten" and not func.is_view:
            self.counts[func.name().removeprefix("aten::")] += 1
        return func(*args, **(kwargs or {}))


class FindReads(TorchFunctionMode):
    """Takes whatever follows from a module's tensors to be on the device, and notes when the host reads it."""

    def __init__(self, module: torch.nn.Module, reads: list[str]) -> None:
        super().__init__()
        self.reads = reads
        self._mark([*module.parameters(), *module.buffers()])

    @staticmethod
    def _mark(values: Any) -> None:
        for value in tree_leaves(values):
            if isinstance(value, Tensor):
                value.on_device = True

    def __torch_function__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        result = func(*args, **(kwargs or {}))
        if any(getattr(value, "on_device", False) for value in tree_leaves((args, kwargs))):
            self._mark(result)
            self.reads += [func.__name__] if func.__name__ in READS else []
        return result


def watch_step(exemplar: Any, **settings: Any) -> Step:
    """One whole step of a real run, from its start to the start of the next, callbacks included."""
    step, modes, begin = Step(), [], GeneratorModule.on_train_batch_start

    def on_train_batch_start(module: GeneratorModule, batch: int, batch_idx: int) -> int | None:
        while modes:
            modes.pop().__exit__(None, None, None)
        if module.step + 1 == WATCHED_STEP:
            modes.extend([FindReads(module, step.reads).__enter__(), CountOperations(step.operations).__enter__()])
        return begin(module, batch, batch_idx)

    settings |= {"steps": WATCHED_STEP + 1, "device": "cpu", "save_seconds": 10**6}
    with (
        patch.object(GeneratorModule, "on_train_batch_start", on_train_batch_start),
        tempfile.TemporaryDirectory() as folder,
    ):
        try:
            texnets.train(exemplar, out=folder, progress=False, **settings)
        finally:
            while modes:
                modes.pop().__exit__(None, None, None)
    return step
