"""A picture that is to be restyled. Its result keeps its proportions, its print size and its alpha."""

import os
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import torch
from torch import Tensor

from texnets.data.listing import MAX_ENTRIES, list_pictures
from texnets.data.materials import PLAIN, encodings_of
from texnets.errors import TexnetsError
from texnets.files.encoding import CUT_OUT, Encoding
from texnets.files.reading import ImageSource, locate, read_raster
from texnets.pictures import resize
from texnets.sampling.generator_file import Metadata
from texnets.sampling.map_files import file_name


@dataclass(frozen=True)
class Content:
    colour: Tensor  # (3, H, W)
    alpha: Tensor | None
    dpi: tuple[float, float] | None

    @classmethod
    def read(cls, source: ImageSource) -> "Content":
        raster = read_raster(source)
        return cls(raster.encoding.shown(raster.values).expand(3, -1, -1), raster.alpha, raster.dpi)

    def size_within(self, box: tuple[int, int] | None) -> tuple[int, int]:
        height, width = self.colour.shape[1:]
        scale = min(box[0] / width, box[1] / height) if box else 1
        return max(round(scale * width), 1), max(round(scale * height), 1)

    def resized(self, size: tuple[int, int]) -> "Content":
        scale = size[0] / self.colour.shape[2]
        alpha = None if self.alpha is None else resize(self.alpha, *size)
        return Content(resize(self.colour, *size), alpha, self.dpi and (self.dpi[0] * scale, self.dpi[1] * scale))

    def describe(self, style: Metadata) -> Metadata:
        """The metadata by which the result is written."""
        if self.alpha is None:
            return style.model_copy(update={"dpi": self.dpi})
        (colour,) = encodings_of(PLAIN, style.encodings)
        encodings = [colour, Encoding(colour.bits, layout=CUT_OUT)]
        return style.model_copy(
            update={"dpi": self.dpi, "maps": [*PLAIN, ("alpha", "alpha", 1)], "encodings": encodings}
        )

    def with_alpha(self, bands: Iterator[Tensor]) -> Iterator[Tensor]:
        top = 0
        for band in bands:
            rows, top = slice(top, top + band.shape[1]), top + band.shape[1]
            yield band if self.alpha is None else torch.cat([band, self.alpha[:, rows].to(band.device)])


def frame_paths(folder: str | os.PathLike[str], out: Path, pattern: str) -> dict[Path, Path]:
    """Where each of a folder's pictures goes: under `out`, in the same subfolder, with its name in `pattern`."""
    root = locate(folder)
    if out.suffix and not out.is_dir():
        raise TexnetsError(f"{folder} is a folder of pictures, so --out must be a folder too.")
    if out.resolve().is_relative_to(root.resolve()):
        raise TexnetsError(f"{out} lies in {folder}, so the results would be restyled next time. Change --out.")
    names = list(list_pictures(root, MAX_ENTRIES).pictures)
    uses = Counter((name.parent, file_name(name.stem).lower()) for name in names)
    paths = {}
    for number, name in enumerate(names):
        stem = file_name(name.stem)
        stem += f"_{number}" if uses[name.parent, stem.lower()] > 1 else ""
        paths[root / name] = out / name.parent / pattern.format(stem)
    return paths
