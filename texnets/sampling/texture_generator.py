"""A trained generator, ready to make pictures."""

import logging
import os
import re
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import torch
from PIL import Image
from torch import Tensor

from texnets.data.materials import split_maps
from texnets.errors import TexnetsError
from texnets.files.reading import ImageSource, read_image
from texnets.files.writing import MAX_SIDE_IN_MEMORY, check_target, image_writer
from texnets.generators import Generator, Plane
from texnets.pictures import resize, to_picture
from texnets.progress import progress_bar
from texnets.runtime import Runtime
from texnets.sampling.generator_file import Artifact, read_artifact
from texnets.sampling.rendering import bands, better_tile, native_period, tile_stretch
from texnets.settings.parsing import Blend, Size, parse_origin, parse_seed, parse_size, parse_transition

log = logging.getLogger(__name__)
DEFAULT_SIZE = 512
LARGE_STRETCH = 0.05


class TextureGenerator:
    """What `texnets.train` and `texnets.load` return. `network` is the plain `nn.Module`."""

    def __init__(self, artifact: Artifact, device: str = "auto") -> None:
        runtime = Runtime.choose(device)
        self.network: Generator = artifact.network.eval().to(runtime.device, memory_format=runtime.layout)  # type: ignore[call-overload]
        self._metadata = artifact.metadata

    @property
    def info(self) -> dict[str, Any]:
        """The file's metadata, as `texnets info --json` prints it."""
        parameters = sum(parameter.numel() for parameter in self.network.parameters())
        return self._metadata.model_dump() | {
            "parameters": parameters,
            "textures": list(self.network.textures),
        }

    def sample(self, size: Size | None = None, seed: int = 0, **options: Any) -> Image.Image:
        """A picture of `size` (512 px, or the content's size); of a material, its colour map.

        Options: `origin` (x, y) on the seed's plane; `tile`; `texture`, a name, a blend or a
        transition "a..b"; `content`, a picture to restyle; `progress`.
        """
        size, strips = self._bands(size, seed, **options)
        _check_fits_memory(size)
        picture, top = Image.new("RGB", size), 0
        for band in strips:
            picture.paste(to_picture(band), (0, top))
            top += band.shape[1]
        return picture

    def sample_tensor(self, size: Size | None = None, seed: int = 0, **options: Any) -> Tensor:
        """Like `sample`, as a float (C, H, W) tensor in [0, 1] with every channel."""
        size, strips = self._bands(size, seed, **options)
        _check_fits_memory(size)
        image = torch.cat(list(strips), 1)
        return torch.cat(split_maps(image, self._metadata.maps)) if self._metadata.maps else image

    def write(
        self,
        path: str | os.PathLike[str],
        size: Size | None = None,
        seed: int = 0,
        *,
        bits: int = 8,
        **options: Any,
    ) -> list[Path]:
        """Like `sample`, straight to a file, and returns the files written.

        A material's maps go beside `path`, each named by `path`'s stem and the map's own name.
        """
        path, maps = Path(path).expanduser(), self._metadata.maps or [("", "colour", 3)]
        size, strips = self._bands(size, seed, **options)
        check_target(path, size, bits)
        # The names come from a file that anyone may have made, so they cannot be allowed to hold a path.
        names = [re.sub(r"[^\w .-]", "_", name) for name, _, _ in maps]
        paths = [path.with_name(f"{path.stem}_{name}{path.suffix}") if name else path for name in names]
        with ExitStack() as stack:
            writers = [stack.enter_context(image_writer(to, size, each[2], bits)) for to, each in zip(paths, maps)]
            for band in strips:
                for write, part in zip(writers, split_maps(band, maps)):
                    write(part)
        return paths

    def _bands(
        self,
        size: Size | None,
        seed: int,
        *,
        origin: str | tuple[int, int] = (0, 0),
        tile: bool = False,
        texture: Blend | None = None,
        content: ImageSource | None = None,
        progress: bool = False,
    ) -> tuple[tuple[int, int], Iterator[Tensor]]:
        """Check a request now; the drawing happens as the bands are read."""
        network, corner = self.network, parse_origin(origin)
        picture = self._content(content, tile)
        if picture is None:
            sides = parse_size(DEFAULT_SIZE if size is None else size)
        else:
            sides = (picture.shape[2], picture.shape[1]) if size is None else parse_size(size)
            _check_fits_memory(sides)
            picture = resize(picture, *sides)
        if texture is not None and not network.textures:
            raise TexnetsError("this generator knows one texture. Leave out --texture.")
        blends = None if texture is None else torch.tensor(parse_transition(texture, network.textures))
        if tile and blends is not None and len(blends) > 1:
            raise TexnetsError("a transition cannot tile. Leave out --tile, or give one blend.")
        period = native_period(network, sides) if tile else None
        plane = Plane(parse_seed(seed), period, blends, (corner[0], corner[0] + sides[0]), picture)
        network.check(plane, sides, corner)
        if tile:
            self._report_stretch(sides)

        def draw() -> Iterator[Tensor]:
            with progress_bar(f"Seed {seed}", progress and sides[0] * sides[1] > 1024**2) as report:
                yield from bands(network, plane, sides, corner, report)

        return sides, draw()

    def _content(self, content: ImageSource | None, tile: bool) -> Tensor | None:
        if self.network.takes_content and content is None:
            raise TexnetsError("this generator restyles pictures. Give one with --content IMAGE.")
        if content is None:
            return None
        if not self.network.takes_content:
            raise TexnetsError("this generator cannot restyle. Train one with --model johnson --content FOLDER.")
        if tile:
            raise TexnetsError("a restyled picture cannot tile. Leave out --tile or --content.")
        return read_image(content)

    def _report_stretch(self, size: tuple[int, int]) -> None:
        stretch = tile_stretch(self.network, size)
        if stretch >= 0.0005:
            log.info("Fitting the tile stretches the texture by %.1f%%.", 100 * stretch)
        if stretch > LARGE_STRETCH:
            better = better_tile(self.network, size)
            if (less := tile_stretch(self.network, better)) < stretch:
                log.warning("--size %dx%d would stretch it by only %.1f%%.", *better, 100 * less)


def _check_fits_memory(size: tuple[int, int]) -> None:
    if size[0] * size[1] > (MAX_SIDE_IN_MEMORY + 1) ** 2:
        raise TexnetsError("a picture in memory is limited to 16384x16384 px. Write a .png file instead.")


def load(source: str | os.PathLike[str], device: str = "auto") -> TextureGenerator:
    """Open a generator file, a run folder or `pretrained:NAME`."""
    return TextureGenerator(read_artifact(source), device)
