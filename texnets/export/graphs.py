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
from torch.fx.experimental import _config as shapes_config

from texnets.errors import TexnetsError
from texnets.export.signatures import Signature, signature
from texnets.sampling.generator_file import Artifact


@contextmanager
def _quiet() -> Iterator[None]:
    """The exporters warn at length about their own internals."""
    logging.disable(logging.WARNING)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        logging.disable(logging.NOTSET)


def _program(plan: Signature, down_to_one: bool) -> torch.export.ExportedProgram:
    # torch guards every dynamic size to be at least 2. Lifting that is slow, and ONNX keeps no guards.
    with shapes_config.patch(backed_size_oblivious=down_to_one):  # type: ignore[attr-defined]
        program = torch.export.export(plan.module, plan.cases[0][0], dynamic_shapes=plan.dynamic)
    for node in program.graph.nodes:
        node.meta.pop("stack_trace", None)  # It holds paths on the exporting machine.
    return program


def _difference(plan: Signature, run: Callable[..., Any]) -> float:
    errors = [(torch.as_tensor(run(*inputs)) - picture).abs().max() for inputs, picture in plan.cases]
    return 255 * float(torch.stack(errors).max())


def to_pt2(artifact: Artifact) -> tuple[bytes, float]:
    plan, file = signature(artifact), io.BytesIO()
    with _quiet():
        torch.export.save(
            _program(plan, "width" in plan.names), file, extra_files={"texnets.json": json.dumps(plan.description)}
        )
        return file.getvalue(), _difference(plan, torch.export.load(io.BytesIO(file.getvalue())).module())


def to_onnx(artifact: Artifact) -> tuple[bytes, float]:
    if not all(map(find_spec, ("onnx", "onnxscript", "onnxruntime"))):
        raise TexnetsError("ONNX export needs three more packages: pip install onnx onnxscript onnxruntime")
    import onnxruntime

    plan = signature(artifact)
    with _quiet():
        exported = torch.onnx.export(
            _program(plan, False), input_names=plan.names, output_names=["image"], verbose=False
        )
    assert exported is not None
    model = exported.model_proto
    for node in model.graph.node:
        del node.metadata_props[:]
    for axis, name in ((2, "image_height"), (3, "image_width")):
        model.graph.output[0].type.tensor_type.shape.dim[axis].dim_param = name
    model.metadata_props.add(key="texnets", value=json.dumps(plan.description))
    content = model.SerializeToString()  # One buffer, so the weights cannot end up in a second file.
    session = onnxruntime.InferenceSession(content, providers=["CPUExecutionProvider"])

    def run(*inputs: Any) -> Any:
        return session.run(None, {name: np.asarray(value) for name, value in zip(plan.names, inputs)})[0]

    return content, _difference(plan, run)
