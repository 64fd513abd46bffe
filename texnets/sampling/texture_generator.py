"""A trained generator, ready to make pictures."""

import logging
import math
import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast

import torch
from PIL import Image
from torch import Tensor

from texnets.data.framing import same_shape
from texnets.data.materials import encodings_of
from texnets.data.painting import read_painting
from texnets.errors import TexnetsError, unknown
from texnets.files.atomic import ensure_writable
from texnets.files.protection import check_free, guarding_inputs
from texnets.files.reading import ImageSource, stated_size
from texnets.files.writing import MAX_SIDE_IN_MEMORY, strips
from texnets.generators import Generator, Plane, Quilt
from texnets.generators.guided import Guided, check_area
from texnets.hardware.memory import sampling_chunk
from texnets.pictures import quantise
from texnets.progress import progress_bar
from texnets.runtime import Runtime
from texnets.sampling.describing import what_it_draws
from texnets.sampling.generator_file import FILE_NAME, Artifact, Metadata, is_generator, read_artifact, write_artifact
from texnets.sampling.map_files import file_name, finished_maps, plan_files, report_clipping, write_files
from texnets.sampling.morphing import FRAMES, check_loop_target, plan_loop, write_animation
from texnets.sampling.rendering import View, bands, better_view, tile_stretch
from texnets.sampling.restyling import Content, frame_paths
from texnets.settings.parsing import (
    MAX_SIDE,
    MAX_ZOOM,
    Blend,
    Size,
    parse_origin,
    parse_scale,
    parse_seed,
    parse_size,
    parse_transition,
)

log = logging.getLogger(__name__)
DEFAULT_SIZE = 512
STRIP_LENGTH = 4  # widths, unless a size is given
LARGE_STRETCH = 0.05


@dataclass(frozen=True)
class _Drawing:
    """A request that was checked. The drawing happens as its bands are read."""

    view: View
    bands: Iterator[Tensor]
    metadata: Metadata

    def maps(self) -> Iterator[list[Tensor]]:
        """A few rows at a time."""
        _check_fits_memory(self.view.size)
        return (finished_maps(strip, self.metadata) for band in self.bands for strip in strips(band))


