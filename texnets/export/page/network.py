"""What the web page needs to draw any one-pass network: its traced graph, as kernels."""

from functools import partial
from typing import Any

import torch

from texnets.export.page.kernels import GLSL, JavaScript
from texnets.export.page.lowering import Lowering, decompositions
from texnets.export.request import block_side
from texnets.export.tracing import block_inputs, traced
from texnets.generators import Generator

SCRIPTS = ("network",)
PLACE = ("seed", "x", "y")


@torch.no_grad()
def describe(network: Generator) -> tuple[dict[str, Any], str]:
    """The data, and the code that makes a block's inputs from its seed and corner."""
    host, card, inputs_of = JavaScript(), GLSL(), partial(block_inputs, network, block_side(network))
    place = [torch.tensor(0) for _ in PLACE]
    making = traced(lambda seed, x, y: [each.float() for each in inputs_of(seed, x, y)], place, decompositions())
    inputs = Lowering(host).run(making, [host.buffer(name, (), torch.int64) for name in PLACE])
    drawing = traced(lambda *each: [network(*each)], [each.float() for each in inputs_of(*place)], decompositions())
    Lowering(card).run(
        drawing, [card.buffer(f"i{number}", each.shape, each.dtype) for number, each in enumerate(inputs)]
    )
    code = ",\n".join(kernel.pop("code") for kernel in host.kernels)
    data = {
        "host": {"constants": host.constants, "kernels": host.kernels},
        "inputs": [name for each in inputs for name in each.reads],
        "card": {"constants": card.constants, "kernels": card.kernels},
    }
    return data, f"const HOST_KERNELS = [{code}];"
