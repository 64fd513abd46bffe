"""Writing pictures. PNG, TIFF and OpenEXR go out band by band, so that their size costs no memory."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import torch
from torch import Tensor

from texnets.errors import TexnetsError
from texnets.files import encoders
from texnets.files.atomic import ensure_writable, replacing
from texnets.files.encoders import UNTAGGED, Tags
from texnets.files.encoding import to_light
from texnets.files.protection import check_not_an_input
from texnets.pictures import quantise

STREAMED = {".png": encoders.png, ".tif": encoders.tiff, ".tiff": encoders.tiff, ".exr": encoders.exr}
IN_MEMORY = {".jpg": "JPEG", ".jpeg": "JPEG", ".webp": "WEBP", ".bmp": "BMP", ".tga": "TGA"}
# The depths that each format takes. 32 bits are floats, and so are OpenEXR's 16.
DEPTHS = {".png": (8, 16), ".tif": (8, 16, 32), ".tiff": (8, 16, 32), ".exr": (16, 32)} | dict.fromkeys(IN_MEMORY, (8,))
WITHOUT_ALPHA = (".jpg", ".jpeg", ".bmp")
WITHOUT_PROFILE = (".bmp", ".tga")
MAX_SIDE_IN_MEMORY = 16383  # also WebP's limit
QUALITY = 95
STRIP_VALUES = 2**19  # A strip of this size stays in the processor's cache from step to step.


def depth_for(path: Path, wanted: int) -> int:
    """The depth nearest to `wanted` that the format of `path` takes. Half floats would lose some of 16 bits."""
    depths = DEPTHS.get(path.suffix.lower(), (8,))
    return 32 if path.suffix.lower() == ".exr" else min(wanted, max(depths))


def holds_floats(path: Path, bits: int) -> bool:
    return bits == 32 or path.suffix.lower() == ".exr"


def check_target(path: Path, size: tuple[int, int] = (1, 1), bits: int | None = None) -> None:
    """Refuse now what `image_writer` could not finish."""
    suffix = path.suffix.lower()
    if path.is_dir() or suffix not in DEPTHS:
        raise TexnetsError(f"cannot write a picture to {path}. Name a file ending in {', '.join(DEPTHS)}.")
    if bits is not None and bits not in DEPTHS[suffix]:
        raise TexnetsError(
            f"cannot write {bits} bits to {path}. A .png takes 8 or 16, an .exr 16 or 32, a .tif any, and the rest 8."
        )
    if suffix in IN_MEMORY and max(size) > MAX_SIDE_IN_MEMORY:
        raise TexnetsError(f"{suffix} files are limited to {MAX_SIDE_IN_MEMORY} px a side. Use .png.")
    check_not_an_input(path)
    ensure_writable(path.parent)


def strips(band: Tensor) -> tuple[Tensor, ...]:
    """(C, rows, W) cut into a few rows at a time."""
    return band.split(max(STRIP_VALUES // (band.shape[0] * band.shape[2]), 1), 1)


def _encoder(
    file: BinaryIO, suffix: str, shape: encoders.Shape, dtype: np.dtype, lossless: bool, tags: Tags
) -> AbstractContextManager[encoders.Write]:
    if suffix in STREAMED:
        return STREAMED[suffix](file, shape, dtype, tags)
    kind = IN_MEMORY[suffix]
    options: dict[str, Any] = {"quality": QUALITY} if kind in ("JPEG", "WEBP") else {}
    if kind == "JPEG" and lossless:
        options = {"quality": 100, "subsampling": "4:4:4"}
    if kind == "WEBP":
        options |= {"lossless": lossless, "exact": True}  # It would otherwise drop the colours under alpha.
    return encoders.pillow(file, shape, kind, options, tags)


@contextmanager
def image_writer(
    path: Path,
    size: tuple[int, int],
    channels: int = 3,
    bits: int = 8,
    *,
    lossless: bool = False,
    tags: Tags = UNTAGGED,
) -> Iterator[Callable[[Tensor], None]]:
    """Yields a function that takes the picture's (channels, rows, width) bands from top to bottom.

    Integers span [0, 1], and floats are written as they come. `lossless` is as near to that as JPEG can be.
    """
    floats = holds_floats(path, bits)
    shape, dtype = (size[1], size[0], channels), np.dtype(f"{'f' if floats else 'u'}{bits // 8}")
    with replacing(path) as file, _encoder(file, path.suffix.lower(), shape, dtype, lossless, tags) as encode:

        def write(band: Tensor) -> None:
            for strip in strips(band):
                encode(strip.detach().float().permute(1, 2, 0).cpu().numpy() if floats else quantise(strip, bits))

        yield write


def write_image(path: Path, image: Tensor, tags: Tags = UNTAGGED) -> None:
    """A grey, RGB or RGBA picture in 8 bits, or in OpenEXR as linear light."""
    bits = depth_for(path, 8)
    if holds_floats(path, bits):
        image = torch.cat([to_light(image[:3].clamp(0, 1)), image[3:]])
    with image_writer(path, (image.shape[2], image.shape[1]), len(image), bits, tags=tags) as write:
        write(image)
