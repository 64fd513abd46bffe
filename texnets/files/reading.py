"""The one image reader: colour as a viewer shows it, and data maps as numbers."""

import os
import warnings
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import torch
from PIL import Image
from torch import Tensor

from texnets.errors import TexnetsError, first_line, unknown
from texnets.files.archives import Member
from texnets.files.colour import Colours, as_shown, without_tags
from texnets.files.decoders import Decoded, decode, from_pillow, too_large
from texnets.files.encoding import UNIT, Depth, Encoding, is_cut_out
from texnets.files.parts import split_part
from texnets.files.protection import note_input

SUFFIXES = {".png", ".jpg", ".jpeg", ".jfif", ".tif", ".tiff", ".bmp", ".webp", ".gif", ".tga", ".avif", ".ppm"}
SUFFIXES |= {".pgm", ".exr", ".heic", ".heif", ".hif", ".dds", ".psd", ".psb"}
# What people bring that we cannot read: what it is, and the cure.
UNREADABLE = {
    suffix: reason
    for suffixes, reason in {
        ".dng .cr2 .cr3 .nef .arw .raf .orf .rw2": "a camera's raw file. Develop it to a 16-bit TIFF",
        ".sbs .sbsar .spp": "a Substance project. Export its maps as PNG",
        ".xcf .kra .afphoto .aseprite .ase .clip": "an editor's own file. Export it as PNG",
        ".ktx .ktx2 .basis .astc .pvr .vtf .uasset": "an engine's compressed texture. Export it as PNG or TGA",
        ".hdr": "a Radiance picture. Convert it to OpenEXR",
        ".jxl": "JPEG XL. Convert it to PNG",
        ".raw .r16 .r32": "numbers with no header. Export it as a 16-bit PNG",
        ".svg .pdf .ai .eps": "a drawing. Render it to PNG",
        ".rar .7z .tar .gz .unitypackage": "an archive other than zip. Unpack it, and name the folder",
    }.items()
    for suffix in suffixes.split()
}
EXAMPLES = Path(__file__).parents[1] / "examples"
UNUSED_ALPHA = ("TGA", "BMP", "DDS", "PSD")  # Their writers leave it at zero, and their viewers ignore that.
# EXIF orientation: whether rows and columns swap, and the axes of (C, H, W) that are then reversed.
ORIENTATIONS = {2: (False, [2]), 3: (False, [1, 2]), 4: (False, [1])}
ORIENTATIONS |= {5: (True, []), 6: (True, [2]), 7: (True, [1, 2]), 8: (True, [1])}

ImageSource = str | os.PathLike[str] | Image.Image


@dataclass(frozen=True)
class Raster:
    """All that a picture file holds, upright."""

    values: Tensor  # (1 or 3, H, W) in [0, 1]
    alpha: Tensor | None  # (1, H, W), straight; None if the picture is opaque
    encoding: Encoding
    focal_length: float | None = None
    holes: int = 0  # values that were not numbers, and were filled
    dpi: tuple[float, float] | None = None
    notes: tuple[str, ...] = ()  # on its colours; each goes on from the file's name

    @property
    def size(self) -> tuple[int, int]:
        return self.values.shape[2], self.values.shape[1]


def locate(source: str | os.PathLike[str]) -> Path:
    """The file or folder behind a path or an `example:NAME`; of WHOLE#PART, the part's place within the whole."""
    text, part = split_part(source)
    if part:
        return Path(text, part).expanduser()
    if text.startswith("example:"):
        examples = {path.stem: path for path in sorted(EXAMPLES.glob("*.png"))}
        name = text.removeprefix("example:")
        if name not in examples:
            raise unknown("example", name, examples)
        return examples[name]
    if not text or not os.path.exists(os.path.expanduser(text)):
        raise TexnetsError(f"'{text}' does not exist. Check the path, or try example:gravel.")
    return Path(text).expanduser()


def read_image(source: ImageSource, *, as_data: bool = False) -> Tensor:
    """The picture that a viewer shows, as (3, H, W) sRGB in [0, 1].

    A cut-out is laid over its mean visible colour, and an alpha channel that holds data is left out.
    `as_data` skips the colour profile and gamma, for maps whose values are not colours.
    """
    raster = read_raster(source, as_data=as_data)
    image, alpha = raster.encoding.shown(raster.values).expand(3, -1, -1), raster.alpha
    if alpha is None or not alpha.any() or not is_cut_out(alpha):
        return image.contiguous()
    return over_mean(image, alpha)


def over_mean(image: Tensor, alpha: Tensor) -> Tensor:
    visible = (image * alpha).sum((1, 2), keepdim=True) / alpha.sum()
    return image * alpha + visible * (1 - alpha)


