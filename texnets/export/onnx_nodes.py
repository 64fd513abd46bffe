"""Keeping an ONNX graph plain without the exporter's optimiser, which takes longer than all the rest.

The hash is made of a few integer operations, whose general translations take some twenty nodes each.
"""

from collections.abc import Callable
from typing import Any

import onnx
import torch
from onnxscript import ir
from onnxscript import opset18 as op

aten = torch.ops.aten


def _like(value: Any, other: Any) -> Any:
    return op.Constant(value=ir.tensor(value, dtype=other.dtype)) if isinstance(value, int | float) else value


def _floor_divide(self: Any, other: Any) -> Any:
    divisor = _like(other, self)
    if self.dtype.is_floating_point():
        return op.Floor(op.Div(self, divisor))
    return op.Div(op.Sub(self, op.Mod(self, divisor)), divisor)  # Div rounds towards zero, so it gets a multiple.


def _shift_right(self: Any, other: int) -> Any:
    return _floor_divide(self, 2**other)


def _mask(self: Any, other: int) -> Any:
    return op.BitwiseAnd(self, _like(other, self))


TRANSLATIONS: dict[Any, Callable[..., Any]] = {
    aten.__rshift__.Scalar: _shift_right,
    aten.bitwise_and.Scalar: _mask,
    aten.__and__.Scalar: _mask,
    aten.floor_divide.default: _floor_divide,
}


def settle_casts(model: onnx.ModelProto) -> None:
    """Turn each CastLike into a Cast. onnxruntime cannot fold the former, and says so for every one."""
    graph = onnx.shape_inference.infer_shapes(model).graph
    types = {value.name: value.type.tensor_type.elem_type for value in (*graph.input, *graph.value_info)}
    types |= {tensor.name: tensor.data_type for tensor in graph.initializer}
    for node in model.graph.node:
        if node.op_type == "CastLike" and types.get(node.input[1]):
            node.op_type = "Cast"
            node.attribute.append(onnx.helper.make_attribute("to", types[node.input.pop()]))
