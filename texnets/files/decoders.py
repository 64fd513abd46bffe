"""From a file's bytes to its numbers at full depth, by the library that knows each format.

Pillow reads what has 8 bits. The other libraries are imported when a file needs them.
"""

import io
import struct
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import IO, Any

import numpy as np
from PIL import ExifTags, Image, ImageCms

from texnets.errors import TexnetsError

MAX_PIXELS = 8192 * 8192
MAX_CHANNELS = 4
HEADER_BYTES = 4096
HEIC_BRANDS = (b"heic", b"heix", b"heim", b"heis", b"hevc", b"hevx", b"mif1", b"msf1")


@dataclass(frozen=True)
class Decoded:
    pixels: np.ndarray  # (H, W, C): grey, grey and alpha, RGB or RGBA
    white: int | None  # the number that stands for full brightness; None if the format has none
    profile: bytes | None = None  # ICC
    gamma: float | None = None  # the numbers are light to this power
    orientation: int = 1  # as in EXIF
    premultiplied: bool = False
    format: str | None = None
    focal_length: float | None = None  # in mm, of the lens that sees as much on 35 mm film
    dpi: tuple[float, float] | None = None
    cicp: tuple[int, int] | None = None  # the code points of its primaries and of its curve
    chromaticities: tuple[float, ...] | None = None  # x and y of red, green, blue and white
    window: tuple[slice, slice] | None = None  # the rows and columns that are meant to be seen
    has_alpha: bool = True  # false if a channel past the colour is something else
    grey: bool = False  # whether the colour is one channel, however many follow it


def too_large(name: str) -> TexnetsError:
    return TexnetsError(f"{name} has more than {MAX_PIXELS:,} pixels (8192x8192). Crop or scale it first.")


def _check_size(width: int, height: int, name: str, channels: int = 1) -> None:
    if width * height > MAX_PIXELS:
        raise too_large(name)
    if width * height * channels > MAX_PIXELS * MAX_CHANNELS:
        raise TexnetsError(f"{name} has {channels} channels, too many at its size. Save only RGB and alpha.")


