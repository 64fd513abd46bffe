"""Encoders that take a picture in strips of (rows, width, channels), so that its size costs no memory.

Neither Pillow nor OpenEXR's Python module can write in pieces, so those two containers are written here.
"""

import struct
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, BinaryIO

import numpy as np
from isal import isal_zlib  # four times as fast as zlib, and as small on textures
from PIL import ExifTags, Image

from texnets.files.gamuts import GAMUTS, Gamut
from texnets.files.icc import icc_profile
from texnets.files.protection import BMP_MARK, MARK

Write = Callable[[np.ndarray], object]
Shape = tuple[int, int, int]  # height, width, channels

PNG_COLOUR_TYPES = {1: 0, 3: 2, 4: 6}
PNG_SUB_FILTER = 1  # each byte less that of the pixel to its left
EXR_MAGIC_AND_VERSION = b"\x76\x2f\x31\x01\x02\0\0\0"
EXR_PIXEL_TYPES = {2: 1, 4: 2}  # by bytes: half, float
EXR_ZIP_EACH_ROW = 2
INCHES_A_METRE = 1 / 0.0254


@dataclass(frozen=True)
class Tags:
    """What a file says of its pixels, as far as its format can."""

    gamut: Gamut = "srgb"
    dpi: tuple[float, float] | None = None

    @property
    def profile(self) -> bytes | None:
        return None if self.gamut == "srgb" else icc_profile(self.gamut)


UNTAGGED = Tags()


@contextmanager
def png(file: BinaryIO, shape: Shape, dtype: np.dtype, tags: Tags = UNTAGGED) -> Iterator[Write]:
    height, width, channels = shape
    packer, pixel_bytes = isal_zlib.compressobj(), channels * dtype.itemsize

    def chunk(kind: bytes, data: bytes) -> None:
        checksum = isal_zlib.crc32(data, isal_zlib.crc32(kind))
        file.writelines([struct.pack(">I", len(data)), kind, data, struct.pack(">I", checksum)])

    def write(strip: np.ndarray) -> None:
        raw = np.ascontiguousarray(strip, dtype.newbyteorder(">")).view(np.uint8).reshape(len(strip), -1)
        rows = np.empty((len(raw), 1 + raw.shape[1]), np.uint8)
        rows[:, 0], rows[:, 1 : 1 + pixel_bytes] = PNG_SUB_FILTER, raw[:, :pixel_bytes]
        np.subtract(raw[:, pixel_bytes:], raw[:, :-pixel_bytes], out=rows[:, 1 + pixel_bytes :])
        if packed := packer.compress(rows.data.cast("B")):
            chunk(b"IDAT", packed)

    file.write(b"\x89PNG\r\n\x1a\n")
    chunk(b"IHDR", struct.pack(">IIBBBBB", width, height, 8 * dtype.itemsize, PNG_COLOUR_TYPES[channels], 0, 0, 0))
    chunk(b"tEXt", b"Software\0" + MARK.encode())
    if tags.profile:
        chunk(b"iCCP", tags.gamut.encode() + b"\0\0" + isal_zlib.compress(tags.profile))
    if tags.dpi:
        chunk(b"pHYs", struct.pack(">IIB", *(max(round(each * INCHES_A_METRE), 1) for each in tags.dpi), 1))
    yield write
    chunk(b"IDAT", packer.flush())
    chunk(b"IEND", b"")


@contextmanager
def tiff(file: BinaryIO, shape: Shape, dtype: np.dtype, tags: Tags = UNTAGGED) -> Iterator[Write]:
    """Uncompressed: tifffile lays out an empty file, and the strips fill it."""
    import tifffile

    channels = shape[2]
    place = tifffile.imwrite(
        file,
        shape=shape if channels > 1 else shape[:2],
        dtype=dtype,
        photometric="rgb" if channels > 1 else "minisblack",
        extrasamples=["unassalpha"] if channels == 4 else None,
        rowsperstrip=64,
        metadata=None,
        software=MARK,
        iccprofile=tags.profile,
        resolution=tags.dpi,
        resolutionunit="inch" if tags.dpi else None,
        returnoffset=True,
    )
    assert place
    file.seek(place[0])
    yield lambda strip: file.write(np.ascontiguousarray(strip, dtype).data)


