"""A module for windows of any size, made from one that draws a square block.

Only the number of blocks depends on the size, so `torch.export` has little to prove about shapes.
"""

import torch
from torch import Tensor, nn

from texnets.export.graphs.signatures import OneBlock
from texnets.export.tracing import traced


class LoopOverBlocks(nn.Module):
    def __init__(self, block: OneBlock) -> None:
        super().__init__()
        self.side, self.stride = block.side, block.network.stride
        # A loop's body may hold no tensor of its own. Tracing makes a buffer of each, to be passed in.
        self.block = traced(block, block.examples())

    def forward(self, seed: Tensor, x: Tensor, y: Tensor, width: int, height: int, *chosen: Tensor) -> Tensor:
        side, stride = self.side, self.stride
        # Enough blocks for any alignment, so that no shape depends on x or y.
        across, down = ((length + stride + side - 2) // side for length in (width, height))
        numbers = torch.arange(across * down)
        corners = [x - x % stride + numbers % across * side, y - y % stride + numbers // across * side]
        state = dict(self.block.named_parameters()) | dict(self.block.named_buffers())

        def draw(left: Tensor, top: Tensor, seed: Tensor, *values: Tensor) -> tuple[Tensor]:
            inputs = seed, left, top, *values[len(state) :]
            return (torch.func.functional_call(self.block, dict(zip(state, values)), inputs)[0],)

        # The operator behind torch's `map`, which would first compile the block and so take several times as long.
        (blocks,) = torch.ops.higher_order.map_impl(draw, corners, [seed, *state.values(), *chosen])
        columns, rows = torch.arange(width) + x % stride, (torch.arange(height) + y % stride)[:, None]
        return blocks.transpose(0, 1)[None, :, rows // side * across + columns // side, rows % side, columns % side]
