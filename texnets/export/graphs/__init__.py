"""ONNX and torch.export files, each checked by running the bytes that will be written."""

import io
import json
import logging
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from typing import Any

import numpy as np
import torch
from torch import nn
from torch.fx.experimental import _config as shapes_config

from texnets.errors import TexnetsError
from texnets.export.graphs.pt2_loop import LoopOverBlocks
from texnets.export.graphs.signatures import OneBlock, Signature, signature
from texnets.export.request import Exported, Request
from texnets.export.tracing import suited_to_onnx, traced
from texnets.hardware.garbage import collector_paused

OPSET = 18  # the first with bitwise operators on integers


@contextmanager
def _tracing() -> Iterator[None]:
    """The exporters warn at length about their own internals, and make so many objects that collecting them
    takes a third of the time."""
    logging.disable(logging.WARNING)
    try:
        with collector_paused(), warnings.catch_warnings(action="ignore"):
            yield
    finally:
        logging.disable(logging.NOTSET)


def _program(module: nn.Module, inputs: tuple[Any, ...], dynamic: Any = None) -> torch.export.ExportedProgram:
    program = torch.export.export(module, inputs, dynamic_shapes=dynamic)
    for part in program.graph_module.modules():
        for node in part.graph.nodes if isinstance(part, torch.fx.GraphModule) else ():
            node.meta.pop("stack_trace", None)  # It holds paths on the exporting machine.
    return program


def _difference(plan: Signature, run: Callable[..., Any]) -> float:
    errors = torch.cat([(torch.as_tensor(run(*inputs)) - picture).abs().flatten() for inputs, picture in plan.cases])
    # Rounding may tip a pixel that lies halfway between two colours of a palette.
    return 255 * float(errors.quantile(0.999) if plan.has_palette else errors.max())


def to_pt2(request: Request) -> Exported:
    plan, file = signature(request), io.BytesIO()
    request.report(0.05, "tracing")
    # torch guards every dynamic size to be at least 2, which would refuse a window one pixel wide.
    with _tracing(), shapes_config.patch(backed_size_oblivious="width" in plan.names):  # type: ignore[attr-defined]
        module = LoopOverBlocks(plan.module) if isinstance(plan.module, OneBlock) else plan.module
        program = _program(module, plan.cases[0][0], plan.dynamic)
    with _tracing():
        request.report(0.7, "saving")
        torch.export.save(program, file, extra_files={"texnets.json": json.dumps(plan.description)})
        request.report(0.8, "checking")
        return Exported(file.getvalue(), _difference(plan, torch.export.load(io.BytesIO(file.getvalue())).module()))


def _space_to_depth(maps: Any, factor: int) -> Any:
    """`pixel_unshuffle` without the exporter's arithmetic on shapes, which OpenCV cannot run."""
    from onnxscript import opset18 as op

    order = np.arange(maps.shape[1] * factor**2).reshape(factor**2, -1).T.ravel()  # ONNX groups by place, not channel.
    indices: Any = op.Constant(value_ints=order.tolist())
    return op.Gather(op.SpaceToDepth(maps, blocksize=factor), indices, axis=1)


def _onnx_of(
    request: Request, module: nn.Module, inputs: tuple[Any, ...], dynamic: Any, names: list[str], output: str
) -> Any:
    from onnxscript import optimizer

    with _tracing():
        program = _program(module, inputs, dynamic)
        request.report(0.4, "translating")
        exported = torch.onnx.export(
            program,
            input_names=names,
            output_names=[output],
            opset_version=OPSET,
            custom_translation_table={torch.ops.aten.pixel_unshuffle.default: _space_to_depth},
            optimize=False,
            verbose=False,
        )
        assert exported is not None
        # These two passes remove the sequences and casts that runtimes lack, in a fraction of the optimiser's time.
        optimizer.fold_constants(exported.model)
        optimizer.remove_unused_nodes(exported.model)
    model = exported.model_proto
    for node in model.graph.node:
        del node.metadata_props[:]
    return model


def _onnx_of_windows(request: Request, block: OneBlock) -> Any:
    from texnets.export.graphs.onnx_loop import BLOCK_INPUTS, BLOCK_OUTPUT, loop_over_blocks

    inputs = block.examples()
    module = suited_to_onnx(traced(block, inputs))
    model = _onnx_of(request, module, inputs, None, [*BLOCK_INPUTS, *block.choices], BLOCK_OUTPUT)
    model.graph.CopyFrom(loop_over_blocks(model.graph, block.network.channels, block.side, block.network.stride))
    return model


def _onnx_of_noise(request: Request, plan: Signature) -> Any:
    model = _onnx_of(request, plan.module, plan.cases[0][0], plan.dynamic, plan.names, "image")
    for axis, name in ((2, "image_height"), (3, "image_width")):
        model.graph.output[0].type.tensor_type.shape.dim[axis].dim_param = name
    return model


def to_onnx(request: Request) -> Exported:
    if not all(map(find_spec, ("onnx", "onnxscript", "onnxruntime"))):
        raise TexnetsError("ONNX export needs three more packages: pip install onnx onnxscript onnxruntime")
    import onnxruntime

    plan = signature(request)
    request.report(0.05, "tracing")
    model = (
        _onnx_of_windows(request, plan.module) if isinstance(plan.module, OneBlock) else _onnx_of_noise(request, plan)
    )
    model.metadata_props.add(key="texnets", value=json.dumps(plan.description))
    content = model.SerializeToString()  # One buffer, so the weights cannot end up in a second file.
    request.report(0.85, "checking")
    session = onnxruntime.InferenceSession(content, providers=["CPUExecutionProvider"])

    def run(*inputs: Any) -> Any:
        return session.run(None, {name: np.asarray(value) for name, value in zip(plan.names, inputs)})[0]

    return Exported(content, _difference(plan, run))