def read_raster(source: ImageSource | Member, *, as_data: bool = False, earlier: bool = False) -> Raster:
    """`earlier` reads colours as format 2 did: in sRGB, and with no tags but ICC profiles and gamma."""
    if isinstance(source, Image.Image):
        return _interpret(from_pillow(source, "the image"), "the image", as_data, earlier)
    file = source if isinstance(source, Member) else locate(source)
    suffix = (file.path if isinstance(file, Member) else file).suffix.lower()
    if isinstance(file, Path) and not file.is_file():
        raise TexnetsError(f"{file} is not a file. Give one image here.")
    if suffix in UNREADABLE:
        raise TexnetsError(f"cannot read {file}: it is {UNREADABLE[suffix]}.")
    note_input(file.archive if isinstance(file, Member) else file)
    try:
        with (
            warnings.catch_warnings(action="ignore"),
            file.open() if isinstance(file, Member) else open(file, "rb") as raw,
        ):
            decoded = decode(raw, str(file))
    except TexnetsError:
        raise
    except Image.DecompressionBombError as error:
        raise too_large(str(file)) from error
    except Exception as error:  # Six libraries decode, and each has its own errors for a damaged file.
        cause = "it is damaged or cut short" if isinstance(error, LookupError) else first_line(error)
        cause = "its format is not known" if isinstance(error, Image.UnidentifiedImageError) else cause
        raise TexnetsError(f"cannot read {file} as an image ({cause}). Save it again as PNG or JPEG.") from error
    return _interpret(decoded, str(file), as_data, earlier)


def _interpret(decoded: Decoded, name: str, as_data: bool, earlier: bool) -> Raster:
    decoded = without_tags(decoded) if earlier else decoded
    if decoded.window:
        decoded = replace(decoded, pixels=decoded.pixels[decoded.window])
    if not decoded.pixels.size:
        raise TexnetsError(f"{name} has no pixels. Save it again as PNG or JPEG.")
    colours = 1 if decoded.pixels.shape[2] < 3 or (decoded.grey and not earlier) else 3
    values, holes = _finite(_numbers(decoded.pixels[..., :colours], decoded), name, decoded)
    alpha = _alpha(decoded, colours, name, as_data)
    if alpha is not None and decoded.premultiplied and not as_data and (decoded.white or is_cut_out(alpha)):
        values = torch.where(alpha > 0, values / alpha, values).clamp(max=max(float(values.max()), 1))

    bits: Depth = 32 if decoded.white is None else 8 if decoded.white <= 255 else 16
    encoding = Encoding(bits, float_suffix=".exr" if decoded.format == "EXR" else ".tif")
    # Grey that leaves [0, 1] is a measurement, such as height in metres, whatever the format says.
    measured = bits == 32 and _range(values) != UNIT and bool((values == values[:1]).all())
    shown = Colours(values)
    if not as_data and not measured:
        shown = as_shown(values.float(), decoded, wide=not earlier)
        light = bool(decoded.gamma or decoded.profile) if bits == 32 else colours == 3
        values, encoding = shown.values, replace(encoding, light=light, gamut=shown.gamut)
    if bits == 32:
        low, high = _range(values)
        encoding = replace(encoding, range=(low, high))
        if not encoding.has_own_units:
            low, high = min(low, 0), max(high, 1)
        values, encoding = ((values - low) / (high - low)).float(), replace(encoding, range=(low, high))
    turned = ORIENTATIONS.get(decoded.orientation, (False,))[0]
    dpi = decoded.dpi[::-1] if decoded.dpi and turned else decoded.dpi
    return Raster(values, alpha, encoding, decoded.focal_length, holes, dpi, shown.notes)


def _numbers(pixels: np.ndarray, decoded: Decoded) -> Tensor:
    """(H, W, C) as upright (C, H, W) floats, with white at 1 where the format has a white."""
    exact = np.float64 if decoded.white is None and not np.can_cast(pixels.dtype, np.float32) else np.float32
    values = torch.from_numpy(pixels.transpose(2, 0, 1).astype(exact, order="C"))
    if decoded.white:
        values /= decoded.white
    if decoded.orientation in ORIENTATIONS:
        swap, reversed_axes = ORIENTATIONS[decoded.orientation]
        values = (values.transpose(1, 2) if swap else values).flip(reversed_axes).contiguous()
    return values


def _finite(values: Tensor, name: str, decoded: Decoded) -> tuple[Tensor, int]:
    """`values` with the mean in place of NaN and infinity, and how many of those there were."""
    if decoded.white:
        return values, 0
    good = values.abs() < 1e30  # Terrain files mark their holes with the largest float.
    holes = good.numel() - int(good.count_nonzero())
    if holes == good.numel():
        raise TexnetsError(f"{name} holds no finite numbers. Export it again.")
    return (torch.where(good, values, values[good].mean()) if holes else values), holes


def _range(values: Tensor) -> tuple[float, float]:
    """[0, 1] if the values lie within it, and else their own span."""
    low, high = map(float, values.aminmax())
    if low >= 0 and high <= 1:
        return UNIT
    return (low, high) if low < high else (min(low, 0), max(high, 0))


def _alpha(decoded: Decoded, colours: int, name: str, as_data: bool) -> Tensor | None:
    if decoded.pixels.shape[2] == colours or not decoded.has_alpha:
        return None
    alpha = _numbers(decoded.pixels[..., colours : colours + 1], decoded).nan_to_num().clamp(0, 1).float()
    if alpha.min() == 1 or (alpha.max() == 0 and decoded.format in UNUSED_ALPHA):
        return None
    if alpha.max() == 0 and not as_data:
        raise TexnetsError(f"{name} is fully transparent. Remove its alpha channel.")
    return alpha
