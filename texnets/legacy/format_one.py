"""Exemplars as runs of format 1 read them, so that such a run resumes on the pixels that it began with.

Pillow reads everything, colour has 8 bits, alpha is laid over the mean colour, and links are not followed.
"""

import os
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import torch
import torch.nn.functional as F
from PIL import Image, ImageOps
from torch import Tensor

from texnets.data.dataset import Dataset, texture_groups
from texnets.data.exemplars import Texture, label_of, list_images, name_of, shrink
from texnets.data.materials import Map
from texnets.errors import TexnetsError, first_line
from texnets.files.decoders import apply_profile, rescale_transparent_key
from texnets.files.protection import note_input
from texnets.files.reading import ImageSource, locate, over_mean

SUFFIXES = (".png", ".jpg", ".jpeg", ".jfif", ".tif", ".tiff", ".bmp", ".webp", ".gif", ".tga", ".avif", ".ppm")


def _decode(picture: Image.Image, as_data: bool) -> Tensor:
    rescale_transparent_key(picture)
    picture, alpha = ImageOps.exif_transpose(picture), None
    if picture.mode.startswith(("I", "F")):
        values = np.asarray(picture).astype(np.float32)
        if "transparency" in picture.info:
            alpha = torch.from_numpy(values != picture.info["transparency"]).float()
        white = 1 if picture.mode == "F" else 65535
        image = torch.from_numpy(values).nan_to_num().div(white).clamp(0, 1).repeat(3, 1, 1)
    else:
        profile = None if as_data else picture.info.get("icc_profile")
        if picture.has_transparency_data:
            alpha = torch.from_numpy(np.array(picture.convert("RGBA").getchannel("A"))) / 255
        if picture.mode not in ("L", "RGB", "CMYK"):
            picture = picture.convert("L") if picture.mode in ("1", "LA") else picture.convert("RGBA").convert("RGB")
        image = torch.from_numpy(np.array(apply_profile(picture, profile))).permute(2, 0, 1).contiguous() / 255
    return image if alpha is None or alpha.min() == 1 else over_mean(image, alpha)


def _read(source: ImageSource, as_data: bool = False) -> Tensor:
    if isinstance(source, Image.Image):
        return _decode(source, as_data)
    if not isinstance(source, Image.Image):
        note_input(locate(source))
    try:
        with Image.open(locate(source)) as picture:
            return _decode(picture, as_data)
    except (OSError, ValueError, SyntaxError, EOFError, Image.DecompressionBombError) as error:
        raise TexnetsError(f"cannot read {source} as this run did ({first_line(error)}). Start a new run.") from error


def _was_read(file: object, sources: Sequence[ImageSource]) -> bool:
    """Whether it was named itself, or lies in a named folder with a suffix of that time and behind no link."""
    if not isinstance(file, Path):
        return isinstance(file, str | os.PathLike | Image.Image)
    roots = [locate(source) for source in sources if not isinstance(source, Image.Image)]
    if file in roots:
        return True
    inside = [folder for folder in file.parents if any(root in folder.parents for root in roots)]
    return file.suffix.lower() in SUFFIXES and not any(folder.is_symlink() for folder in inside)


def _material(folder: str | os.PathLike[str], limit: int, maps: Sequence[Map]) -> Dataset:
    files = [path for path in list_images(folder) if _was_read(path, [folder])]
    images = []
    for name, role, channels in maps:
        ending = rf"(?:^|[ _.-]){re.escape(name)}(?:[ _.-](?:\d+[kK]|\d{{3,4}}))?$"
        named = [
            path for path in files if re.search(ending, path.stem) and not re.search("(?i)preview|thumb", path.stem)
        ]
        images += [_read(path, as_data=role != "colour")[:channels] for path in named[:1]]
    if len(images) < len(maps) or len({image.shape[1:] for image in images}) > 1:
        raise TexnetsError(f"{folder} no longer holds the maps that this run was trained on. Start a new run.")
    parts = shrink(torch.cat(images), limit, os.fspath(folder), False).split([count for _, _, count in maps])
    image = torch.cat([F.normalize(2 * p - 1, dim=0) / 2 + 0.5 if m[1] == "normal" else p for p, m in zip(parts, maps)])
    return Dataset([Texture(name_of(folder), [image], (images[0].shape[2], images[0].shape[1]))], list(maps))


def read_as_format_one(sources: Sequence[ImageSource], limit: int, maps: Sequence[Map], content: str | None) -> Dataset:
    """`maps` are those in the run's checkpoint."""
    if maps and not isinstance(sources[0], Image.Image):
        return _material(sources[0], limit, maps)
    textures = []
    for name, listed in texture_groups(sources)[0]:
        images, sizes = [], []
        for file in (each for each in listed if _was_read(each, sources)):
            assert isinstance(file, str | os.PathLike | Image.Image)
            image = _read(file)
            sizes.append((image.shape[2], image.shape[1]))
            images.append(shrink(image, limit, label_of(file), False))
        textures += [Texture(name, images, sizes[0])] if images else []
    if not textures:
        raise TexnetsError("the exemplar is not the one that this run was trained on. Start a new run.")
    pictures = [path for path in list_images(content) if _was_read(path, [content])] if content else []
    return Dataset(textures, content=pictures)
