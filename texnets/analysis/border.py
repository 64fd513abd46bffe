"""The plain frame around a scan or a screenshot."""

import torch
from torch import Tensor

TOLERANCE = 0.06  # by which a pixel of the frame may differ from its colour
PLAIN = 0.9  # share of a side's outermost line that has one colour, if that side has a frame
RARE = 0.25  # the colour makes up less than this of the middle, or it is the texture's own ground
SLANTED = 0.04  # share of a line, beyond the middle's, up to which a frame that is not square-on is followed
WIDEST = 0.25  # of the side
FRINGE = 2  # px that scaling and compression mix with the frame
EXTREME = 0.1  # from white or black; a frame on one side alone must be that pale or that dark
Border = tuple[int, int, int, int]  # px at the left, the top, the right and the bottom


def _width(picture: Tensor) -> int:
    """Of a frame at the left of (3, H, W)."""
    colour = picture[..., 0].median(1).values[:, None, None]
    if ((picture[..., :1] - colour).abs().amax(0) < TOLERANCE).float().mean() < PLAIN:
        return 0
    rows = picture[:, picture.shape[1] // 4 : -(picture.shape[1] // 4) : max(picture.shape[1] // 512, 1)]
    shares = ((rows - colour).abs().amax(0) < TOLERANCE).float().mean(0)
    reach = max(int(WIDEST * len(shares)), 1)
    middle = shares[reach:-reach]
    # A whole line of that colour further in is a joint, and so is the one at the side.
    if middle.mean() > RARE or middle.max() > PLAIN:
        return 0
    ends = (shares[:reach] <= middle.quantile(0.9) + SLANTED).nonzero()
    return int(ends[0]) + FRINGE if len(ends) else 0


def _outermost(picture: Tensor) -> Border:
    colour = picture[:3]
    sides = (colour, colour.mT, colour.flip(2), colour.mT.flip(2))
    left, top, right, bottom = widths = list(map(_width, sides))
    lines = torch.stack(
        [side[..., 0].median(1).values for side, width in zip(sides, widths) if width] or [colour[:, 0, 0]]
    )
    is_paper = bool(((lines.amin(1) > 1 - EXTREME) | (lines.amax(1) < EXTREME)).all())
    # A coloured frame runs all round. Otherwise it is the joint of one slab, or the edge of a strip.
    is_frame = all(widths) and float((lines - lines[0]).abs().max()) < TOLERANCE
    return (left, top, right, bottom) if is_paper or is_frame else (0, 0, 0, 0)


def find_border(picture: Tensor) -> Border:
    """A frame often has a rule or a mount of another colour, so one more is looked for inside the first."""
    outer = _outermost(picture)
    if not any(outer):
        return outer
    left, top, right, bottom = map(sum, zip(outer, _outermost(without(picture, outer))))
    return left, top, right, bottom


def without(picture: Tensor, border: Border) -> Tensor:
    left, top, right, bottom = border
    return picture[..., top : picture.shape[-2] - bottom, left : picture.shape[-1] - right]
