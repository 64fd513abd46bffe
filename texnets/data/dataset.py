"""Everything that one run learns from, read and checked before training starts."""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import torch
from PIL import Image
from torch import Tensor

from texnets.data.exemplars import Texture, image_files, label_of, name_of, shrink
from texnets.data.materials import Map, read_material, split_maps
from texnets.errors import TexnetsError
from texnets.files.reading import ImageSource, locate, read_image
from texnets.pictures import quantise

MAX_VALUES = 2**30  # 4 GiB of floats
MAX_TEXTURES = 256


@dataclass(frozen=True)
class Dataset:
    textures: list[Texture]
    maps: list[Map] = field(default_factory=list)
    content: list[Path] = field(default_factory=list)
    bits: list[int] = field(default_factory=list)  # of each channel in its file: 8, 16 or 32; empty means 8
    palette: Tensor | None = None  # (colours, C), when the exemplar is pixel art

    @property
    def first(self) -> Tensor:
        return self.textures[0].images[0]

    @property
    def images(self) -> list[Tensor]:
        return [image for texture in self.textures for image in texture.images]

    def scaled(self, limit: int) -> "Dataset":
        textures = [
            replace(t, images=[shrink(image, limit, t.name, False) for image in t.images]) for t in self.textures
        ]
        return replace(self, textures=textures)

    def changed(self, change: Callable[[Tensor], Tensor]) -> "Dataset":
        """The same textures, with `change` applied to every photograph."""
        return replace(self, textures=[replace(t, images=list(map(change, t.images))) for t in self.textures])

    def digest(self) -> str:
        return hashlib.sha256(b"".join(quantise(image).tobytes() for image in self.images)).hexdigest()[:16]


def _groups(sources: Sequence[ImageSource]) -> list[tuple[str, Sequence[ImageSource]]]:
    """Named textures. In a lone folder each subfolder is one, and so is each image beside them."""
    if len(sources) > 1 or isinstance(sources[0], Image.Image) or not locate(sources[0]).is_dir():
        return [(name_of(s), [s] if isinstance(s, Image.Image) else image_files(s)) for s in sources]
    root = locate(sources[0])
    groups: dict[Path, list[Path]] = {}
    for path in image_files(root):
        groups.setdefault(root / path.relative_to(root).parts[0], []).append(path)
    return [(name_of(top), paths) for top, paths in groups.items()]


def read_dataset(
    sources: Sequence[ImageSource], limit: int, *, material: bool = False, content: str | None = None
) -> Dataset:
    """Read every picture, with its longer side at most `limit`."""
    pictures = image_files(content) if content else []
    for path in pictures:
        read_image(path)  # A broken one is named now, and not an hour into training.
    if material:
        if isinstance(sources[0], Image.Image):
            raise TexnetsError("a material is a folder of maps, not one image.")
        image, maps = read_material(sources[0])
        scaled = torch.cat(split_maps(shrink(image, limit, label_of(sources[0]), False), maps))  # unit normals
        return Dataset([Texture(name_of(sources[0]), [scaled], (image.shape[2], image.shape[1]))], maps)
    textures, values = [], 0
    for name, files in _groups(sources):
        images, sizes = [], []
        for file in files:
            image = read_image(file)
            sizes.append((image.shape[2], image.shape[1]))
            images.append(shrink(image, limit, label_of(file), False))
            values += images[-1].numel()
            if values > MAX_VALUES:
                raise TexnetsError("these images need more than 4 GiB. Use fewer, or a lower --exemplar-size.")
        textures.append(Texture(name, images, sizes[0]))
    return Dataset(textures, content=pictures)


def texture_names(dataset: Dataset) -> list[str]:
    """The names by which `--texture` will choose, for generators that learn several."""
    names = [texture.name for texture in dataset.textures]
    if len(names) > MAX_TEXTURES:
        raise TexnetsError(f"found {len(names)} textures; the limit is {MAX_TEXTURES}. Group them in subfolders.")
    if len(set(names)) < len(names):
        raise TexnetsError(f"two textures are named '{max(names, key=names.count)}'. Rename one.")
    return names
