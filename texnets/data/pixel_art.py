"""Telling pixel art from photographs, by its few and distinct colours."""

import torch
from torch import Tensor

MIN_SIDE = 16
TOO_SMALL_FOR_A_PHOTOGRAPH = 32  # px
SPRITE_SIDE = 128  # px
MOST_COLOURS = 256
MOST_COLOURS_WHEN_LARGE = 64  # Past a sprite's size, more than this is a photograph saved with a palette.
DISTINCT = 3  # levels of 255; the greys of a dull photograph are few too, but they are neighbours


def colours_of(image: Tensor) -> Tensor:
    """The (colours, C) that an 8-bit picture of up to four channels uses."""
    shifts = 8 * torch.arange(len(image))
    codes = sum(((plane * 255).round().long() << shift for plane, shift in zip(image, shifts)), torch.tensor(0))
    return ((codes.unique()[:, None] >> shifts) & 255) / 255


def is_pixel_art(colour: Tensor) -> bool:
    """Of an 8-bit picture, (1 or 3, H, W)."""
    shorter, longer = sorted(colour.shape[1:])
    most = min(MOST_COLOURS if longer <= SPRITE_SIDE else MOST_COLOURS_WHEN_LARGE, shorter * longer // 2)
    step = max(shorter // SPRITE_SIDE, 1)
    if len(colours_of(colour[:, ::step, ::step])) > most:  # A photograph is known from a few of its pixels.
        return False
    levels = colours_of(colour) * 255
    if not 2 <= len(levels) <= most:
        return False
    nearest = torch.cdist(levels, levels, torch.inf).fill_diagonal_(255).amin(1)
    return shorter < TOO_SMALL_FOR_A_PHOTOGRAPH or float(nearest.median().round()) >= DISTINCT
