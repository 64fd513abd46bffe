"""A set of corner tiles (Lagae and Dutré 2006) drawn with the whole generator, as an atlas and a Tiled tileset.

Each corner of a tile has one of two colours, and tiles join wherever their corners' colours agree. The atlas is itself
a seamless picture, in which each of the 16 patterns of corners occurs once.
"""

import logging
import math
import re
import tempfile
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from xml.etree import ElementTree

import torch
from torch import Tensor

from texnets.errors import TexnetsError
from texnets.export.quilted import quilt_of
from texnets.export.request import Exported, Request
from texnets.files.protection import is_our_picture
from texnets.generators import Generator, Plane, Window
from texnets.generators.quilt import Quilt
from texnets.plane import mix
from texnets.quilting.arrangement import Arrangement
from texnets.quilting.collage import Collage
from texnets.quilting.layout import Axis, Pair
from texnets.sampling.describing import what_it_draws
from texnets.sampling.map_files import plan_files, write_files
from texnets.sampling.rendering import LANCZOS, View, bands

log = logging.getLogger(__name__)
# The colour of each tile's top left corner: a de Bruijn torus.
COLOURS = ((0, 0, 0, 1), (0, 0, 1, 0), (1, 0, 1, 1), (0, 1, 1, 1))
ACROSS = len(COLOURS)
SIDES = (16, 4096)  # px of a tile
NOTICEABLE_STRETCH = 0.05


@dataclass(frozen=True)
class Span:
    """A tile along one axis. Its borders run through the middles of cells of the generator's grid."""

    cells: int
    shared: int  # grid lines around a border that decide what is drawn on it
    pitch: int
    side: int  # px as drawn: a multiple of the network's stride, so that the network treats every tile alike

    def places(self, pixels: Tensor) -> Tensor:
        """The atlas's pixels on the generator's grid, where the first border's shared lines start at 0."""
        return pixels * (self.cells * self.pitch) // self.side + (self.shared - 1) * self.pitch // 2

    def owners(self, lines: Tensor) -> tuple[Tensor, Tensor]:
        """The two borders that each grid line lies between; twice the same for a shared line."""
        first = lines // self.cells
        return first % ACROSS, (first + (lines % self.cells >= self.shared)) % ACROSS


