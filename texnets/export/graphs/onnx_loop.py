"""An ONNX graph for windows of any size, made from a graph that draws one square block.

A block of fixed size is quick to trace, and a runtime that draws block by block needs little memory beyond the result.
"""

import onnx

BLOCK_INPUTS = ["seed", "block_x", "block_y"]
BLOCK_OUTPUT = "block"

# ONNX's Mod takes the divisor's sign, as Python's % does.
WINDOW = """
window (int64 seed, int64 x, int64 y, int64 width, int64 height)
    => (float[1, {channels}, image_height, image_width] image)
<int64 side = {{{side}}}, int64 side_less_one = {{{side_less_one}}}, int64 alignment = {{{alignment}}},
 int64[1] first_axis = {{0}}, int64[2] last_axes = {{2, 3}}, int64[2] sides = {{{side}, {side}}},
 int64[3] block_shape = {{{channels}, {side}, {side}}}, int64[2] image_planes = {{1, {channels}}}, bool always = {{1}}>
{{
    left = Mod(x, alignment)
    top = Mod(y, alignment)
    first_x = Sub(x, left)
    first_y = Sub(y, top)
    right = Add(left, width)
    bottom = Add(top, height)
    right_rounded = Add(right, side_less_one)
    bottom_rounded = Add(bottom, side_less_one)
    columns = Div(right_rounded, side)
    rows = Div(bottom_rounded, side)
    count = Mul(rows, columns)
    blocks = Loop(count, always) <body = one_block (int64 number, bool going) => (bool still_going, float[1, {channels}, {side}, {side}] block) {{
        still_going = Identity(going)
        column = Mod(number, columns)
        row = Div(number, columns)
        across = Mul(column, side)
        down = Mul(row, side)
        block_x = Add(first_x, across)
        block_y = Add(first_y, down)
    }}>
    {pairs}
    grid_shape = Concat<axis = 0>(counts, block_shape)
    grid = Reshape(blocks, grid_shape)
    in_rows = Transpose<perm = [2, 0, 3, 1, 4]>(grid)
    whole_size = Mul(counts, sides)
    whole_shape = Concat<axis = 0>(image_planes, whole_size)
    whole = Reshape(in_rows, whole_shape)
    image = Slice(whole, starts, ends, last_axes)
}}
"""  # noqa: E501
PAIRS = {"counts": ("rows", "columns"), "starts": ("top", "left"), "ends": ("bottom", "right")}


def _pair(name: str, first: str, second: str) -> str:
    """The nodes that join two scalars into one vector."""
    lifted = "".join(f"{scalar}_vector = Unsqueeze({scalar}, first_axis)\n" for scalar in (first, second))
    return f"{lifted}{name} = Concat<axis = 0>({first}_vector, {second}_vector)\n"


def loop_over_blocks(block: onnx.GraphProto, channels: int, side: int, alignment: int) -> onnx.GraphProto:
    """From a graph that draws a block at any multiple of `alignment`, one that draws any window."""
    pairs = "".join(_pair(name, *scalars) for name, scalars in PAIRS.items())
    sizes = {"channels": channels, "side": side, "side_less_one": side - 1, "alignment": alignment}
    window = onnx.parser.parse_graph(WINDOW.format(pairs=pairs, **sizes))
    window.input.extend(block.input[len(BLOCK_INPUTS) :])
    (loop,) = (node for node in window.node if node.op_type == "Loop")
    loop.attribute[0].g.node.extend(block.node)
    loop.attribute[0].g.initializer.extend(block.initializer)
    return window
