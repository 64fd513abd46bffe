"""Writing pictures. PNGs go out band by band, so that their size costs no memory."""

import struct
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import numpy as np
from PIL import Image
from torch import Tensor

from texnets.errors import TexnetsError
from texnets.files.atomic import ensure_writable, replacing
from texnets.pictures import quantise

FORMATS = {".png": "PNG", ".jpg": "JPEG", ".jpeg": "JPEG", ".webp": "WEBP", ".tif": "TIFF", ".tiff": "TIFF"}
FORMATS |= {".bmp": "BMP", ".tga": "TGA"}
MAX_SIDE_IN_MEMORY = 16383  # also WebP's limit


def check_target(path: Path, size: tuple[int, int] = (1, 1), bits: int = 8) -> None:
    """Refuse now what `image_writer` could not finish."""
    suffix = path.suffix.lower()
    if path.is_dir() or suffix not in FORMATS:
        raise TexnetsError(f"cannot write a picture to {path}. Name a file ending in {', '.join(FORMATS)}.")
    if bits not in (8, 16) or (bits == 16 and suffix != ".png"):
        raise TexnetsError(f"cannot write {bits} bits to {path}. Use 8 bits, or 16 with a .png file.")
    if suffix != ".png" and max(size) > MAX_SIDE_IN_MEMORY:
        raise TexnetsError(f"{suffix} files are limited to {MAX_SIDE_IN_MEMORY} px a side. Use .png.")
    ensure_writable(path.parent)


def _chunk(file: BinaryIO, kind: bytes, data: bytes) -> None:
    file.write(struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data)))


@contextmanager
def image_writer(
    path: Path, size: tuple[int, int], channels: int = 3, bits: int = 8
) -> Iterator[Callable[[Tensor], None]]:
    """Yields a function that takes the picture's (channels, rows, width) bands from top to bottom.

    Pillow can neither stream a PNG nor write 16-bit colour, so that format is written here.
    """
    with replacing(path) as file:
        if path.suffix.lower() != ".png":
            bands: list[np.ndarray] = []
            yield lambda band: bands.append(quantise(band))
            pixels = np.concatenate(bands)
            bands.clear()
            picture = Image.fromarray(pixels[..., 0] if channels == 1 else pixels)
            kind = FORMATS[path.suffix.lower()]
            picture.save(file, kind, **({"quality": 95} if kind in ("JPEG", "WEBP") else {}))
            return
        packer, step = zlib.compressobj(strategy=zlib.Z_RLE), channels * bits // 8

        def write(band: Tensor) -> None:
            for strip in band.split(64, 1):
                raw = np.ascontiguousarray(quantise(strip, bits), f">u{bits // 8}")
                raw = raw.view(np.uint8).reshape(len(raw), -1)
                rows = np.ones((len(raw), raw.shape[1] + 1), np.uint8)  # 1: each byte less its left neighbour
                rows[:, 1:] = raw
                rows[:, 1 + step :] -= raw[:, :-step]
                _chunk(file, b"IDAT", packer.compress(rows.tobytes()))

        file.write(b"\x89PNG\r\n\x1a\n")
        _chunk(file, b"IHDR", struct.pack(">IIBBBBB", *size, bits, 0 if channels == 1 else 2, 0, 0, 0))
        yield write
        _chunk(file, b"IDAT", packer.flush())
        _chunk(file, b"IEND", b"")


def write_image(path: Path, image: Tensor) -> None:
    with image_writer(path, (image.shape[2], image.shape[1]), len(image)) as write:
        write(image)
