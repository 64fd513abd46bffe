"""Two generators in one picture or material, each where a guide says.

Both are drawn once for an overview in cells, on which the border is found, and are then mixed band by band.
"""

import logging
import math
import os
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

import torch
import torch.nn.functional as F
from torch import Tensor

from texnets.data.exemplars import label_of
from texnets.data.framing import same_shape
from texnets.data.materials import TINT
from texnets.data.painting import read_brightness
from texnets.editing.border import Border, Overview, find_border
from texnets.editing.common_maps import HEIGHT, Layer, channel_of, common_layers, in_common, lacking_maps, layers_of
from texnets.editing.filters import height_from, scaled
from texnets.editing.motifs import grain_of
from texnets.errors import TexnetsError
from texnets.files.protection import guarding_inputs
from texnets.files.reading import ImageSource, read_raster
from texnets.progress import Report, progress_bar
from texnets.sampling.generator_file import Metadata
from texnets.sampling.map_files import plan_files, write_files
from texnets.sampling.texture_generator import TextureGenerator, load
from texnets.settings.parsing import Size, parse_scale, parse_seed, parse_size

log = logging.getLogger(__name__)
MAX_SIDE = 16384
MOST_CELLS = 2**21
CELLS_IN_A_GRAIN = 6  # more would add time, and nothing to the border
PROBE_SIDE = 640  # px on which a texture's grain and heights are measured
BAND_VALUES = 2**24  # 64 MiB
MOST_ROWS = 512
KEPT_VALUES = 2**27  # 512 MiB; a generator whose picture is larger draws it a second time
PURE = 0.04  # a guide this near to black or white is that, whatever JPEG has done to it
LARGEST_TILE = 4096  # px; a tile is drawn whole
NORMAL = "normal", 0
RELIEF_REACH = 6  # grains: the widest relief that is inferred from normals
COLOURED = 5 * TINT

GeneratorSource = str | os.PathLike[str] | TextureGenerator


class _Texture:
    """One generator's picture, in the maps that the two have in common."""

    def __init__(
        self,
        generator: TextureGenerator,
        common: list[Layer],
        size: tuple[int, int],
        seed: int,
        scale: float,
        tile: bool,
    ) -> None:
        self.draw = partial(generator.sample_tensor, seed=seed, scale=None if scale == 1 else scale)
        self.common, self.size, self.own = common, size, layers_of(generator.metadata)
        self.kept: dict[int, Tensor] = {}
        self.whole = self.draw(size, tile=tile) if tile or generator.network.one_piece else None
        probe = self.draw(PROBE_SIDE) if self.whole is None else self.whole
        self.grain, self.prominence = grain_of(probe[:, :PROBE_SIDE, :PROBE_SIDE])
        self.height_channel = None if channel_of(self.own, HEIGHT) is None else channel_of(common, HEIGHT)
        heights = in_common(probe, self.own, common)[channel_of(common, HEIGHT) or 0]
        self.level, self.spread = float(heights.mean()), float(heights.std(correction=0)) + 1e-4

    def band(self, top: int, rows: int) -> Tensor:
        (width, height), drawn = self.size, self.kept.get(top)
        if self.whole is not None:
            drawn = self.whole[:, top : top + rows]
        elif drawn is None:
            drawn = self.draw((width, min(rows, height - top)), origin=(0, top))
            if len(drawn) * width * height <= KEPT_VALUES:
                self.kept[top] = drawn
        return in_common(drawn, self.own, self.common)

    def relief(self, maps: Tensor) -> Tensor:
        """(1, h, w): the height in spreads about its mean, and 0 if there is none."""
        if self.height_channel is None:
            return torch.zeros_like(maps[:1])
        return (maps[self.height_channel, None] - self.level) / self.spread

    def overview(self, cell: int, rows: int, report: Report) -> Overview:
        parts = []
        for top in range(0, self.size[1], rows):
            parts.append(F.avg_pool2d(self.band(top, rows), cell, ceil_mode=True))
            report(top / self.size[1], "")
        maps = torch.cat(parts, 1)
        is_measured = self.height_channel is not None
        height = self.relief(maps) if is_measured else self._inferred_height(maps, RELIEF_REACH * self.grain / cell)
        return Overview(maps, height, self.grain / cell, self.prominence, is_measured)

    def _inferred_height(self, maps: Tensor, reach: float) -> Tensor | None:
        """In spreads about its mean, for a material that has normals and no height map."""
        if channel_of(self.own, NORMAL) is None:
            return None
        first = channel_of(self.common, NORMAL) or 0
        x, y, z = maps[first : first + 3]
        is_directx = next(layer for layer in self.common if NORMAL in layer.keys).encoding.directx
        height = height_from(torch.stack([x, 1 - y if is_directx else y, z]), reach)
        return height / (height.std(correction=0) + 1e-6)


def _opened(source: GeneratorSource, letter: str, device: str) -> TextureGenerator:
    generator = source if isinstance(source, TextureGenerator) else load(source, device)
    if generator.network.takes_content:
        raise TexnetsError(f"generator {letter} restyles pictures. Blend one that was trained without --content.")
    return generator


def _read_guide(source: ImageSource) -> Tensor:
    """(1, H, W): the stored brightness. On a transparent layer, B lies where it is painted."""
    raster = read_raster(source, as_data=True)
    grey, some = raster.values.mean(0, keepdim=True), raster.values[:, ::4, ::4]
    if raster.alpha is None and (some - some.mean(0)).abs().amax(0).mean() > COLOURED:
        log.warning("%s is in colour, and only its brightness counts: black for A, white for B.", label_of(source))
    grey = grey if raster.alpha is None else read_brightness(source)
    guide = grey.sub_(PURE).div_(1 - 2 * PURE).clamp_(0, 1)
    if guide.max() == 0 or guide.min() == 1:
        log.warning(
            "%s is all %s, so only %s shows.", label_of(source), *(("white", "B") if guide.any() else ("black", "A"))
        )
    return guide


