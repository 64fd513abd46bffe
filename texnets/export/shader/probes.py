"""A place in a colour map by which the shader can tell whether the engine decodes that map from sRGB.

The generator blends sRGB numbers, some with negative weights. The same sum in linear light would stain the seams.
"""

from dataclasses import dataclass

import torch.nn.functional as F
from torch import Tensor

from texnets.files.gamuts import to_light

AROUND = 5  # px; an engine may resize or compress the map, so the neighbours should agree too


@dataclass(frozen=True)
class Probe:
    uv: tuple[float, float]
    channel: int
    threshold: float  # The engine decodes if it reads less than this.


def find_probe(picture: Tensor) -> Probe:
    """Of (C, H, W) as the file holds it: where decoding lowers a value most clearly."""
    colour = (picture[:3] * 255).round() / 255
    for side in (AROUND, 1):
        lowest, highest = (sign * F.max_pool2d(sign * colour, side, ceil_mode=True) for sign in (-1, 1))
        gaps = lowest - to_light(highest)
        if gaps.max() > 0.05:
            break
    channel, place = divmod(int(gaps.argmax()), gaps[0].numel())
    row, column = divmod(place, gaps.shape[2])
    uv = [(min(at * side + side // 2, size - 1) + 0.5) / size for at, size in zip((column, row), colour.shape[:0:-1])]
    # Pure black and white read alike either way. Their blends are then taken as decoded, the usual case.
    return Probe((uv[0], uv[1]), channel, float(lowest[channel, row, column] - gaps.max() / 2) + 1e-3)
