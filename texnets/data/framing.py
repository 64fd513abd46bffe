"""From a file's own pixels to the working size, alike for a photograph, its other maps and its mask."""

import math
from dataclasses import dataclass, replace

import torch
import torch.nn.functional as F
from torch import Tensor

from texnets.data import pixel_art
from texnets.data.painting import read_brightness
from texnets.data.perspective import Quadrilateral, quadrilateral
from texnets.data.wrapping import wrapped_in_format_2, wraps
from texnets.errors import TexnetsError
from texnets.files.reading import Raster, read_raster
from texnets.pictures import resize

MIN_SIDE = 32
MAX_WORKING_SIDE = 16384
CUBIC_REACH = 2
SAME_SHAPE = 0.01
LEAST_KEPT = 0.1  # of the picture, by a mask
TOUCHED = 0.02  # of a scaled pixel, by a mask

Corners = list[tuple[float, float]]


def working_size(size: tuple[int, int], limit: int) -> tuple[int, int]:
    """`size` with its longer side at most `limit`, while the shorter one keeps the minimum."""
    scale = min(max(limit / max(size), MIN_SIDE / min(size)), 1)
    return round(size[0] * scale), round(size[1] * scale)


def check_size(size: tuple[int, int], label: str, least: int = MIN_SIDE) -> None:
    if min(size) < least:
        raise TexnetsError(
            f"{label} is {size[0]}x{size[1]} px; an exemplar needs at least {MIN_SIDE} px a side. "
            f"Only train takes less: pixel art from {pixel_art.MIN_SIDE} px."
        )


def same_shape(first: tuple[int, int], second: tuple[int, int]) -> bool:
    """Whether two sizes have the same proportions, but for rounding."""
    tolerance = max(SAME_SHAPE, 1 / min(*first, *second))
    return math.isclose(first[0] / first[1], second[0] / second[1], rel_tol=min(tolerance, 5 * SAME_SHAPE))


@dataclass(frozen=True)
class Framing:
    file_size: tuple[int, int]
    limit: int
    quadrilateral: Quadrilateral | None
    wraps: tuple[bool, bool]  # across, down
    pixel_art: bool
    inches: tuple[float, float] | None = None  # the picture's printed size, if its file says

    @classmethod
    def of(
        cls, colour: Raster, limit: int, corners: Corners | None, label: str, earlier: int | None = None
    ) -> "Framing":
        if corners:
            shape = quadrilateral(corners, colour.size, colour.focal_length)
            check_size(shape.size, f"the part of {label} within --corners")
            return cls(colour.size, limit, shape, (False, False), False)
        is_art = colour.encoding.bits == 8 and pixel_art.is_pixel_art(colour.values)
        check_size(colour.size, label, pixel_art.MIN_SIDE if is_art else MIN_SIDE)
        if max(working_size(colour.size, limit)) > MAX_WORKING_SIDE:
            raise TexnetsError(
                f"{label} is {colour.size[0]}x{colour.size[1]} px, too long for its width. "
                f"Crop it to at most {MAX_WORKING_SIDE // MIN_SIDE} times as long as it is wide."
            )
        inches = (colour.size[0] / colour.dpi[0], colour.size[1] / colour.dpi[1]) if colour.dpi else None
        return cls(
            colour.size, limit, None, (wrapped_in_format_2 if earlier == 2 else wraps)(colour.values), is_art, inches
        )

    @property
    def original_size(self) -> tuple[int, int]:
        return self.quadrilateral.size if self.quadrilateral else self.file_size

    @property
    def size(self) -> tuple[int, int]:
        return working_size(self.original_size, self.limit)

    @property
    def dpi(self) -> tuple[float, float] | None:
        """At the working size, so that the texture prints as large as the file does."""
        return (self.size[0] / self.inches[0], self.size[1] / self.inches[1]) if self.inches else None

    def covering(self, size: tuple[int, int]) -> "Framing":
        """The framing that also keeps the pixels of a map of `size`."""
        return self if self.quadrilateral or size[0] <= self.file_size[0] else replace(self, file_size=size)

    def apply(self, image: Tensor) -> Tensor:
        """(C, H, W), which shows what the photograph shows, at the working size."""
        return self.scale(self.quadrilateral.square_on(image) if self.quadrilateral else image)

    def scale(self, image: Tensor) -> Tensor:
        width, height = self.size
        if image.shape[1:] == (height, width):
            return image
        if self.pixel_art:
            return F.interpolate(image[None], (height, width), mode="nearest-exact")[0]
        if not any(self.wraps):
            return resize(image, width, height)
        narrow = _scale_rows(image, width, self.wraps[0])
        return _scale_rows(narrow.transpose(1, 2), height, self.wraps[1]).transpose(1, 2).contiguous()


def _scale_rows(image: Tensor, width: int, wraps: bool) -> Tensor:
    """Scale across. If the rows wrap, the pixels near each end draw on those at the other."""
    if image.shape[2] == width:
        return image
    scaled = resize(image, width, image.shape[1])
    if not wraps:
        return scaled
    ratio = image.shape[2] / width
    widen = max(ratio, 1)
    count = math.ceil(CUBIC_REACH * widen / ratio)
    targets, reach = torch.arange(-count, count), math.ceil(count * ratio + CUBIC_REACH * widen)
    sources = torch.arange(-reach, reach)
    distance = ((sources[:, None] + 0.5 - (targets + 0.5) * ratio) / widen).abs()
    # Keys' cubic with a = -1/2, as `resize` uses.
    inner, outer = (1.5 * distance - 2.5) * distance**2 + 1, -0.5 * (distance - 1) * (distance - 2) ** 2
    weights = torch.where(distance < 1, inner, outer) * (distance < CUBIC_REACH)
    scaled[..., targets % width] = (image[..., sources % image.shape[2]] @ (weights / weights.sum(0))).clamp(0, 1)
    return scaled


def read_mask(path: str, earlier: int | None = None) -> Tensor:
    """(H, W): true where it is painted. For a run of an `earlier` format only white counts."""
    if not earlier:
        return read_brightness(path)[0] > 0.5
    raster = read_raster(path, as_data=True)
    return (raster.values.mean(0, keepdim=True) * (1 if raster.alpha is None else raster.alpha))[0] > 0.5


def framed_mask(mask: Tensor, framing: Framing, path: str) -> Tensor:
    """(H, W) at the working size: true where the mask is, or where scaling mixed that in."""
    size = mask.shape[1], mask.shape[0]
    if not same_shape(size, framing.file_size):
        sizes = [f"{width}x{height}" for width, height in (size, framing.file_size)]
        raise TexnetsError(f"the mask {path} is {sizes[0]} px, but the photograph is {sizes[1]}. Make them equal.")
    ignored = framing.apply(mask[None].float())[0] > TOUCHED
    kept, side = 1 - float(ignored.float().mean()), min(MIN_SIDE, min(ignored.shape) // 2)
    totals = F.pad(ignored.int().cumsum(0).cumsum(1), (1, 0, 1, 0))
    in_squares = totals[side:, side:] - totals[:-side, side:] - totals[side:, :-side] + totals[:-side, :-side]
    if kept < LEAST_KEPT or in_squares.min() > 0:
        raise TexnetsError(
            f"the mask {path} leaves too little: {kept:.0%} of the picture, and it must leave {LEAST_KEPT:.0%} "
            f"with a clear {side} px square. White marks what to leave out."
        )
    return ignored
