"""The operations of `endless` as ONNX nodes, for `onnx_recording`.

A translation takes the graph, PyTorch's result and the operation's positional arguments, and returns the name of its
value. It covers only the options that `endless` uses; every export is run and compared before it is written.
"""

import itertools
from collections.abc import Callable, Sequence
from typing import Any

import onnx
import torch
from torch import Tensor

Value = Any  # a name in the graph, a tensor, a number or a list of numbers
Translation = Callable[..., str | list[str]]
GRID_MODES, GRID_PADDINGS = ("bilinear", "nearest", "bicubic"), ("zeros", "border", "reflection")  # by torch's numbers


def element_type(dtype: torch.dtype) -> int:
    return onnx.helper.np_dtype_to_tensor_dtype(torch.empty(0, dtype=dtype).numpy().dtype)


class Graph:
    def __init__(self) -> None:
        self.nodes: list[onnx.NodeProto] = []
        self.constants: dict[tuple[object, ...], onnx.TensorProto] = {}
        self._varying: dict[int, tuple[str, Tensor]] = {}  # Holding a tensor keeps its id from being reused.

    def assign(self, tensor: Tensor, name: str) -> None:
        self._varying[id(tensor)] = name, tensor

    def varies(self, value: Value) -> bool:
        return id(value) in self._varying

    def name(self, value: Value, dtype: torch.dtype | None = None) -> str:
        """Of the value, as `dtype` if one is given."""
        if isinstance(value, str):
            return value
        if self.varies(value):
            name = self._varying[id(value)][0]
            return name if dtype is None or dtype == value.dtype else self.add("Cast", name, to=element_type(dtype))
        array = torch.as_tensor(value, dtype=dtype).detach().numpy()
        key = array.dtype, array.shape, array.tobytes()
        if key not in self.constants:
            self.constants[key] = onnx.numpy_helper.from_array(array, f"constant{len(self.constants)}")
        return self.constants[key].name

    def add(self, kind: str, *inputs: Value, dtype: torch.dtype | None = None, **attributes: Any) -> str:
        """Append a node, whose inputs are brought to `dtype` if one is given."""
        names = [self.name(each, dtype) for each in inputs]
        output = f"value{len(self.nodes)}"  # It names the node too: onnxruntime 1.20 cannot fuse unnamed ones.
        self.nodes.append(onnx.helper.make_node(kind, names, [output], output, **attributes))
        return output


def _shape(tensor: Tensor) -> Tensor:
    return torch.tensor(tensor.shape, dtype=torch.int64)


def _elementwise(kind: str) -> Translation:
    return lambda graph, result, *inputs: graph.add(kind, *inputs, dtype=result.dtype)


def _comparison(kind: str) -> Translation:
    return lambda graph, result, a, b: graph.add(kind, a, b, dtype=torch.result_type(a, b))


def _reduction(kind: str) -> Translation:
    return lambda graph, result, x, axes, keep=False: graph.add(kind, x, axes, keepdims=int(keep))


def _same(graph: Graph, result: Tensor, x: Tensor) -> str:
    return graph.name(x, result.dtype)


def _reshape(graph: Graph, result: Tensor, x: Value, *_: object) -> str:
    return graph.add("Reshape", x, _shape(result), allowzero=1)


def _remainder(graph: Graph, result: Tensor, x: Value, divisor: Value) -> str:
    """With the divisor's sign. ONNX's Mod has that for integers only."""
    if not result.is_floating_point():
        return graph.add("Mod", x, divisor, dtype=result.dtype)
    multiple = graph.add("Mul", _floor_divide(graph, result, x, divisor), divisor, dtype=result.dtype)
    return graph.add("Sub", x, multiple, dtype=result.dtype)


def _floor_divide(graph: Graph, result: Tensor, x: Value, divisor: Value) -> str:
    if result.is_floating_point():
        return graph.add("Floor", graph.add("Div", x, divisor, dtype=result.dtype))
    multiple = graph.add("Sub", x, _remainder(graph, result, x, divisor), dtype=result.dtype)
    return graph.add("Div", multiple, divisor, dtype=result.dtype)  # Div alone would round towards zero.


def _clamp(graph: Graph, result: Tensor, x: Tensor, low: Value = None, high: Value = None) -> str:
    return graph.add("Clip", x, *("" if each is None else each for each in (low, high)), dtype=result.dtype)


def _lerp(graph: Graph, result: Tensor, start: Tensor, end: Tensor, share: Tensor) -> str:
    return graph.add("Add", start, graph.add("Mul", graph.add("Sub", end, start), share))


def _where(graph: Graph, result: Tensor, condition: Tensor, *choices: Tensor) -> str:
    return graph.add("Where", condition, *(graph.name(each, result.dtype) for each in choices))


def _slice(graph: Graph, result: Tensor, x: Tensor, axis: int, start: Value, stop: Value, step: int = 1) -> str:
    start, stop, step = slice(start, stop, step).indices(x.shape[axis])
    return graph.add("Slice", x, [start], [stop], [axis], [step])


def _split(graph: Graph, result: Sequence[Tensor], x: Tensor, _: object, axis: int = 0) -> list[str]:
    borders = itertools.accumulate((part.shape[axis] for part in result), initial=0)
    return [_slice(graph, part, x, axis, *ends) for part, ends in zip(result, itertools.pairwise(borders))]


def _unbind(graph: Graph, result: Sequence[Tensor], x: Tensor, axis: int = 0) -> list[str]:
    return [graph.add("Gather", x, index, axis=axis) for index in range(len(result))]


def _cat(graph: Graph, result: Tensor, parts: Sequence[Value], axis: int = 0) -> str:
    return graph.add("Concat", *parts, dtype=result.dtype, axis=axis)


