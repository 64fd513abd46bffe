"""The pictures that a run learns from, in a file of its folder. With it, resuming reads no photograph."""

import hashlib
import io
import json
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from zipfile import BadZipFile

import numpy as np
import torch
from PIL import Image

from texnets.data.dataset import Dataset
from texnets.data.exemplars import Texture
from texnets.data.listing import is_collection, list_pictures
from texnets.errors import TexnetsError, first_line
from texnets.files.archives import Member
from texnets.files.atomic import write_bytes
from texnets.files.reading import ImageSource, locate

DAMAGE = OSError, ValueError, LookupError, EOFError, BadZipFile


def digest_of_files(sources: Sequence[ImageSource], mask: str | None = None) -> str:
    """Of the bytes of a run's exemplars and mask, which no improvement to a reader can change."""
    digest = hashlib.sha256()
    for source in [*sources, *([mask] if mask else [])]:
        if isinstance(source, Image.Image):
            digest.update(repr((source.mode, source.size, source.getpalette())).encode() + source.tobytes())
            continue
        for path in list_pictures(source).pictures.values() if is_collection(source) else [locate(source)]:
            with path.open() if isinstance(path, Member) else path.open("rb") as file:
                digest.update(file.read())
    return digest.hexdigest()


def write_working_exemplar(path: Path, dataset: Dataset, digest: str) -> None:
    textures = [[texture.name, len(texture.images), texture.original_size] for texture in dataset.textures]
    facts = {"textures": textures, "maps": dataset.maps, "files": digest}
    tensors = {f"image{number}": image for number, image in enumerate(dataset.images)}
    for name, tensor in (("ignored", dataset.textures[0].ignored), ("palette", dataset.palette)):
        tensors |= {} if tensor is None else {name: tensor}
    buffer = io.BytesIO()
    np.savez(buffer, facts=json.dumps(facts), **{name: tensor.numpy() for name, tensor in tensors.items()})  # type: ignore[arg-type]
    write_bytes(path, buffer.getvalue())


def stored_digest(path: Path) -> str | None:
    """The `digest_of_files` that a run's working exemplar came from, without reading its pictures."""
    with suppress(*DAMAGE), np.load(path) as file:
        return json.loads(str(file["facts"]))["files"]
    return None


def read_working_exemplar(path: Path) -> tuple[Dataset, str]:
    """The pictures, and the `digest_of_files` that they came from."""
    try:
        with np.load(path) as file:
            facts = json.loads(str(file["facts"]))
            tensors = {name: torch.from_numpy(file[name]) for name in file if name != "facts"}
        images = (tensors[f"image{number}"] for number in range(len(tensors)))
        textures = [
            Texture(name, [next(images) for _ in range(count)], tuple(size), tensors.get("ignored"))
            for name, count, size in facts["textures"]
        ]
        return Dataset(textures, list(map(tuple, facts["maps"])), palette=tensors.get("palette")), facts["files"]
    except DAMAGE as error:
        raise TexnetsError(f"{path} is damaged ({first_line(error)}). Remove it, and name the photograph.") from error
