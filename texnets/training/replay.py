"""Replaying a function's kernels as a CUDA graph.

A step has over a thousand small operations. Python takes several times as long to launch them as a GPU to run them.
"""

import gc
import logging
from collections import Counter
from collections.abc import Callable, Hashable
from dataclasses import dataclass, fields, is_dataclass, replace
from functools import partial
from typing import Any

import torch
from torch import Tensor
from torch.utils._python_dispatch import TorchDispatchMode

from texnets.errors import first_line
from texnets.runtime import send

log = logging.getLogger(__name__)
MOST_GRAPHS = 64  # A material has one for each of its views, with and without the detail network.
MOST_COUNTED = 1024  # cases; some never come again
CALLS_BEFORE_CAPTURE = 2  # The first makes state and chooses kernels, and the second is watched.


def mapped(value: Any, change: Callable[[Any], Any]) -> Any:
    """With `change` applied to all that lies within lists, tuples, dataclasses and partial functions."""
    if isinstance(value, partial):
        return partial(change(value.func), *mapped(value.args, change))
    if is_dataclass(value) and not isinstance(value, type):
        return replace(value, **{each.name: mapped(getattr(value, each.name), change) for each in fields(value)})
    return type(value)(mapped(each, change) for each in value) if type(value) in (list, tuple) else change(value)


def leaves(value: Any) -> list[Any]:
    found: list[Any] = []
    mapped(value, lambda each: found.append(each) or each)  # type: ignore[func-returns-value]
    return found


def tensors_in(value: Any) -> list[Tensor]:
    return [each for each in leaves(value) if isinstance(each, Tensor)]


def with_tensors_changed(value: Any, change: Callable[[Tensor], Tensor]) -> Any:
    return mapped(value, lambda each: change(each) if isinstance(each, Tensor) else each)


def case_of(arguments: Any) -> Hashable:
    """All but the values in their tensors."""
    return tuple((each.shape, each.dtype) if isinstance(each, Tensor) else each for each in leaves(arguments))


class Transfers(TorchDispatchMode):
    """Notes the operations that carry values between the host and `device`. A graph cannot hold those."""

    def __init__(self, device: torch.device) -> None:
        super().__init__()
        self.kind, self.found = device.type, list[str]()

    def __torch_dispatch__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        result, name = func(*args, **(kwargs or {})), func.overloadpacket.__name__
        tensors = tensors_in([args, result])
        if any(each.device.type == self.kind for each in tensors) and (
            any(each.device.type != self.kind and (each.ndim or "copy" in name) for each in tensors)
            or name in ("_local_scalar_dense", "lift_fresh", "nonzero", "equal")
        ):
            self.found.append(name)
        return result


@dataclass(frozen=True)
class _Captured:
    graph: torch.cuda.CUDAGraph
    inputs: list[Tensor]  # which it reads
    result: Any  # whose tensors it writes

    def __call__(self, arguments: Any) -> Any:
        for kept, new in zip(self.inputs, tensors_in(arguments)):
            kept.copy_(new if new.is_cuda else new.pin_memory(), non_blocking=True)
        self.graph.replay()
        return with_tensors_changed(self.result, Tensor.clone)  # The graphs share their memory.


class Replay:
    """Calls a function, and from the third call with a case of arguments replays it instead.

    The function must do the same for each call of a case, and leave nothing but its result and writes to tensors.
    A case in which it exchanges values with the host is never replayed.
    """

    def __init__(self, device: torch.device) -> None:
        gc.collect()  # Freeing an earlier run's graph during a capture would spoil it.
        self.device, self.stream, self.memory = device, torch.cuda.Stream(device), torch.cuda.graph_pool_handle()
        self.calls, self.graphs = Counter[Hashable](), dict[Hashable, _Captured | None]()

    @property
    def captured(self) -> int:
        return sum(map(bool, self.graphs.values()))

    def __call__(self, function: Callable[..., Any], *arguments: Any) -> Any:
        if captured := self.graphs.get(case := case_of(arguments)):
            return captured(arguments)
        there = with_tensors_changed(arguments, lambda each: send(each, self.device))
        if case in self.graphs or len(self.graphs) >= MOST_GRAPHS:
            return function(*there)
        if len(self.calls) >= MOST_COUNTED:
            self.calls.clear()
        self.calls[case] += 1
        if self.calls[case] > CALLS_BEFORE_CAPTURE:
            captured = self.graphs[case] = self._capture(function, with_tensors_changed(there, Tensor.clone))
            return captured(there) if captured else function(*there)
        if self.calls[case] < CALLS_BEFORE_CAPTURE:
            return function(*there)
        with torch.compiler.set_stance("force_eager"), Transfers(self.device) as transfers:
            result = function(*there)
        if transfers.found:
            log.debug("A step cannot be replayed, because of %s.", transfers.found[0])
            self.graphs[case] = None
        return result

    def _capture(self, function: Callable[..., Any], arguments: Any) -> _Captured | None:
        graph = torch.cuda.CUDAGraph()
        capturing = torch.cuda.graph(graph, self.memory, self.stream, capture_error_mode="thread_local")
        try:
            with torch.cuda.stream(self.stream), capturing:  # A capture that fails does not restore the stream.
                result = function(*arguments)
        except RuntimeError as error:  # A library may refuse on some card, or the graph's own memory be lacking.
            log.warning("Training goes on more slowly, since a step could not be captured: %s", first_line(error))
            return None
        return _Captured(graph, tensors_in(arguments), result)
