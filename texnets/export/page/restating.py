"""Operations in terms of the few that the page's kernels have, where torch has no such restatement."""

from collections.abc import Callable, Sequence
from typing import Any

import torch
from torch import Tensor

aten = torch.ops.aten


def _product(left: Tensor, right: Tensor) -> Tensor:
    return (left[..., :, None, :] * right.mT[..., None, :, :]).sum(-1)


def _first_largest(values: Tensor, axis: int, keep: bool = False) -> tuple[Tensor, Tensor]:
    places = torch.arange(values.shape[axis]).view(-1, *[1] * (values.ndim - 1 - axis % values.ndim))
    is_largest = values == values.amax(axis, True)
    return values.amax(axis, keep), torch.where(is_largest, places, len(places)).amin(axis, keep)


def _scattered(whole: Tensor, part: Tensor, axis: int = 0, start: int | None = None, end: int | None = None) -> Tensor:
    first = slice(start, end).indices(whole.shape[axis])[0]
    before, _, after = whole.tensor_split([first, first + part.shape[axis]], axis)
    return torch.cat([before, part, after], axis)


def _split(whole: Tensor, sizes: int | Sequence[int], axis: int = 0) -> list[Tensor]:
    length = whole.shape[axis]
    sizes = [min(sizes, length - at) for at in range(0, length, sizes)] if isinstance(sizes, int) else sizes
    return [whole.narrow(axis, sum(sizes[:number]), size) for number, size in enumerate(sizes)]


def _clamped(values: Tensor, low: Any = None, high: Any = None) -> Tensor:
    values = values if low is None else torch.where(values < low, low, values)
    return values if high is None else torch.where(values > high, high, values)


def _mean(values: Tensor, axes: Any = None, keep: bool = False, dtype: Any = None) -> Tensor:
    total = values.sum(axes, keep)
    return total / (values.numel() // total.numel())


RESTATED: dict[Any, Callable[..., Any]] = {
    aten.mm.default: _product,
    aten.bmm.default: _product,
    aten.max.dim: _first_largest,
    aten.slice_scatter.default: _scattered,
    aten.select_scatter.default: lambda whole, part, axis, at: _scattered(whole, part.unsqueeze(axis), axis, at),
    aten.copy.default: lambda target, source, *_: source.to(target.dtype).expand(target.shape),
    aten.split.Tensor: _split,
    aten.split_with_sizes.default: _split,
    aten.unbind.int: lambda whole, axis=0: [whole.select(axis, at) for at in range(whole.shape[axis])],
    aten.clamp.default: _clamped,
    aten.mean.dim: _mean,
}
