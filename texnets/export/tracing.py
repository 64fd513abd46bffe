"""A network's work on inputs of one size, as a graph of plain operations with all that is constant worked out."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import torch
from torch import Tensor, fx
from torch._guards import TracingContext, tracing
from torch._subclasses import FakeTensorMode
from torch.fx.experimental.proxy_tensor import make_fx

from texnets.errors import TexnetsError, first_line
from texnets.generators import Generator, Plane, Window

aten = torch.ops.aten
OF_A_SHAPE_ALONE = {aten.zeros_like, aten.ones_like, aten.full_like, aten.new_zeros, aten.new_ones, aten.new_full}


def _octets(words: Tensor, dtype: torch.dtype) -> Tensor:
    """The hash reads its words' memory as bytes, which other runtimes cannot."""
    words = words.long()
    return (torch.stack([words >> shift for shift in range(0, 32, 8)], -1) & 255).flatten(-2)


def block_inputs(network: Generator, side: int, seed: Tensor, x: Tensor, y: Tensor, **choices: Tensor) -> list[Tensor]:
    """For an aligned square. `choices` may be a tile's (2,) `period`, and the (textures,) shares of a `texture`."""
    period: Any = tuple(choices["period"].unbind()) if "period" in choices else None
    blends = choices["texture"][None] if "texture" in choices else None
    is_batch = network.takes_batches and not network.exports_its_hash  # A batch's hash has far fewer operations.
    return network.inputs(Plane(seed[None] if is_batch else seed, period, blends), Window(x, y, side, side))


def _with_constants_folded(module: fx.GraphModule) -> fx.GraphModule:
    graph, known = module.graph, dict[fx.Node, Any]()
    for node in graph.nodes:
        if node.op == "get_attr":
            known[node] = fx.Interpreter(module).fetch_attr(node.target)
        elif getattr(node.target, "overloadpacket", None) in OF_A_SHAPE_ALONE:
            like = torch.zeros(node.args[0].meta["val"].shape, dtype=node.args[0].meta["val"].dtype)
            known[node] = node.target(like, *node.args[1:], **node.kwargs)
        elif node.op == "call_function" and all(each in known for each in node.all_input_nodes):
            args, kwargs = fx.map_arg((node.args, node.kwargs), known.__getitem__)
            known[node] = node.target(*args, **kwargs)
    for node, value in known.items():
        if any(user not in known for user in node.users):
            module.register_buffer(name := f"constant_{node.name}", value.detach().contiguous().clone())
            node.op, node.target, node.args, node.kwargs = "get_attr", name, (), {}
    graph.eliminate_dead_code()
    return fx.GraphModule(module, graph)  # without the tensors that it no longer reads


def suited_to_onnx(module: fx.GraphModule) -> fx.GraphModule:
    """Its exporter would round a double's factor to fp32, and spell out an enlargement as tables of indices."""
    for node in module.graph.nodes:
        if (
            node.target == aten.mul.Tensor
            and isinstance(node.args[1], float)
            and node.meta["val"].dtype == torch.float64
        ):
            module.register_buffer(name := f"exact_{node.name}", torch.tensor(node.args[1], dtype=torch.float64))
            with module.graph.inserting_before(node):
                node.update_arg(1, module.graph.get_attr(name))
        elif node.target == aten.upsample_bilinear2d.default:
            node.target, node.args = aten.upsample_bilinear2d.vec, (*node.args[:3], None)
        elif node.target == aten.upsample_nearest2d.default:
            node.target, node.args = aten.upsample_nearest2d.vec, (*node.args[:2], None)
    module.recompile()
    return module


def _record(function: Callable[..., Any], inputs: Sequence[Tensor], decompositions: Any = None) -> fx.GraphModule:
    """Without a context, `make_fx` would build a fake-tensor mode for every value whose shape it notes."""
    with tracing(TracingContext(FakeTensorMode())):
        return make_fx(function, decompositions)(*inputs)


@torch.no_grad()
def traced(
    function: Callable[..., Any], inputs: Sequence[Tensor], decompositions: Mapping[Any, Any] | None = None
) -> fx.GraphModule:
    """It writes to no tensor. `decompositions` restate operations in others."""
    try:
        module = _record(function, inputs, {aten.view.dtype: _octets})
    except RuntimeError as error:
        raise TexnetsError(
            f"this generator cannot be traced from a seed: {first_line(error)}\n"
            "Its `inputs` must not read a tensor's value. An ONNX or pt2 with --inputs noise does not need them."
        ) from error
    module = _with_constants_folded(_record(torch.func.functionalize(module), inputs))
    return _with_constants_folded(_record(module, inputs, decompositions)) if decompositions else module