class TextureGenerator:
    """What `texnets.train` and `texnets.load` return. `network` is the plain `nn.Module`."""

    def __init__(self, artifact: Artifact, device: str = "auto") -> None:
        runtime = Runtime.choose(device)
        self.network: Generator = artifact.network.eval().to(runtime.device, memory_format=runtime.layout)  # type: ignore[call-overload]
        self.network.chunk = sampling_chunk(self.network.chunk, runtime.device)
        self.metadata = artifact.metadata

    @property
    def info(self) -> dict[str, Any]:
        """The file's metadata, as `texnets info --json` prints it."""
        parameters = sum(parameter.numel() for parameter in self.network.parameters())
        return (
            self.metadata.model_dump()
            | what_it_draws(self.metadata)
            | {
                "parameters": parameters,
                "textures": list(self.network.textures),
                "kinds": [list(colour) for colour in self.network.kinds],
            }
        )

    def sample(self, size: Size | None = None, seed: int = 0, **options: Any) -> Image.Image:
        """Draw a picture. Of a material it is the colour map, with any alpha.

        A strip fills the picture's width, unless a scale or an origin across it is given.

        Args:
            size: A side, (width, height) or "1024x768". By default it is 512 px, or that of the guide or the content.
            seed: Chooses the infinite plane that the picture is a window of.
            **options: `origin` is the window's corner on the plane, and a `scale` of 0.5 shows twice its side. `tile`
                makes the picture wrap, and `tile_axis` "x" or "y" wrap one way. `texture` is a name, a blend or a
                transition "a..b". `content` is a picture to restyle, which is scaled to fit within `size`. `guide` is a
                picture in the colours of the labels. `progress` shows a bar.

        Example:
            >>> generator.sample((1024, 768), seed=7, tile=True).save("tile.png")
        """
        drawing = self._drawing(size, seed, **options)
        report_clipping(drawing.metadata, "a PIL image, unlike `write`,")
        return self._picture(drawing)

    def _picture(self, drawing: _Drawing) -> Image.Image:
        view, metadata, drawn = drawing.view, drawing.metadata, drawing.maps()
        encoding = encodings_of(metadata.maps, metadata.encodings)[0]
        has_alpha = [role for _, role, _ in metadata.maps[1:2]] == ["alpha"]
        picture, top = Image.new("RGBA" if has_alpha else "RGB", view.size), 0
        for colour, *rest in drawn:
            pixels = torch.cat([encoding.shown(colour), rest[0]]) if has_alpha else encoding.shown(colour)
            picture.paste(Image.fromarray(quantise(pixels)), (0, top))
            top += colour.shape[1]
        if metadata.dpi:
            picture.info["dpi"] = tuple(each * view.scale for each in metadata.dpi)
        return picture

    def sample_tensor(self, size: Size | None = None, seed: int = 0, **options: Any) -> Tensor:
        """Like `sample`, as a float (C, H, W) tensor in [0, 1] with every channel.

        Args:
            size: A side, (width, height) or "1024x768". By default it is 512 px, or that of the guide or the content.
            seed: Chooses the infinite plane that the picture is a window of.
            **options: Those of `sample`.

        Example:
            >>> colour = generator.sample_tensor(256)[:3]
        """
        return torch.cat([torch.cat(maps) for maps in self._drawing(size, seed, **options).maps()], 1)

    @guarding_inputs()
    def write(
        self,
        path: str | os.PathLike[str],
        size: Size | None = None,
        seed: int = 0,
        *,
        bits: int | None = None,
        normals: str | None = None,
        pack: str | None = None,
        progress: bool = False,
        **options: Any,
    ) -> list[Path]:
        """Like `sample`, but straight to files, at any size. Returns the files that were written.

        Args:
            path: The file. A material's maps go beside it, each named by its stem and the map's own name. If it has no
                suffix, each map gets one that keeps its depth. With a folder as `content` it is a folder too, and gets
                each of those pictures restyled.
            size: A side, (width, height) or "1024x768". By default it is 512 px, or that of the guide or the content.
            seed: Chooses the infinite plane that the picture is a window of.
            bits: 8, 16 or 32 for each channel. By default each map has its exemplar's depth, as far as the format
                allows.
            normals: "opengl" or "directx". By default they keep their convention.
            pack: Adds a file of packed maps: "orm", or "unity" for its mask map.
            progress: Whether to show a progress bar.
            **options: Those of `sample`.

        Example:
            >>> generator.write("rock.png", 4096, tile=True, normals="directx", pack="orm")
        """
        if isinstance(folder := options.get("content"), str | os.PathLike) and os.path.isdir(
            os.path.expanduser(folder)
        ):
            frames = frame_paths(folder, Path(path).expanduser(), f"{file_name(self.metadata.name)}-{{}}-{seed}")
            with progress_bar("Restyling", progress) as report:
                written = []
                for done, (frame, target) in enumerate(frames.items()):
                    report(done / len(frames), frame.name)
                    written += self.write(target, size, seed, bits=bits, **{**options, "content": frame})
            return written
        drawing = self._drawing(size, seed, progress=progress, **options)
        files = plan_files(Path(path).expanduser(), drawing.metadata, drawing.view.size, bits, normals, pack)
        write_files(files, drawing.metadata, drawing.view.size, drawing.bands, drawing.view.scale)
        return [file.path for file in files]

    @guarding_inputs()
    def morph(
        self,
        path: str | os.PathLike[str],
        through: str,
        size: Size | None = None,
        seed: int = 0,
        *,
        frames: int = FRAMES,
        progress: bool = False,
        **options: Any,
    ) -> list[Path]:
        """Write a smooth loop through seeds or textures. Returns the files that were written.

        Args:
            path: A .webp or .gif gets an animation of the colour. Anything else is a folder for numbered frames, with
                every map.
            through: Seeds, such as "3,7", or one seed's textures, such as "grass..gravel".
            size: A side, (width, height) or "1024x768". By default it is 512 px, or that of the guide or the content.
            seed: Of a loop through textures.
            frames: How many the loop has.
            progress: Whether to show a progress bar.
            **options: Those of `sample`.

        Example:
            >>> generator.morph("loop.webp", "3,7", 256, tile=True)
        """
        target, loop = (
            Path(path).expanduser(),
            plan_loop(self.network, through, frames, seed, options.pop("texture", None)),
        )
        first = self._drawing(size, **loop[0], **options)
        check_loop_target(target, first.view.size, len(loop))
        with progress_bar("Morphing", progress) as report:

            def drawings() -> Iterator[_Drawing]:
                for number, frame in enumerate(loop):
                    report(number / len(loop), f"frame {number}")
                    yield self._drawing(size, **frame, **options, quiet=True)

            if target.suffix:
                report_clipping(self.metadata, target.name)
                write_animation(target, list(map(self._picture, drawings())))
                return [target]
            stems = [target / f"{file_name(self.metadata.name)}-{number:04}" for number in range(len(loop))]
            planned = [plan_files(stem, first.metadata, first.view.size, None) for stem in stems]
            for files, drawing in zip(planned, drawings()):
                write_files(files, drawing.metadata, drawing.view.size, drawing.bands, drawing.view.scale)
        return [file.path for files in planned for file in files]

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Write the generator's file, which `load` opens, and return its path.

        Args:
            path: The file, or a folder, which gets generator.safetensors.

        Example:
            >>> texnets.load(generator.save("bark.safetensors"))
        """
        target = Path(path).expanduser()
        target = target / FILE_NAME if target.is_dir() or not target.suffix else target
        if target.name != Path(path).name:
            check_free([target], [target] if is_generator(target) else [])
        ensure_writable(target.parent)
        write_artifact(target, Artifact(self.network, self.metadata))
        return target

    def _drawing(
        self,
        size: Size | None,
        seed: int,
        *,
        origin: str | tuple[int, int] = (0, 0),
        scale: float | None = None,
        tile: bool = False,
        tile_axis: str | None = None,
        texture: Blend | None = None,
        content: ImageSource | None = None,
        guide: ImageSource | None = None,
        progress: bool = False,
        morph: tuple[tuple[int, float], ...] = (),
        quiet: bool = False,
    ) -> _Drawing:
        network, wraps, corner = self.network, _wrapping(tile, tile_axis), parse_origin(origin)
        scale = None if scale is None else parse_scale(scale)
        restyled, picture = self._content(content, any(wraps) or scale not in (None, 1)), None
        asked = None if size is None else parse_size(size)
        painted = self._guide(guide, corner, asked, scale or 1)
        sides = restyled.size_within(asked) if restyled else asked or self._usual_size(painted)
        if restyled:
            _check_fits_memory(sides)
            restyled = restyled.resized(sides)
            picture = restyled.colour
        if scale is None:
            scale = self._usual_scale(sides, corner) if painted is None else 1
        view = View(sides, corner, scale, wraps, hard_edges=bool(self.metadata.palette))
        if max(view.area) > MAX_SIDE:
            raise TexnetsError(
                f"at scale {scale:g} this picture would show {max(view.area)} px of texture a side, "
                f"and the limit is {MAX_SIDE}. Raise --scale, or lower --size."
            )
        if texture is not None and not network.textures:
            raise TexnetsError("this generator knows one texture. Leave out --texture.")
        blends = None if texture is None else torch.tensor(parse_transition(texture, network.textures))
        if wraps[0] and blends is not None and len(blends) > 1:
            raise TexnetsError("a transition cannot tile from left to right. Use --tile-axis y, or give one blend.")
        if painted is not None:
            network = Guided(cast(Quilt, network), painted, view.area, wraps, parse_seed(seed))
        left = round(view.origin[0] / scale)
        plane = Plane(parse_seed(seed), view.period(network), blends, (left, left + view.area[0]), picture, morph)
        network.check(plane, max(sides, view.area), view.origin)
        if any(wraps) and painted is None and not quiet:
            self._report_stretch(view)

        def draw() -> Iterator[Tensor]:
            with progress_bar(f"Seed {seed}", progress and math.prod(max(sides, view.area)) > 1024**2) as report:
                yield from bands(network, plane, view, report)

        if restyled:
            return _Drawing(view, restyled.with_alpha(draw()), restyled.describe(self.metadata))
        return _Drawing(view, draw(), self.metadata)

    def _usual_size(self, picture: Tensor | None) -> tuple[int, int]:
        if picture is not None:
            return picture.shape[2], picture.shape[1]
        if self.network.strip:
            along, width = self.network.strip
            length = min(STRIP_LENGTH * width, MAX_SIDE_IN_MEMORY)
            return (width, length) if along else (length, width)
        return DEFAULT_SIZE, DEFAULT_SIZE

    def _usual_scale(self, size: tuple[int, int], origin: tuple[int, int]) -> float:
        if not self.network.strip:
            return 1
        along, width = self.network.strip
        if origin[1 - along] or size[1 - along] == width:
            return 1
        log.info("The strip is scaled from %d to %d px across; with --scale it repeats.", width, size[1 - along])
        return min(max(size[1 - along] / width, 1 / MAX_ZOOM), MAX_ZOOM)

    def _guide(
        self, guide: ImageSource | None, origin: tuple[int, int], size: tuple[int, int] | None, scale: float
    ) -> Tensor | None:
        if guide is None:
            return None
        if not self.network.kinds:
            raise TexnetsError(
                "this generator cannot follow a guide. Train one with --model endless and --labels MAP or auto."
            )
        if any(origin):
            raise TexnetsError("a guided picture is drawn whole, so it has no origin. Leave out --origin.")
        if sides := size or stated_size(guide):
            check_area(cast(Quilt, self.network), (round(sides[0] / scale), round(sides[1] / scale)))
        painted = read_painting(guide, self.network.kinds)
        if size and not same_shape(size, own := (painted.shape[2], painted.shape[1])):
            log.info("Stretched the guide from %dx%d to %dx%d px.", *own, *size)
        return painted

    def _content(self, content: ImageSource | None, reshaped: bool) -> Content | None:
        if self.network.takes_content and content is None:
            raise TexnetsError("this generator restyles pictures. Give one with --content IMAGE.")
        if content is None:
            return None
        if not self.network.takes_content:
            raise TexnetsError("this generator cannot restyle. Train one with --model johnson --content FOLDER.")
        if reshaped:
            raise TexnetsError("a restyled picture cannot tile or take a scale. Leave out that option, or --content.")
        return Content.read(content)

    def _report_stretch(self, view: View) -> None:
        stretch = tile_stretch(self.network, view)
        if stretch >= 0.0005:
            log.info("Fitting the tile stretches the texture by %.1f%%.", 100 * stretch)
        if stretch > LARGE_STRETCH:
            better = better_view(self.network, view)
            if (less := tile_stretch(self.network, better)) < stretch:
                log.warning("--size %dx%d would stretch it by only %.1f%%.", *better.size, 100 * less)


def _wrapping(tile: bool, axis: str | None) -> tuple[bool, bool]:
    """Whether the picture wraps across, and down. An axis narrows `tile` to itself."""
    if axis not in (None, "x", "y"):
        raise unknown("tile axis", axis, ("x", "y"))
    return (bool(tile), bool(tile)) if axis is None else (axis == "x", axis == "y")


def _check_fits_memory(size: tuple[int, int]) -> None:
    if size[0] * size[1] > (MAX_SIDE_IN_MEMORY + 1) ** 2:
        raise TexnetsError("a picture in memory is limited to 16384x16384 px. Write a .png file instead.")


def load(source: str | os.PathLike[str], device: str = "auto") -> TextureGenerator:
    """Open a trained generator.

    Args:
        source: A generator file, a run folder, a Lightning checkpoint or `pretrained:NAME`.
        device: "auto", "cpu", "cuda" or "mps".

    Example:
        >>> texnets.load("pretrained:ulyanov-pebbles").sample(512, seed=7)
    """
    return TextureGenerator(read_artifact(source), device)
