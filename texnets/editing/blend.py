"""Two generators in one picture or material, each where a guide says.

Both are drawn once for a survey in cells, on which the border is found, and are then mixed band by band.
"""

import logging
import math
import os
from collections.abc import Iterator
from pathlib import Path

import torch
import torch.nn.functional as F
from torch import Tensor

from texnets.data.exemplars import label_of
from texnets.data.framing import same_shape
from texnets.data.materials import TINT
from texnets.data.painting import read_brightness
from texnets.editing.border import Border, Survey, find_border
from texnets.editing.common_maps import HEIGHT, Layer, channel_of, common_layers, in_common, lacking_maps, layers_of
from texnets.editing.filters import scaled
from texnets.editing.motifs import grain_of
from texnets.errors import TexnetsError
from texnets.files.protection import guarding_inputs
from texnets.files.reading import ImageSource, read_raster
from texnets.progress import Report, progress_bar
from texnets.sampling.generator_file import Metadata
from texnets.sampling.map_files import plan_files, write_files
from texnets.sampling.texture_generator import TextureGenerator, load
from texnets.settings.parsing import Size, parse_seed, parse_size

log = logging.getLogger(__name__)
MAX_SIDE = 16384
MOST_CELLS = 2**21
CELLS_IN_A_GRAIN = 6  # more would add time, and nothing to the border
PROBE_SIDE = 640  # px on which a texture's grain and heights are measured
BAND_VALUES = 2**24  # 64 MiB
MOST_ROWS = 512
KEPT_VALUES = 2**27  # 512 MiB; a generator whose picture is larger draws it a second time
PURE = 0.04  # a guide this near to black or white is that, whatever JPEG has done to it
COLOURED = 5 * TINT

GeneratorSource = str | os.PathLike[str] | TextureGenerator


class _Texture:
    """One generator's picture, in the maps that the two have in common."""

    def __init__(self, generator: TextureGenerator, common: list[Layer], size: tuple[int, int], seed: int) -> None:
        self.generator, self.common, self.size, self.seed = generator, common, size, seed
        self.own = layers_of(Metadata.model_validate(generator.info))
        self.kept: dict[int, Tensor] = {}
        self.whole = generator.sample_tensor(size, seed) if generator.network.one_piece else None
        probe = generator.sample_tensor(PROBE_SIDE, seed) if self.whole is None else self.whole
        self.grain, self.prominence = grain_of(probe[:, :PROBE_SIDE, :PROBE_SIDE])
        self.height_channel = None if channel_of(self.own, HEIGHT) is None else channel_of(common, HEIGHT)
        heights = in_common(probe, self.own, common)[channel_of(common, HEIGHT) or 0]
        self.level, self.spread = float(heights.mean()), float(heights.std(correction=0)) + 1e-4

    def band(self, top: int, rows: int) -> Tensor:
        (width, height), drawn = self.size, self.kept.get(top)
        if self.whole is not None:
            drawn = self.whole[:, top : top + rows]
        elif drawn is None:
            drawn = self.generator.sample_tensor((width, min(rows, height - top)), self.seed, origin=(0, top))
            if len(drawn) * width * height <= KEPT_VALUES:
                self.kept[top] = drawn
        return in_common(drawn, self.own, self.common)

    def relief(self, maps: Tensor) -> Tensor:
        """(1, h, w): the height in spreads about its mean, and 0 if there is none."""
        if self.height_channel is None:
            return torch.zeros_like(maps[:1])
        return (maps[self.height_channel, None] - self.level) / self.spread

    def survey(self, cell: int, rows: int, report: Report) -> Survey:
        parts = []
        for top in range(0, self.size[1], rows):
            parts.append(F.avg_pool2d(self.band(top, rows), cell, ceil_mode=True))
            report(top / self.size[1], "")
        maps = torch.cat(parts, 1)
        return Survey(
            maps, None if self.height_channel is None else self.relief(maps), self.grain / cell, self.prominence
        )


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
            log.info("%s lacks maps that the other has, and is even in those: %s.", letter, ", ".join(lacking))
    both_palettes = first.palette and second.palette and len(first.palette[0]) == len(second.palette[0])
    update = {
        "maps": [layer.map for layer in common],
        "encodings": [layer.encoding for layer in common],
        "palette": first.palette + second.palette if both_palettes else [],
        "dpi": first.dpi or second.dpi,
    }
    return first.model_copy(update=update), common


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
    device: str = "auto",
    progress: bool = False,
) -> list[Path]:
    """Write `a` where `guide` is black and `b` where it is white, and return the files written.

    The border goes round stones and by heights, and a grey gives that share of the motifs to `b`. `size` is the
    guide's unless given. A material's maps go beside `out`, each named by its stem and the map's own name.
    """
    seed, shares = parse_seed(seed), _read_guide(guide)
    width, height = sides = _checked_size(size, shares)
    generators = _opened(a, "A", device), _opened(b, "B", device)
    metadata, common = _common_metadata(*(Metadata.model_validate(each.info) for each in generators))
    files = plan_files(Path(out).expanduser(), metadata, sides, None)
    with progress_bar("Blending", progress) as report:

        def third(index: int) -> Report:
            return lambda fraction, note: report((index + fraction) / 3, note)

        first, second = (_Texture(each, common, sides, seed) for each in generators)
        grain = max(first, second, key=lambda each: each.prominence).grain
        cell = max(grain // CELLS_IN_A_GRAIN, math.ceil(math.sqrt(width * height / MOST_CELLS)))
        channels = sum(layer.map[2] for layer in common)
        rows = max(min(BAND_VALUES // (channels * width), MOST_ROWS) // cell, 1) * cell
        surveys = first.survey(cell, rows, third(0)), second.survey(cell, rows, third(1))
        shares = scaled(shares, *surveys[0].maps.shape[1:])
        border = find_border(*surveys, shares, channel_of(common, HEIGHT), cell, seed)
        write_files(files, metadata, sides, _mixed(first, second, border, rows, bool(metadata.palette), third(2)))
    return [file.path for file in files]
