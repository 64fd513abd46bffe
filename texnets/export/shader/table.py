"""A layout as a small RGB picture that a shader can read, and the constants that go with it.

Each texel is a word of 24 bits. There is no alpha, since engines alter the colours under it. First come each
piece's spans between knots, along x and then y: where the span starts, and its step. Then come each cover's radii at
every angle: for the cut, and for the wide blend. Last come the orders of planks, if there are any.
"""

from dataclasses import dataclass
from statistics import fmean

import torch
import torch.nn.functional as F
from torch import Tensor

from texnets.errors import TexnetsError
from texnets.generators.quilt import Quilt
from texnets.plane import LANES, Plane
from texnets.quilting.collage import BLUR_PER_REACH, blend_widths
from texnets.quilting.layout import ANGLES, CORNER_STREAM, KNOTS, knot_spacing
from texnets.quilting.outlines import smoothed
from texnets.quilting.planks import ORDER_STREAM, ORDERS

WORD_BITS = 24
RADIUS_BITS = WORD_BITS // 2
LARGEST_SIDE = 4096
TEXELS_PER_SIGMA = 2  # a bilinear fetch from box-filtered texels of this size blurs as much as a Gaussian

Constant = int | float | tuple[int, ...] | tuple[float, ...]


@dataclass(frozen=True)
class Table:
    picture: Tensor  # (3, rows, columns) in [0, 1]; the sides are powers of two, so no engine rescales it
    constants: dict[str, Constant]  # by their names in endless.glsl


def _power_of_two(least: int) -> int:
    return 1 << (least - 1).bit_length()


def _as_picture(words: Tensor) -> Tensor:
    width = _power_of_two(int(len(words) ** 0.5))
    height = _power_of_two(-(-len(words) // width))
    if height > LARGEST_SIDE:
        raise TexnetsError("this generator has too many pieces for a shader. Train it with fewer --generator.choices.")
    words = F.pad(words, (0, width * height - len(words))).view(height, width)
    return torch.stack([(words >> shift) & 255 for shift in (16, 8, 0)]) / 255


def make_table(network: Quilt) -> Table:
    layout, size = network.layout, network.photograph.size
    feather, *blends = blend_widths(layout.pitch, network.plan)
    blend = fmean(blends)  # The shader has one wide blend in the place of the generator's two.

    knots, steps = layout.knots.long(), layout.knots.long().diff()
    starts = knots[..., :-1] % (2 * torch.tensor(size))[:, None]  # Wrapping and mirroring both repeat by then.
    step_bits = WORD_BITS - (2 * max(size) - 1).bit_length()
    if steps.abs().max() >= 2 ** (step_bits - 1):
        raise TexnetsError("this generator is too large for a shader. Train it with a smaller --exemplar-size.")
    spans = (starts << step_bits | steps + 2 ** (step_bits - 1)).flatten()

    radii = (smoothed(layout.cuts / 255, reach) for reach in (feather, feather if network.hard else blend))
    cut, wide = ((each * (2**RADIUS_BITS - 1)).round().long().flatten() for each in radii)
    planks = network.arrangement(Plane(0)).planks
    orders = [planks.table.flatten()] if planks else []
    picture = _as_picture(torch.cat([spans, cut << RADIUS_BITS | wide, *orders]))
    constants: dict[str, Constant] = {
        "size": size,
        "wraps": tuple(map(float, network.plan.wraps)),
        "pitch": layout.pitch,
        "sites": layout.sites,
        "choices": layout.choices,
        "corner_count": layout.corner_count,
        "knot_spacing": tuple(float(knot_spacing(pitch)) for pitch in layout.pitch),
        "spans": KNOTS - 1,
        "angles": ANGLES,
        "hard": network.hard,
        "feather": feather,
        "blend": blend,
        "slow_texel": TEXELS_PER_SIGMA * BLUR_PER_REACH * blend * min(layout.pitch) / 2,
        "table_width": picture.shape[2],
        "table_height": picture.shape[1],
        "first_outline": len(spans),
        "first_order": len(spans) + len(cut),
        "orders": ORDERS,
        "across_planks": tuple(int(planks is not None and planks.axis == axis) for axis in (0, 1)),
        "step_bits": step_bits,
        "radius_bits": RADIUS_BITS,
        "column_lane": CORNER_STREAM * LANES + 1,
        "row_lane": CORNER_STREAM * LANES + 2,
        "repeat_lane": ORDER_STREAM * LANES + 1,
        "order_lane": ORDER_STREAM * LANES + 2,
    }
    return Table(picture, constants)
