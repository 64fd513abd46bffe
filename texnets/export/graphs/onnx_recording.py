"""An ONNX graph of fixed shapes, written down while PyTorch runs a module once.

`endless` is a thousand small operations. PyTorch's exporter traces them twice on fake tensors, which takes thirty times
as long as this. Whatever does not depend on an input is computed now and stored as a constant.
"""

from collections.abc import Mapping
from typing import Any

import onnx
import torch
from torch import Tensor, nn
from torch.utils._python_dispatch import TorchDispatchMode

from texnets.export.graphs.onnx_operators import OPERATORS, Graph, element_type


class _Recording(TorchDispatchMode):
    def __init__(self, graph: Graph) -> None:
        super().__init__()
        self.graph = graph

    def __torch_dispatch__(self, operation: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        result = operation(*args, **kwargs or {})
        given = [each for arg in args for each in (arg if isinstance(arg, list | tuple) else [arg])]
        if any(map(self.graph.varies, given)):
            name = operation.overloadpacket.__name__
            if name not in OPERATORS:
                raise NotImplementedError(f"{operation} has no translation in onnx_operators.py")
            outputs = OPERATORS[name](self.graph, result, *args)
            for tensor, output in [(result, outputs)] if isinstance(outputs, str) else zip(result, outputs):
                self.graph.assign(tensor, output)
        return result


def record(module: nn.Module, inputs: Mapping[str, Tensor], output: str) -> onnx.GraphProto:
    """The module's path must not depend on the values of `inputs`, and it must not write through a view."""

    def declared(name: str, tensor: Tensor) -> onnx.ValueInfoProto:
        return onnx.helper.make_tensor_value_info(name, element_type(tensor.dtype), list(tensor.shape))

    graph = Graph()
    for name, tensor in inputs.items():
        graph.assign(tensor, name)
    with torch.no_grad(), _Recording(graph):
        result = module(*inputs.values())
    graph.nodes.append(onnx.helper.make_node("Identity", [graph.name(result)], [output]))
    ends = [declared(*each) for each in inputs.items()], [declared(output, result)]
    return onnx.helper.make_graph(graph.nodes, output, *ends, list(graph.constants.values()))