def decode(file: IO[bytes], name: str) -> Decoded:
    """Choose by the first bytes, since files are often misnamed. A picture past the limit is never decoded."""
    header = file.read(HEADER_BYTES)
    file.seek(0)
    if header.startswith(b"\x76\x2f\x31\x01"):
        return _exr(file, name)
    if header[4:8] == b"ftyp" and header[8:12] in HEIC_BRANDS and b"avif" not in header[:64]:
        return _heic(file, name)
    if header.startswith(b"8BPS"):
        return _psd(file, header, name)
    if header[:4] in (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+") and (decoded := _tiff(file, name)):
        return decoded
    file.seek(0)
    with Image.open(file) as picture:
        _check_size(*picture.size, name)
        depth = (
            _png_depth(header) if picture.format == "PNG" else _avif_depth(header) if picture.format == "AVIF" else 8
        )
        decoded = from_pillow(picture, name) if depth <= 8 else _deep(file, picture, depth)
    if decoded.format == "PNG":
        return replace(decoded, cicp=_png_cicp(file))
    nclx = header.partition(b"colrnclx")[2][:4] if decoded.format == "AVIF" and not decoded.profile else b""
    return replace(decoded, cicp=struct.unpack(">HH", nclx)) if len(nclx) == 4 else decoded


def _png_cicp(file: IO[bytes]) -> tuple[int, int] | None:
    """Pillow does not know this chunk, which overrules all other colour tags."""
    file.seek(8)
    while len(start := file.read(8)) == 8 and start[4:] != b"IDAT":
        content = file.read(struct.unpack(">I", start[:4])[0] + 4)
        if start[4:] == b"cICP" and len(content) >= 2:
            return content[0], content[1]
    return None


def _png_depth(header: bytes) -> int:
    return header[24]


def _avif_depth(header: bytes) -> int:
    """From the third byte of the AV1 configuration box."""
    high_depth, twelve_bits = 0x40, 0x20
    flags = header.partition(b"av1C")[2][2:3] or b"\0"
    return 8 if not flags[0] & high_depth else 12 if flags[0] & twelve_bits else 10


def _deep_png(file: IO[bytes], picture: Any) -> np.ndarray:
    """Pillow keeps one byte of each number, and can be asked for either."""

    def unpacked(layout: str) -> np.ndarray:
        file.seek(0)
        again: Any = Image.open(file)
        again.tile = [again.tile[0]._replace(args=layout)]
        return np.atleast_3d(np.array(again)).astype(np.uint16)

    if (layout := picture.tile[0].args) == "I;16B":
        pixels = unpacked(layout)
    elif layout == "LA;16B":  # Its four bytes are read as they lie.
        pixels = (octets := unpacked("RGBA"))[..., ::2] << 8 | octets[..., 1::2]
    else:
        pixels = unpacked(layout) << 8 | unpacked(layout.replace("16B", "16L"))
    key = picture.info.get("transparency")
    return pixels if key is None else np.dstack([pixels, (pixels != key).any(2) * np.uint16(65535)])


def _deep(file: IO[bytes], picture: Image.Image, depth: int) -> Decoded:
    """A PNG or AVIF of more than 8 bits, of which Pillow reads no more than 8."""
    if picture.format == "PNG":
        pixels = _deep_png(file, picture)
    else:
        import imagecodecs

        file.seek(0)
        pixels = imagecodecs.avif_decode(file.read())
    return Decoded(np.atleast_3d(pixels), 2**depth - 1, **_facts(picture, _parse_exif(picture.info.get("exif"))))


def _parse_exif(raw: bytes | None) -> Image.Exif:
    exif = Image.Exif()
    if raw:
        exif.load(raw)
    return exif


def _focal_length(exif: Image.Exif) -> float | None:
    length = exif.get_ifd(ExifTags.IFD.Exif).get(ExifTags.Base.FocalLengthIn35mmFilm)
    return length if isinstance(length, int) and length > 0 else None


def _resolution(across: Any, down: Any, inches: float = 1) -> tuple[float, float] | None:
    """In dots an inch, from dots in a unit that is `inches` long. Files hold all sorts of nonsense here."""
    try:
        dpi = float(across) / inches, float(down) / inches
    except (TypeError, ValueError, ZeroDivisionError):
        return None
    return dpi if all(1 < each < 10**6 for each in dpi) else None


def _tagged_resolution(tags: Mapping[int, Any]) -> tuple[float, float] | None:
    """From TIFF's tags, which EXIF shares."""
    base = ExifTags.Base
    inches = {2: 1, 3: 1 / 2.54}.get(tags.get(base.ResolutionUnit, 2), 0)
    return _resolution(tags.get(base.XResolution), tags.get(base.YResolution), inches)


def _png_chromaticities(picture: Image.Image) -> tuple[float, ...] | None:
    white_first = picture.info.get("chromaticity")
    if picture.format != "PNG" or "srgb" in picture.info or not white_first or len(white_first) != 8:
        return None
    return _usable((*white_first[2:], *white_first[:2]))


def _usable(chromaticities: Any) -> tuple[float, ...] | None:
    """None unless they span a triangle and have a white."""
    points = np.array(chromaticities or [0] * 8, float).round(5).reshape(4, 2)
    spans = np.isfinite(points).all() and abs(np.linalg.det(points[1:3] - points[0])) > 0.01 and points[3].min() > 0.1
    return tuple(points.ravel().tolist()) if spans else None


def _facts(picture: Image.Image, exif: Image.Exif) -> dict[str, Any]:
    return {
        "profile": picture.info.get("icc_profile"),
        "gamma": None if "srgb" in picture.info else picture.info.get("gamma"),
        "orientation": exif.get(ExifTags.Base.Orientation, 1),
        "format": picture.format,
        "focal_length": _focal_length(exif),
        "dpi": _resolution(*picture.info["dpi"][:2]) if "dpi" in picture.info else _tagged_resolution(exif),
        "chromaticities": _png_chromaticities(picture),
    }


def from_pillow(picture: Image.Image, name: str) -> Decoded:
    _check_size(*picture.size, name)
    rescale_transparent_key(picture)
    picture.load()  # This turns a TIFF upright, and drops its orientation.
    facts = _facts(picture, picture.getexif())
    if picture.mode.startswith(("I", "F")):
        pixels = np.array(picture)
        sixteen_bits = picture.mode != "F" and pixels.min() >= 0 and pixels.max() <= 65535
        return Decoded(pixels[..., None], 65535 if sixteen_bits else None, **facts)
    if picture.mode == "CMYK":
        picture, facts["profile"] = apply_profile(picture, facts["profile"]), None
    mode = "L" if picture.mode in ("1", "L", "LA") else "RGB"
    mode += "A" if picture.has_transparency_data else ""
    return Decoded(np.atleast_3d(np.array(picture if picture.mode == mode else picture.convert(mode))), 255, **facts)


def rescale_transparent_key(picture: Image.Image) -> None:
    """Pillow brings a PNG's pixels to 8 bits but leaves its transparent colour at the file's depth."""
    key, tiles = picture.info.get("transparency"), getattr(picture, "tile", None)
    if key is None or not tiles:
        return
    layout = tiles[0][3]
    if layout == "RGB;16B":
        picture.info["transparency"] = tuple(value >> 8 for value in key)
    elif layout in ("L;2", "L;4") and key < 2 ** int(layout[-1]):
        picture.info["transparency"] = key * 255 // (2 ** int(layout[-1]) - 1)


def apply_profile(picture: Image.Image, profile: bytes | None) -> Image.Image:
    """An 8-bit grey, RGB or CMYK picture as sRGB."""
    if profile:
        try:
            source = ImageCms.ImageCmsProfile(io.BytesIO(profile))
            converted = ImageCms.profileToProfile(picture, source, ImageCms.createProfile("sRGB"), outputMode="RGB")
            return converted or picture
        except (OSError, ImageCms.PyCMSError):
            pass  # Viewers ignore a damaged or mismatched profile too.
    return picture.convert("RGB")


def _quotient(value: Any) -> Any:
    return value[0] / (value[1] or 1) if isinstance(value, tuple) and len(value) == 2 else value


def _tiff(file: IO[bytes], name: str) -> Decoded | None:
    """Grey and RGB at any depth. None for palette, CMYK, Lab and JPEG-compressed files, which Pillow converts."""
    import tifffile
    from tifffile import EXTRASAMPLE, PHOTOMETRIC

    with tifffile.TiffFile(file, name="picture") as tiff:
        page = tiff.pages.first
        _check_size(page.imagewidth, page.imagelength * page.imagedepth, name, page.samplesperpixel)
        _check_size(page.tilewidth, page.tilelength, name, page.samplesperpixel)
        if page.photometric == PHOTOMETRIC.CIELAB and page.bitspersample == 16:  # Pillow converts Lab at 8 bits.
            levels = (page.asarray()[..., :3] >> 8).astype(np.uint8).tobytes()
            return from_pillow(Image.frombytes("LAB", (page.imagewidth, page.imagelength), levels), name)
        plain = page.photometric in (PHOTOMETRIC.MINISWHITE, PHOTOMETRIC.MINISBLACK, PHOTOMETRIC.RGB)
        if not plain or not isinstance(page.bitspersample, int) or page.bitspersample == 1:
            return None
        planes = page.asarray(squeeze=False)[:, 0]  # (separate channels, H, W, interleaved channels)
        pixels = (planes[0] if len(planes) == 1 else planes[..., 0].transpose(1, 2, 0))[..., :MAX_CHANNELS]
        # Wide and signed integers are measurements, such as metres, and have no white.
        white = 2**page.bitspersample - 1 if pixels.dtype.kind == "u" and page.bitspersample <= 16 else None
        if white is None and "GDAL_NODATA" in page.tags:
            pixels = np.where(pixels == page.nodata, np.nan, pixels)
        if page.photometric == PHOTOMETRIC.MINISWHITE:
            top = white or (1 if pixels.dtype.kind == "f" else np.iinfo(pixels.dtype).max)
            pixels[..., 0] = top - pixels[..., 0]
        return Decoded(
            pixels,
            white,
            profile=page.iccprofile,
            orientation=int(page.tags.valueof("Orientation", 1)),
            premultiplied=page.extrasamples[:1] == (EXTRASAMPLE.ASSOCALPHA,),
            format="TIFF",
            dpi=_tagged_resolution({tag.code: _quotient(tag.value) for tag in page.tags if "Resolution" in tag.name}),
            has_alpha=page.extrasamples[:1] != (EXTRASAMPLE.UNSPECIFIED,),
            grey=page.photometric != PHOTOMETRIC.RGB,
        )


def _exr(file: IO[bytes], name: str) -> Decoded:
    import OpenEXR

    headers = [part.header for part in OpenEXR.File(file, header_only=True).parts]
    values = 0
    for header in headers:  # The library reads every part, so they count together.
        first, last = header["dataWindow"]
        width, height = (int(last[axis]) - int(first[axis]) + 1 for axis in (0, 1))
        _check_size(width, height, name)
        values += width * height * len(header["channels"])
    if values > MAX_PIXELS * MAX_CHANNELS:
        raise TexnetsError(f"{name} has too many layers for its size. Save only RGB and alpha.")
    file.seek(0)
    parts = OpenEXR.File(file, separate_channels=True).parts
    if not parts:
        raise ValueError("it is damaged or cut short")
    layers: dict[str, dict[str, np.ndarray]] = {}
    for label, channel in parts[0].channels.items():
        layer, _, letter = label.rpartition(".")
        layers.setdefault(layer, {})[letter.upper()] = channel.pixels
    # The unnamed layer if there is one, and else the first, but colour before a lone depth or mask.
    channels = min(layers.items(), key=lambda item: (len(item[1]) < 3, item[0] != ""))[1]
    alpha = [channels.pop("A")] if "A" in channels and len(channels) > 1 else []
    if len(channels) == 1:
        planes = list(channels.values())
    elif letters := next((each for each in ("RGB", "XYZ") if set(each[:2]) <= set(channels)), None):
        planes = [channels.get(letter, np.zeros_like(channels[letters[0]])) for letter in letters]
    else:
        raise ValueError(f"its channels are {', '.join(channels)}, and not RGB or grey")
    header = headers[0]
    (start, _), (first, last) = header["dataWindow"], header["displayWindow"]
    rows, columns = (
        slice(max(int(first[n]) - int(start[n]), 0), max(int(last[n]) + 1 - int(start[n]), 0)) for n in (1, 0)
    )
    return Decoded(
        np.stack(planes + alpha, 2),
        None,
        gamma=1,
        premultiplied=True,
        format="EXR",
        dpi=_resolution(header.get("xDensity"), header.get("xDensity")),
        chromaticities=_usable(header.get("chromaticities")),
        window=(rows, columns) if planes[0][rows, columns].size else None,
    )


def _heic(file: IO[bytes], name: str) -> Decoded:
    try:
        import pillow_heif
    except ImportError as error:
        raise TexnetsError(f"{name} is HEIC. Run 'pip install pillow-heif', or export it as JPEG.") from error
    picture = pillow_heif.open_heif(file, convert_hdr_to_8bit=False)  # libheif turns it upright.
    _check_size(picture.size[0], picture.size[1], name)
    pixels, exif = np.atleast_3d(np.array(picture)), _parse_exif(picture.info.get("exif"))
    nclx = None if picture.info.get("icc_profile") else picture.info.get("nclx_profile")
    return Decoded(
        pixels,
        np.iinfo(pixels.dtype).max,
        profile=picture.info.get("icc_profile"),
        premultiplied=picture.premultiplied_alpha,
        format="HEIC",
        focal_length=_focal_length(exif),
        dpi=_tagged_resolution(exif),
        cicp=(nclx["color_primaries"], nclx["transfer_characteristics"]) if nclx else None,
    )


def _psd(file: IO[bytes], header: bytes, name: str) -> Decoded:
    """The flattened picture that Photoshop stores beside the layers."""
    from psd_tools import PSDImage
    from psd_tools.api.utils import has_transparency
    from psd_tools.constants import ColorMode, Resource

    channels, height, width = struct.unpack_from(">HII", header, 12)
    _check_size(width, height, name, channels)
    document = PSDImage.open(file)
    if not document.has_preview():
        raise TexnetsError(f"{name} holds no flattened picture. Save it with Maximize Compatibility, or as PNG.")
    colours = {ColorMode.GRAYSCALE: 1, ColorMode.RGB: 3}.get(document.color_mode)
    stated = document.image_resources.get_data(Resource.RESOLUTION_INFO)
    dpi = _resolution(stated.horizontal, stated.vertical, 2**16) if stated else None  # in fixed point
    if colours is None:
        picture = document.topil()
        assert picture
        return replace(from_pillow(picture, name), profile=None, dpi=dpi)  # psd-tools has applied it.
    pixels = np.asarray(document.numpy())[..., : colours + 1]
    facts: dict[str, Any] = {"format": "PSD", "dpi": dpi, "has_alpha": has_transparency(document)}  # not a selection
    if document.depth == 32:
        return Decoded(pixels, None, gamma=1, **facts)
    white = 2**document.depth - 1
    integers = (pixels.clip(0, 1) * white).round().astype(np.min_scalar_type(white))
    return Decoded(integers, white, profile=document.image_resources.get_data(Resource.ICC_PROFILE), **facts)
