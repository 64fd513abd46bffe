"""From paths to exemplars at their working size."""

import logging
import os
from dataclasses import dataclass
from pathlib import Path

import torch
from PIL import Image
from torch import Tensor

from texnets.errors import TexnetsError
from texnets.images import SUFFIXES, ImageSource, blur, locate, mirrored_window, read_image, resize
from texnets.runtime import pick

log = logging.getLogger(__name__)
MIN_SIDE = 32
MAX_FILES = 20000


@dataclass(frozen=True)
class Texture:
    """One texture to learn: a name and one or more (C, H, W) photographs of it."""

    name: str
    images: list[Tensor]
    original_size: tuple[int, int]  # of the first photograph, before scaling


def name_of(source: ImageSource) -> str:
    if isinstance(source, Image.Image):
        return "image"
    path = Path(os.path.abspath(locate(source)))
    return path.name if path.is_dir() else path.stem


def image_files(source: str | os.PathLike[str]) -> list[Path]:
    """The file itself, or a folder's images at any depth. Hidden and stray files are skipped."""
    path = locate(source)
    if not path.is_dir():
        return [path]
    found: list[Path] = []
    for folder, subfolders, names in os.walk(path):
        subfolders[:] = [name for name in subfolders if not name.startswith((".", "__MACOSX"))]
        found += [Path(folder, name) for name in names if name[0] != "." and Path(name).suffix.lower() in SUFFIXES]
        if len(found) > MAX_FILES:
            raise TexnetsError(f"{path} holds more than {MAX_FILES} images. Choose a smaller folder.")
    if not found:
        raise TexnetsError(f"{path} holds no images. Add PNG or JPEG files, or name another folder.")
    return sorted(found)


def label_of(source: ImageSource) -> str:
    return "the image" if isinstance(source, Image.Image) else os.fspath(source)


def shrink(image: Tensor, limit: int, label: str, announce: bool = True) -> Tensor:
    """`image` with its longer side at most `limit`, while the shorter one keeps the minimum."""
    height, width = image.shape[-2:]
    if min(height, width) < MIN_SIDE:
        raise TexnetsError(f"{label} is {width}x{height} px; an exemplar needs at least {MIN_SIDE} px a side.")
    scale = max(limit / max(height, width), MIN_SIDE / min(height, width))
    if scale >= 1:
        return image
    size = round(width * scale), round(height * scale)
    if announce:
        log.info("Scaled %s from %dx%d to %dx%d px; --exemplar-size changes that.", label, width, height, *size)
    return resize(image, *size)


def lighting(image: Tensor) -> Tensor:
    """(1, H, W): slow changes of brightness, relative to the mean."""
    height, width = image.shape[-2:]
    small = resize(image[:3].mean(0, keepdim=True), 64, 64)
    y, x = torch.meshgrid(*[torch.linspace(-1, 1, 64)] * 2, indexing="ij")
    # A blur alone flattens out at the borders, so a quadratic surface takes the trend first.
    terms = torch.stack([x**0, x, y, x * x, x * y, y * y]).flatten(1).T
    level = (small + 0.02).log()
    trend = (terms @ torch.linalg.lstsq(terms, level.view(-1, 1)).solution).view_as(level)
    light = trend.exp() * blur((level - trend).exp(), 10)
    return torch.nn.functional.interpolate((light / light.mean())[None], (height, width), mode="bilinear")[0]


def flatten(image: Tensor, along: tuple[int, ...] = ()) -> Tensor:
    """Divide uneven lighting out of the colour channels, brightening no pixel past white.

    Changes that are constant `along` an axis (0 for x, 1 for y) are broad stripes, and stay.
    """
    light = lighting(image)
    for axis in along:
        light = light / light.mean(2 - axis, keepdim=True)
    return torch.cat([image[:3] / light.maximum(image[:3].amax(0)), image[3:]])


def read_exemplar(source: ImageSource, limit: int, flat: bool = False, announce: bool = True) -> Tensor:
    image = shrink(read_image(source), limit, label_of(source), announce)
    return flatten(image) if flat else image


def random_crops(images: list[Tensor], count: int, side: int, random: torch.Generator) -> Tensor:
    """(count, C, side, side); an image smaller than the crop is mirrored outward."""
    crops = []
    for _ in range(count):
        image = images[pick(len(images), random)]
        y, x = (pick(max(length - side, 0) + 1, random) for length in image.shape[-2:])
        crop = image[:, y : y + side, x : x + side]
        crops.append(crop if crop.shape[1:] == (side, side) else mirrored_window(image, x, y, side, side))
    return torch.stack(crops)


def covering_crops(images: list[Tensor], side: int, most: int = 16) -> Tensor:
    """Up to `most` crops on an even grid, which count a photograph's borders as much as its middle."""
    crops = []
    for image in images:
        starts = [
            torch.linspace(0, max(length - side, 0), max(round(length / side + 0.25), 1)).round().int().tolist()
            for length in image.shape[-2:]
        ]
        crops += [(image, x, y) for y in starts[0] for x in starts[1]]
    kept = torch.linspace(0, len(crops) - 1, min(most, len(crops))).round().int().tolist()
    return torch.stack([mirrored_window(image, x, y, side, side) for image, x, y in (crops[n] for n in kept)])
