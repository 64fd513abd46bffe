"""From paths to exemplars at their working size."""

import logging
import os
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import torch
import torch.nn.functional as F
from PIL import Image
from torch import Tensor

from texnets.data.framing import MIN_SIDE as MIN_SIDE
from texnets.data.framing import check_size, working_size
from texnets.data.labels import Labels
from texnets.data.listing import list_pictures
from texnets.files.archives import Member
from texnets.files.reading import ImageSource, locate, read_image
from texnets.pictures import mirrored_window, resize
from texnets.runtime import pick

log = logging.getLogger(__name__)
MOST_COVERING = 16  # crops
PLACES_A_SIDE = 16  # of a crop, at which one may begin in a photograph with a mask


@dataclass(frozen=True)
class Texture:
    """One texture to learn: a name and one or more (C, H, W) photographs of it."""

    name: str
    images: list[Tensor]
    original_size: tuple[int, int]  # of the first photograph, before scaling
    ignored: Tensor | None = None  # (H, W), true where the first photograph must not be used
    image_names: tuple[str, ...] = ()  # of the photographs, in order
    labels: Labels | None = None  # the kinds in the first photograph

    @cached_property
    def _ignored_above_and_left(self) -> Tensor:
        assert self.ignored is not None
        return F.pad(self.ignored.cumsum(0).cumsum(1), (1, 0, 1, 0))

    def _clear_places(self, side: int) -> list[list[int]]:
        """(y, x) of the crops that show least of what is ignored: at least half of those on a fine grid."""
        table, step = self._ignored_above_and_left, max(side // PLACES_A_SIDE, 1)
        tops, lefts = (torch.arange(0, max(length - side, 1), step) for length in table.shape)
        rows = table[(tops + side).clamp(max=table.shape[0] - 1)] - table[tops]
        shown = rows[:, (lefts + side).clamp(max=table.shape[1] - 1)] - rows[:, lefts]
        return ((shown <= shown.median()).nonzero() * step).tolist()

    def random_crops(self, count: int, side: int, random: torch.Generator) -> Tensor:
        """`random_crops` of its photographs, away from what is ignored."""
        if self.ignored is None:
            return random_crops(self.images, count, side, random)
        places = self._clear_places(side)
        return self._crops_at([places[pick(len(places), random)] for _ in range(count)], side)

    def covering_crops(self, side: int) -> Tensor:
        """`covering_crops` of its photographs, away from what is ignored."""
        if self.ignored is None:
            return covering_crops(self.images, side)
        places = self._clear_places(side)
        return self._crops_at(places[:: -(-len(places) // MOST_COVERING)], side)

    def _crops_at(self, places: list[list[int]], side: int) -> Tensor:
        return torch.stack([mirrored_window(self.images[0], x, y, side, side) for y, x in places])


def name_of(source: ImageSource | Member) -> str:
    if isinstance(source, Member):
        return source.path.stem
    if isinstance(source, Image.Image):
        return "image"
    path = Path(os.path.abspath(locate(source)))
    return path.name if path.is_dir() else path.stem


def list_images(source: str | os.PathLike[str]) -> list[Path]:
    """The file itself, or a folder's images at any depth. Hidden and stray files are skipped."""
    path = locate(source)
    return [path / name for name in list_pictures(path).pictures] if path.is_dir() else [path]


def label_of(source: ImageSource | Member) -> str:
    return "the image" if isinstance(source, Image.Image) else str(source)


def shrink(image: Tensor, limit: int, label: str, announce: bool = True) -> Tensor:
    """`image` with its longer side at most `limit`, while the shorter one keeps the minimum."""
    original = image.shape[-1], image.shape[-2]
    check_size(original, label)
    size = working_size(original, limit)
    if announce and size != original:
        log.info("Scaled %s from %dx%d to %dx%d px; --exemplar-size changes that.", label, *original, *size)
    return resize(image, *size)


def read_exemplar(source: ImageSource, limit: int, announce: bool = True, **options: Any) -> Tensor:
    """`read_image` with these `options`, at the working size."""
    return shrink(read_image(source, **options), limit, label_of(source), announce)


def random_crops(images: list[Tensor], count: int, side: int, random: torch.Generator) -> Tensor:
    """(count, C, side, side); an image smaller than the crop is mirrored outward."""
    crops = []
    for _ in range(count):
        image = images[pick(len(images), random)]
        y, x = (pick(max(length - side, 0) + 1, random) for length in image.shape[-2:])
        crop = image[:, y : y + side, x : x + side]
        crops.append(crop if crop.shape[1:] == (side, side) else mirrored_window(image, x, y, side, side))
    return torch.stack(crops)


def covering_crops(images: list[Tensor], side: int, most: int = MOST_COVERING) -> Tensor:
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