def _checked_size(size: Size | None, guide: Tensor) -> tuple[int, int]:
    own = guide.shape[2], guide.shape[1]
    sides = own if size is None else parse_size(size)
    if max(sides) > MAX_SIDE:
        raise TexnetsError(f"a blend is limited to {MAX_SIDE} px a side. Give a --size within that.")
    if not same_shape(sides, own):
        log.info("Stretched the guide from %dx%d to %dx%d px.", *own, *sides)
    return sides


def _common_metadata(first: Metadata, second: Metadata) -> tuple[Metadata, list[Layer]]:
    own = layers_of(first), layers_of(second)
    common = common_layers(*own)
    for letter, layers in zip("AB", own):
        if lacking := lacking_maps(layers, common):
            log.info(
                "%s lacks some of the other texture's maps, so it gets constant ones: %s.", letter, ", ".join(lacking)
            )
    both_palettes = first.palette and second.palette and len(first.palette[0]) == len(second.palette[0])
    update = {
        "maps": [layer.map for layer in common],
        "encodings": [layer.encoding for layer in common],
        "palette": first.palette + second.palette if both_palettes else [],
        "dpi": first.dpi or second.dpi,
    }
    return first.model_copy(update=update), common


def _scales(generators: Sequence[TextureGenerator], given: float | None) -> tuple[float, float]:
    """Of A and B. Unless it is given, B's undoes any difference in how far training shrank the two exemplars."""
    if given is not None:
        return 1, parse_scale(given)
    first, second = (each.metadata for each in generators)
    if not ("original_size" in first.provenance and "original_size" in second.provenance):
        return 1, 1
    a, b = (each.provenance["exemplar_size"][0] / each.provenance["original_size"][0] for each in (first, second))
    return 1, a / b


def _mixed(a: _Texture, b: _Texture, border: Border, rows: int, crisp: bool, report: Report) -> Iterator[Tensor]:
    height_channel = channel_of(a.common, HEIGHT)
    for top in range(0, a.size[1], rows):
        under, over = a.band(top, rows), b.band(top, rows)
        share, slope = border.shares(top, b.relief(over) - a.relief(under))
        share = share.round() if crisp else share
        mixed = torch.lerp(under, over, share)
        if height_channel is not None:
            mixed[height_channel] += slope[0]
        yield mixed.clamp_(0, 1)
        report(top / a.size[1], "")


@guarding_inputs()
def blend(
    a: GeneratorSource,
    b: GeneratorSource,
    guide: ImageSource,
    out: str | os.PathLike[str],
    size: Size | None = None,
    seed: int = 0,
    *,
    tile: bool = False,
    scale: float | None = None,
    device: str = "auto",
    progress: bool = False,
) -> list[Path]:
    """Write one texture where a guide is black and another where it is white.

    The border goes round stones, and a grey gives that share of the surface to `b`, beginning with `a`'s hollows.

    Args:
        a: A generator, or whatever `load` takes.
        b: Another.
        guide: A grey picture.
        out: The file to write. A material's maps go beside it, each named by its stem and the map's own name.
        size: Of the result. By default it is the guide's.
        seed: For both textures and the border.
        tile: Whether the result wraps.
        scale: How large `b` is drawn beside `a`. By default both keep the scale of their photographs' files.
        device: "auto", "cpu", "cuda" or "mps".
        progress: Whether to show a progress bar.

    Returns:
        The files that were written.

    Example:
        >>> texnets.blend("pretrained:ulyanov-pebbles", "pretrained:sgan-moss", "guide.png", "ground.png", tile=True)
    """
    seed, shares = parse_seed(seed), _read_guide(guide)
    width, height = sides = _checked_size(size, shares)
    if tile and max(sides) > LARGEST_TILE:
        raise TexnetsError(f"a blend that tiles is limited to {LARGEST_TILE} px a side. Give a --size within that.")
    generators = _opened(a, "A", device), _opened(b, "B", device)
    metadata, common = _common_metadata(*(each.metadata for each in generators))
    files = plan_files(Path(out).expanduser(), metadata, sides, None)
    with progress_bar("Blending", progress) as report:

        def third(index: int) -> Report:
            return lambda fraction, note: report((index + fraction) / 3, note)

        first, second = (
            _Texture(each, common, sides, seed, own, tile) for each, own in zip(generators, _scales(generators, scale))
        )
        grain = max(first, second, key=lambda each: each.prominence).grain
        cell = max(grain // CELLS_IN_A_GRAIN, math.ceil(math.sqrt(width * height / MOST_CELLS)))
        channels = sum(layer.map[2] for layer in common)
        rows = max(min(BAND_VALUES // (channels * width), MOST_ROWS) // cell, 1) * cell
        overviews = first.overview(cell, rows, third(0)), second.overview(cell, rows, third(1))
        shares = scaled(shares, *overviews[0].maps.shape[1:])
        cells = (width / shares.shape[2], height / shares.shape[1]) if tile else (cell, cell)
        border = find_border(*overviews, shares, channel_of(common, HEIGHT), cells, seed, tile)
        write_files(files, metadata, sides, _mixed(first, second, border, rows, bool(metadata.palette), third(2)))
    return [file.path for file in files]