def _exr_header(shape: Shape, dtype: np.dtype, letters: str, tags: Tags) -> bytes:
    layout = struct.pack("<iB3xii", EXR_PIXEL_TYPES[dtype.itemsize], 0, 1, 1)
    window = struct.pack("<4i", 0, 0, shape[1] - 1, shape[0] - 1)
    attributes = [
        (b"channels", b"chlist", b"".join(letter.encode() + b"\0" + layout for letter in letters) + b"\0"),
        (b"compression", b"compression", bytes([EXR_ZIP_EACH_ROW])),
        (b"dataWindow", b"box2i", window),
        (b"displayWindow", b"box2i", window),
        (b"lineOrder", b"lineOrder", b"\0"),
        (b"pixelAspectRatio", b"float", struct.pack("<f", 1)),
        (b"screenWindowCenter", b"v2f", struct.pack("<2f", 0, 0)),
        (b"screenWindowWidth", b"float", struct.pack("<f", 1)),
        (b"software", b"string", MARK.encode()),
    ]
    if tags.gamut != "srgb":
        attributes.append((b"chromaticities", b"chromaticities", struct.pack("<8f", *GAMUTS[tags.gamut])))
    if tags.dpi:
        attributes.append((b"xDensity", b"float", struct.pack("<f", tags.dpi[0])))
    fields = (b"%b\0%b\0%b%b" % (name, kind, struct.pack("<i", len(value)), value) for name, kind, value in attributes)
    return EXR_MAGIC_AND_VERSION + b"".join(fields) + b"\0"


@contextmanager
def exr(file: BinaryIO, shape: Shape, dtype: np.dtype, tags: Tags = UNTAGGED) -> Iterator[Write]:
    """Scan lines, each deflated alone, after a table of where they start."""
    height, _, channels = shape
    file.write(_exr_header(shape, dtype, {1: "Y", 3: "BGR", 4: "ABGR"}[channels], tags))  # It wants them alphabetical.
    table, starts = file.tell(), list[int]()
    file.write(bytes(8 * height))

    def write(strip: np.ndarray) -> None:
        planes = np.ascontiguousarray(strip[..., ::-1].transpose(0, 2, 1), dtype.newbyteorder("<"))
        raw = planes.view(np.uint8).reshape(len(strip), -1)
        # What gets deflated is the even bytes, then the odd ones, each less the one before, plus 128.
        steps = np.concatenate([raw[:, ::2], raw[:, 1::2]], 1)
        steps[:, 1:] = np.diff(steps) + np.uint8(128)
        for plain, row in zip(raw, steps):
            data = min(plain.tobytes(), isal_zlib.compress(row.tobytes()), key=len)
            starts.append(file.tell())
            file.writelines([struct.pack("<ii", len(starts) - 1, len(data)), data])

    yield write
    file.seek(table)
    file.write(struct.pack(f"<{len(starts)}Q", *starts))


@contextmanager
def pillow(file: BinaryIO, shape: Shape, kind: str, options: dict[str, Any], tags: Tags) -> Iterator[Write]:
    """The 8-bit formats that can only be written whole."""
    height, width, channels = shape
    picture, top = Image.new({1: "L", 3: "RGB", 4: "RGBA"}[channels], (width, height)), 0

    def write(strip: np.ndarray) -> None:
        nonlocal top
        picture.paste(Image.fromarray(strip[..., 0] if channels == 1 else strip), (0, top))
        top += len(strip)

    yield write
    exif = Image.Exif()
    exif[ExifTags.Base.Software] = MARK
    if tags.dpi:
        exif[ExifTags.Base.XResolution], exif[ExifTags.Base.YResolution] = tags.dpi
        options = options | {"dpi": tags.dpi}
    picture.save(file, kind, exif=exif, icc_profile=tags.profile, id_section=MARK.encode(), **options)
    if kind == "BMP":
        file.seek(6)
        file.write(BMP_MARK)
