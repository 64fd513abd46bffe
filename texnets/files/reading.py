"""The one image reader."""

import io
import os
import warnings
from pathlib import Path

import numpy as np
import torch
from PIL import Image, ImageCms, ImageOps
from torch import Tensor

from texnets.errors import TexnetsError, first_line, unknown

MAX_PIXELS = 8192 * 8192
SUFFIXES = {
    ".png",
    ".jpg",
    ".jpeg",
    ".jfif",
    ".tif",
    ".tiff",
    ".bmp",
    ".webp",
    ".gif",
    ".tga",
    ".avif",
    ".ppm",
}
EXAMPLES = Path(__file__).parents[1] / "examples"

ImageSource = str | os.PathLike[str] | Image.Image


def locate(source: str | os.PathLike[str]) -> Path:
    """The file or folder behind a path or an `example:NAME`."""
    text = os.fspath(source)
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

    EXIF orientation and ICC profiles are applied, and transparency is laid over the mean visible
    colour. `as_data` skips the profile, for maps whose values are not colours.
    """
    if isinstance(source, Image.Image):
        return _decode(source, "the image", as_data)
    path = locate(source)
    if not path.is_file():
        raise TexnetsError(f"{path} is not a file. Give one image here.")
    try:
        with warnings.catch_warnings(action="ignore"), Image.open(path) as picture:
            return _decode(picture, str(path), as_data)
    except Image.DecompressionBombError as error:
        raise _too_large(str(path)) from error
    except (OSError, ValueError, SyntaxError, EOFError) as error:
        raise TexnetsError(
            f"cannot read {path} as an image ({first_line(error)}). Save it again as PNG or JPEG."
        ) from error


def _too_large(name: str) -> TexnetsError:
    return TexnetsError(f"{name} has more than {MAX_PIXELS:,} pixels (8192x8192). Crop or scale it first.")


def _decode(picture: Image.Image, name: str, as_data: bool) -> Tensor:
    if picture.width * picture.height > MAX_PIXELS:
        raise _too_large(name)
    _rescale_transparent_key(picture)
    picture = ImageOps.exif_transpose(picture)
    alpha = None
    if picture.mode.startswith(("I", "F")):
        values = np.asarray(picture).astype(np.float32)
        if "transparency" in picture.info:
            alpha = torch.from_numpy(values != picture.info["transparency"]).float()
        top = 1 if picture.mode == "F" else 65535
        image = torch.from_numpy(values).nan_to_num().div(top).clamp(0, 1).repeat(3, 1, 1)
    else:
        profile = None if as_data else picture.info.get("icc_profile")
        if picture.has_transparency_data:
            alpha = torch.from_numpy(np.array(picture.convert("RGBA").getchannel("A"))) / 255
        image = torch.from_numpy(np.array(_to_srgb(picture, profile))).permute(2, 0, 1).contiguous() / 255
    if alpha is None or alpha.min() == 1:
        return image
    if alpha.max() == 0:
        raise TexnetsError(f"{name} is fully transparent. Remove its alpha channel.")
    visible = (image * alpha).sum((1, 2), keepdim=True) / alpha.sum()
    return image * alpha + visible * (1 - alpha)


def _rescale_transparent_key(picture: Image.Image) -> None:
    """Pillow brings a PNG's pixels to 8 bits but leaves its transparent colour at the file's depth."""
    key, tiles = picture.info.get("transparency"), getattr(picture, "tile", None)
    if key is None or not tiles:
        return
    layout = tiles[0][3]
    if layout == "RGB;16B":
        picture.info["transparency"] = tuple(value >> 8 for value in key)
    elif layout in ("L;2", "L;4") and key < 2 ** int(layout[-1]):
        picture.info["transparency"] = key * 255 // (2 ** int(layout[-1]) - 1)


def _to_srgb(picture: Image.Image, profile: bytes | None) -> Image.Image:
    if picture.mode not in ("L", "RGB", "CMYK"):
        picture = picture.convert("L") if picture.mode in ("1", "LA") else picture.convert("RGBA").convert("RGB")
    if profile:
        try:
            source = ImageCms.ImageCmsProfile(io.BytesIO(profile))
            converted = ImageCms.profileToProfile(picture, source, ImageCms.createProfile("sRGB"), outputMode="RGB")
            return converted or picture
        except (OSError, ImageCms.PyCMSError):
            pass  # Viewers ignore a damaged or mismatched profile too.
    return picture.convert("RGB")