def _stack(graph: Graph, result: Tensor, parts: Sequence[Tensor], axis: int = 0) -> str:
    return _cat(graph, result, [graph.add("Unsqueeze", graph.name(x, result.dtype), [axis]) for x in parts], axis)


def _permute(graph: Graph, result: Tensor, x: Value, order: Sequence[int]) -> str:
    return graph.add("Transpose", x, perm=[axis % result.ndim for axis in order])


def _transpose(graph: Graph, result: Tensor, x: Tensor, first: int, second: int) -> str:
    order = list(range(x.ndim))
    order[first], order[second] = order[second], order[first]
    return _permute(graph, result, x, order)


def _index(graph: Graph, result: Tensor, x: Tensor, indices: Sequence[Tensor]) -> str:
    (index,) = indices
    return graph.add("Gather", x, index)


def _pad(graph: Graph, x: Tensor, amounts: Sequence[int], mode: str, *value: Value) -> str:
    """PyTorch lists both sides of each axis from the last; ONNX lists all the starts, then all the ends."""
    axes = [-1 - n for n in range(len(amounts) // 2)]
    filler = graph.name(value[0], x.dtype) if value else ""
    return graph.add("Pad", x, [*amounts[::2], *amounts[1::2]], filler, axes, mode=mode)


def _pixel_unshuffle(graph: Graph, result: Tensor, x: Tensor, side: int) -> str:
    """SpaceToDepth would order the channels otherwise."""
    height, width = result.shape[2:]
    blocks = graph.add("Reshape", x, [-1, height, side, width, side])
    return _reshape(graph, result, graph.add("Transpose", blocks, perm=[0, 2, 4, 1, 3]))


def _convolution(graph: Graph, result: Tensor, x: Tensor, weight: Tensor, bias: Value, strides: Value, *_: Any) -> str:
    return graph.add("Conv", x, weight, "" if bias is None else bias, strides=strides)


def _grid_sample(graph: Graph, result: Tensor, x: Tensor, grid: Tensor, mode: int, padding: int, corners: bool) -> str:
    mode_name, padding_name = GRID_MODES[mode], GRID_PADDINGS[padding]
    return graph.add("GridSample", x, grid, mode=mode_name, padding_mode=padding_name, align_corners=int(corners))


_ELEMENTWISE = {
    **{name: name.capitalize() for name in ("abs", "add", "cos", "div", "exp", "floor", "mul", "neg", "pow", "relu")},
    **{name: name.capitalize() for name in ("round", "sin", "sqrt", "sub")},
    "bitwise_and": "BitwiseAnd",
    "bitwise_xor": "BitwiseXor",
    "maximum": "Max",
    "minimum": "Min",
}
_COMPARISONS = {"eq": "Equal", "ge": "GreaterOrEqual", "gt": "Greater", "le": "LessOrEqual", "lt": "Less"}
OPERATORS: dict[str, Translation] = {
    **{name: _elementwise(kind) for name, kind in _ELEMENTWISE.items()},
    **{name: _comparison(kind) for name, kind in _COMPARISONS.items()},
    **dict.fromkeys(("_to_copy", "alias", "clone", "detach"), _same),
    **dict.fromkeys(("_unsafe_view", "squeeze", "unsqueeze", "view"), _reshape),
    **dict.fromkeys(("split", "split_with_sizes"), _split),
    **dict.fromkeys(("bmm", "mm"), _elementwise("MatMul")),
    "__rshift__": lambda graph, result, x, bits: _floor_divide(graph, result, x, 2**bits),
    "_softmax": lambda graph, result, x, axis, _: graph.add("Softmax", x, axis=axis),
    "addcmul": lambda graph, result, x, a, b: graph.add("Add", x, graph.add("Mul", a, b)),
    "argmin": lambda graph, result, x, axis: graph.add("ArgMin", x, axis=axis, keepdims=0),
    "cat": _cat,
    "clamp": _clamp,
    "constant_pad_nd": lambda graph, result, x, amounts, value=0: _pad(graph, x, amounts, "constant", value),
    "convolution": _convolution,
    "expand": lambda graph, result, x, _: graph.add("Expand", x, _shape(result)),
    "floor_divide": _floor_divide,
    "full_like": lambda graph, result, *_: graph.name(result),
    "gather": lambda graph, result, x, axis, index: graph.add("GatherElements", x, index, axis=axis),
    "grid_sampler_2d": _grid_sample,
    "index": _index,
    "index_select": lambda graph, result, x, axis, index: graph.add("Gather", x, index, axis=axis),
    "leaky_relu_": lambda graph, result, x, slope: graph.add("LeakyRelu", x, alpha=slope),
    "lerp": _lerp,
    "mean": _reduction("ReduceMean"),
    "permute": _permute,
    "pixel_shuffle": lambda graph, result, x, side: graph.add("DepthToSpace", x, blocksize=side, mode="CRD"),
    "pixel_unshuffle": _pixel_unshuffle,
    "remainder": _remainder,
    "replication_pad2d": lambda graph, result, x, amounts: _pad(graph, x, amounts, "edge"),
    "rsub": lambda graph, result, x, other: graph.add("Sub", other, x, dtype=result.dtype),
    "select": lambda graph, result, x, axis, index: graph.add("Gather", x, index, axis=axis),
    "slice": _slice,
    "stack": _stack,
    "sum": _reduction("ReduceSum"),
    "transpose": _transpose,
    "unbind": _unbind,
    "upsample_bilinear2d": lambda graph, result, x, *_: graph.add("Resize", x, "", "", _shape(result), mode="linear"),
    "where": _where,
}
