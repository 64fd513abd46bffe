"""The one image reader: colour as a viewer shows it, and data maps as numbers."""

import os
import warnings
from dataclasses import dataclass, replace
from functools import partial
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
from texnets.files.gamuts import Gamut
from texnets.files.hiding import concealed, either, has_only_a_soft_edge, transparent
from texnets.files.parts import split_part
from texnets.files.protection import note_input

SUFFIXES = {".png", ".jpg", ".jpeg", ".jfif", ".tif", ".tiff", ".bmp", ".webp", ".gif", ".tga", ".avif", ".ppm"}
SUFFIXES |= {".pgm", ".exr", ".heic", ".heif", ".hif", ".dds", ".psd", ".psb"}
# What people bring that we cannot read: what it is, and the remedy.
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
    hidden: Tensor | None = None  # where `values` were replaced, since a mask or transparency hid them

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


def check_is_a_source(source: object) -> None:
    if not isinstance(source, str | os.PathLike | Image.Image | Member):
        raise TexnetsError(
            f"cannot read a picture from {type(source).__name__}. Give a path or a PIL.Image, as Image.fromarray makes."
        )


def stated_size(source: ImageSource) -> tuple[int, int] | None:
    """From the header alone, if Pillow knows the format. Width and height may be swapped."""
    check_is_a_source(source)
    if isinstance(source, Image.Image):
        return source.size
    try:
        with warnings.catch_warnings(action="ignore"), Image.open(locate(source)) as picture:
            return picture.size
    except (OSError, ValueError, Image.DecompressionBombError):  # Reading it names any fault.
        return None


def read_image(source: ImageSource | Member, *, mask: Tensor | None = None, gamut: Gamut = "srgb") -> Tensor:
    """The picture that a viewer shows, as (3, H, W) in [0, 1], without what a `mask` hides.

    A cut-out is laid over its mean visible colour, and any other alpha channel is left out.
    """
    raster = read_raster(source, mask=mask)
    image, alpha = raster.encoding.shown(raster.values, gamut).expand(3, -1, -1), raster.alpha
    return image.contiguous() if alpha is None or not is_cut_out(alpha) else over_mean(image, alpha)


def over_mean(image: Tensor, alpha: Tensor) -> Tensor:
    visible = (image * alpha).sum((1, 2), keepdim=True) / alpha.sum()
    return image * alpha + visible * (1 - alpha)


def read_raster(
    source: ImageSource | Member,
    *,
    as_data: bool = False,
    alpha_hides: bool | None = None,
    mask: Tensor | None = None,
    hidden: Tensor | None = None,
    earlier: int | None = None,
) -> Raster:
    """All that a file shows. What is hidden is replaced here, so that nothing later can show it.

    Args:
        as_data: Skip the colour profile and gamma, for maps whose values are not colours.
        alpha_hides: Whether its alpha is transparency, as it is by default for a colour, and not data.
        mask: True where the user has left out all of the picture, alpha too. It may have another size.
        hidden: True where another map makes the picture transparent.
        earlier: The format, 2 or 3, of a run that must go on reading its photograph as it did.
    """
    check_is_a_source(source)
    alpha_hides = not as_data if alpha_hides is None else alpha_hides
    interpret = partial(_interpret, as_data=as_data, hiding=_Hiding(alpha_hides, mask, hidden), earlier=earlier)
    if isinstance(source, Image.Image):
        return interpret(from_pillow(source, "the image"), "the image")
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
    return interpret(decoded, str(file))


@dataclass(frozen=True)
class _Hiding:
    by_alpha: bool
    mask: Tensor | None
    hidden: Tensor | None

    def apply(self, values: Tensor, alpha: Tensor | None) -> tuple[Tensor, Tensor | None, Tensor | None]:
        """The values and alpha without what is hidden, and where that was."""
        hidden = either(self.mask, self.hidden)
        covers_alpha = self.mask if self.by_alpha else hidden
        if alpha is not None and covers_alpha is not None:
            alpha = concealed(alpha, covers_alpha)
        if alpha is not None and (alpha.min() == 1 or (self.by_alpha and has_only_a_soft_edge(alpha))):
            alpha = None
        if alpha is not None and self.by_alpha:
            hidden = either(hidden, transparent(alpha))
        return values if hidden is None else concealed(values, hidden), alpha, hidden


def _interpret(decoded: Decoded, name: str, as_data: bool, hiding: _Hiding, earlier: int | None) -> Raster:
    decoded = without_tags(decoded) if earlier == 2 else decoded
    decoded = replace(decoded, has_alpha=True) if earlier and decoded.format == "PSD" else decoded
    if decoded.window:
        decoded = replace(decoded, pixels=decoded.pixels[decoded.window])
    if not decoded.pixels.size:
        raise TexnetsError(f"{name} has no pixels. Save it again as PNG or JPEG.")
    colours = 1 if decoded.pixels.shape[2] < 3 or (decoded.grey and earlier != 2) else 3
    values, hidden = _numbers(decoded.pixels[..., :colours], decoded), None
    alpha = _alpha(decoded, colours, name, hiding.by_alpha)
    values, holes = _finite(values, name, decoded)
    if alpha is not None and decoded.premultiplied and not as_data and (decoded.white or is_cut_out(alpha)):
        values = torch.where(alpha > 0, values / alpha, values).clamp(max=max(float(values.max()), 1))
    if not earlier:
        values, alpha, hidden = hiding.apply(values, alpha)

    bits: Depth = 32 if decoded.white is None else 8 if decoded.white <= 255 else 16
    encoding = Encoding(bits, float_suffix=".exr" if decoded.format == "EXR" else ".tif")
    # Grey that leaves [0, 1] is a measurement, such as height in metres, whatever the format says.
    measured = bits == 32 and _range(values) != UNIT and bool((values == values[:1]).all())
    shown = Colours(values)
    if not as_data and not measured:
        shown = as_shown(values.float(), decoded, wide=earlier != 2)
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
    return Raster(values, alpha, encoding, decoded.focal_length, holes, dpi, shown.notes, hidden)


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


def _alpha(decoded: Decoded, colours: int, name: str, hides: bool) -> Tensor | None:
    if decoded.pixels.shape[2] == colours or not decoded.has_alpha:
        return None
    alpha = _numbers(decoded.pixels[..., colours : colours + 1], decoded).nan_to_num().clamp(0, 1).float()
    if alpha.min() == 1 or (alpha.max() == 0 and decoded.format in UNUSED_ALPHA):
        return None
    if hides and transparent(alpha).all():
        raise TexnetsError(f"{name} is fully transparent. Remove its alpha channel.")
    return alpha