@dataclass(frozen=True, kw_only=True)
class CornerArrangement(Arrangement):
    """Each grid point's choice depends on its place in the tile, and on the colours of the corners around it."""

    spans: tuple[Span, Span]

    def collage(self, seeds: Tensor, window: Window, step: int) -> Collage:
        axes = []
        for span, start, length in zip(self.spans, (window.x, window.y), (window.width, window.height)):
            places = span.places(torch.arange(step // 2, length, step) + start)
            axes.append(Axis.of(places, int(places[-1] - places[0]) + 1, span.pitch))
        (lefts, rights), (tops, bottoms) = (span.owners(axis.grid) for span, axis in zip(self.spans, axes))
        own, *others = (torch.tensor(COLOURS)[y[:, None], x] for y in (tops, bottoms) for x in (lefts, rights))
        pattern = sum((colour ^ own) << n for n, colour in enumerate(others))  # 0 near a corner
        by_place = self.layout.choose(seeds, *(axis.grid % span.cells for span, axis in zip(self.spans, axes)))
        choice = (by_place + own + mix(torch.as_tensor(pattern))) % self.layout.choices
        return Collage.of(self.layout, axes[0], axes[1], choice)


class Atlas(Generator):
    """The plane on which the atlas repeats."""

    def __init__(self, network: Quilt, spans: tuple[Span, Span]) -> None:
        super().__init__()
        self.network, self.stride, self.channels, self.chunk = network, network.stride, network.channels, network.chunk
        self.arrangement = CornerArrangement(network.layout, network.outlines, network.widths, spans=spans)

    def inputs(self, plane: Plane, window: Window) -> list[Tensor]:
        return self.network.arranged_inputs(self.arrangement, plane.seeds(self.device), window)

    def forward(self, *inputs: Tensor) -> Tensor:
        return self.network(*inputs)


@dataclass(frozen=True, kw_only=True)
class AtlasView(View):
    drawn: Pair  # a tile's size before it is resampled

    def ratios(self, network: Generator) -> list[Fraction]:
        return [Fraction(ACROSS * drawn, side) for drawn, side in zip(self.drawn, self.size)]


def _spans(network: Quilt, axis: int, wanted: int) -> list[Span]:
    """The smallest tiles that can join, and those nearest to `wanted` px."""
    pitch, sites = network.layout.pitch[axis], network.layout.sites[axis]
    period = pitch * sites
    healing = 0 if network.hard else (network.healer.margin + 1) * network.step
    resampling = LANCZOS * max(2 * period / wanted, 1) if wanted and not network.hard else 0
    shared = 2 * math.ceil((healing + resampling + 1) / pitch + 0.5)
    least = math.ceil(shared / sites)
    repeats = {least, least + 1, least + 2, max(wanted // period, least), max(-(-wanted // period), least)}
    return [
        Span(n * sites, shared, pitch, max(round(n * period / network.stride), 1) * network.stride)
        for n in sorted(repeats)
    ]


def _stretch(spans: tuple[Span, Span], size: Pair) -> float:
    """How much more the texture is scaled along one axis than along the other."""
    across, down = (side / (span.cells * span.pitch) for span, side in zip(spans, size))
    return max(across / down, down / across) - 1


def plan_tile(network: Quilt, size: Pair | None) -> tuple[Span, Span]:
    """The tile to draw: of those that fit `size` with little stretch, the one nearest to it."""
    across, down = (_spans(network, axis, size[axis] if size else 0) for axis in (0, 1))
    if size is None:
        return across[0], down[0]

    def faults(spans: tuple[Span, Span]) -> tuple[float, float]:
        zoom = math.log(size[0] * size[1] / (spans[0].side * spans[1].side))
        return max(_stretch(spans, size), NOTICEABLE_STRETCH), abs(zoom)

    return min(((x, y) for x in across for y in down), key=faults)


def _tileset(name: str, picture: str, size: Pair, facts: dict[str, str]) -> bytes:
    def add(parent: ElementTree.Element, tag: str, **attributes: object) -> ElementTree.Element:
        return ElementTree.SubElement(parent, tag, {key: str(value) for key, value in attributes.items()})

    name = re.sub("[\x00-\x1f\ud800-\udfff\ufffe\uffff]", " ", name)  # XML cannot hold these.
    counts = {"tilewidth": size[0], "tileheight": size[1], "tilecount": ACROSS**2, "columns": ACROSS}
    tileset = add(ElementTree.Element("file"), "tileset", version="1.8", name=name, **counts)
    properties = add(tileset, "properties")
    for key, value in facts.items():
        add(properties, "property", name=key, value=value)
    add(tileset, "image", source=picture, width=ACROSS * size[0], height=ACROSS * size[1])
    corners = add(add(tileset, "wangsets"), "wangset", name=name, type="corner", tile=-1)
    for label, shown in (("A", "#d9480f"), ("B", "#1971c2")):
        add(corners, "wangcolor", name=label, color=shown, tile=-1, probability=1)
    for number in range(ACROSS**2):
        row, column = divmod(number, ACROSS)
        clockwise = ((1, 0), (1, 1), (0, 1), (0, 0))  # Tiled starts at the top, and gives each edge a 0 here.
        colours = (COLOURS[(row + y) % ACROSS][(column + x) % ACROSS] + 1 for x, y in clockwise)
        add(corners, "wangtile", tileid=number, wangid=",".join(f"0,{colour}" for colour in colours))
    ElementTree.indent(tileset)
    return ElementTree.tostring(tileset, "UTF-8", xml_declaration=True) + b"\n"


def tile_files(folder: Path) -> list[Path]:
    tileset = folder / "tiles.tsx"
    if not (tileset.is_file() and b'name="A" color="#d9480f"' in tileset.read_bytes()):
        return []
    return [tileset, *filter(is_our_picture, folder.glob("atlas*.png"))]


def to_tiles(request: Request) -> Exported:
    if request.size and not SIDES[0] <= min(request.size) <= max(request.size) <= SIDES[1]:
        raise TexnetsError(f"a tile's sides must be {SIDES[0]} to {SIDES[1]} px. Change --size.")
    network, metadata = quilt_of(request), request.artifact.metadata
    if network.layout.choices == 1:
        raise TexnetsError("all of this generator's tiles would be alike. Train it with --generator.choices 2 or more.")
    spans = plan_tile(network, request.size)
    drawn = spans[0].side, spans[1].side
    shrinking = min(SIDES[1] / max(drawn), 1)
    size = request.size or (round(drawn[0] * shrinking), round(drawn[1] * shrinking))
    scale = math.sqrt(size[0] * size[1] / (drawn[0] * drawn[1]))
    log.info("Drawing %d tiles of %dx%d px, at %.0f%% of the exemplar's scale.", ACROSS**2, *size, 100 * scale)
    if (stretch := _stretch(spans, size)) > NOTICEABLE_STRETCH:
        log.warning("This --size stretches the texture by %.0f%%; a tile's own is %dx%d px.", 100 * stretch, *drawn)
    view = AtlasView((ACROSS * size[0], ACROSS * size[1]), scale=scale, hard_edges=network.hard, drawn=drawn)
    with tempfile.TemporaryDirectory() as folder:
        files = plan_files(Path(folder, "atlas.png"), metadata, view.size, None)
        write_files(
            files, metadata, view.size, bands(Atlas(network, spans), Plane(request.seed), view, request.report), scale
        )
        content = {file.path.name: file.path.read_bytes() for file in files}
    return Exported(content | {"tiles.tsx": _tileset(metadata.name, files[0].path.name, size, what_it_draws(metadata))})
