"""A generator's maps as the pictures that an engine loads."""

import io
import re
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from texnets.data.materials import COLOURS, PLAIN, encodings_of
from texnets.files import encoders
from texnets.files.encoding import Encoding
from texnets.pictures import quantise
from texnets.sampling.generator_file import Metadata


@dataclass(frozen=True)
class MapPicture:
    """One map, with its alpha if it has one."""

    name: str  # as the user's file had it
    identifier: str  # from the role alone, so that it is safe in code and in a path
    channels: range  # among all the generator's
    encoding: Encoding

    @property
    def is_colour(self) -> bool:
        """Whether an engine should take it for sRGB."""
        return self.identifier.rstrip("0123456789") in COLOURS

    def of(self, image: Tensor) -> Tensor:
        """This picture's 1, 3 or 4 channels, from the generator's (C, H, W)."""
        return image[self.channels.start : self.channels.stop]


def map_pictures(metadata: Metadata) -> list[MapPicture]:
    maps, first = metadata.maps or PLAIN, 0
    pictures: list[MapPicture] = []
    for (name, role, count), encoding in zip(maps, encodings_of(maps, metadata.encodings)):
        channels, first = range(first, first + count), first + count
        if role == "alpha" and pictures and len(pictures[-1].channels) == 3:
            last = pictures.pop()
            pictures.append(MapPicture(last.name, last.identifier, range(last.channels.start, first), last.encoding))
            continue
        word = re.sub("[^a-z]", "", role) or "other"
        earlier = sum(picture.identifier.rstrip("0123456789") == word for picture in pictures)
        pictures.append(MapPicture(name or role, f"{word}{earlier + 1}" if earlier else word, channels, encoding))
    return pictures


def as_shown(image: Tensor, metadata: Metadata) -> Tensor:
    """The generator's (C, H, W) with the values that an integer file of each map would hold."""
    maps = metadata.maps or PLAIN
    parts = image.split([count for _, _, count in maps])
    return torch.cat([encoding.shown(part) for part, encoding in zip(parts, encodings_of(maps, metadata.encodings))])


def png_of(image: Tensor, bits: int = 8) -> bytes:
    """(1, 3 or 4, H, W) in [0, 1] as a PNG file."""
    file = io.BytesIO()
    with encoders.png(file, (image.shape[1], image.shape[2], len(image)), np.dtype(f"u{bits // 8}")) as write:
        for strip in image.split(64, 1):
            write(quantise(strip, bits))
    return file.getvalue()
