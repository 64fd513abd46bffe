"""One labelled picture of many generators."""

import math
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import torch
from PIL import Image, ImageDraw, ImageFont, ImageOps

from texnets.data.materials import encodings_of
from texnets.files.reading import read_image
from texnets.files.writing import write_image
from texnets.generators import Plane, Window
from texnets.pictures import resize, to_picture
from texnets.sampling.generator_file import read_artifact
from texnets.training.run_folder import RunFolder

SIDE = 256  # px of a swatch
GAP, CAPTION, LETTERS = 8, 22, 13  # px
MOST_COLUMNS = 24  # Beyond that the swatches shrink.
PAPER, INK, EMPTY = "#202020", "#e8e8e8", "#383838"
FONTS = ("Arial Unicode.ttf", "segoeui.ttf", "DejaVuSans.ttf")  # Pillow's own has few letters beyond English.

Font = ImageFont.FreeTypeFont | ImageFont.ImageFont


@torch.no_grad()
def swatch(folder: RunFolder) -> Image.Image:
    """Seed 0's colour, over about as much as the exemplar shows."""
    artifact = read_artifact(folder.generator, as_input=False)
    network, metadata = artifact.network, artifact.metadata
    if network.takes_content:  # It draws nothing by itself.
        return to_picture(read_image(folder.sample))
    side = max(metadata.provenance["exemplar_size"])
    window = Window(0, 0, side, side)
    drawn = network.sketch(Plane(0), window) if side > 2 * SIDE else network.draw([Plane(0)], window)[0]
    colour = encodings_of(metadata.maps, metadata.encodings)[0].shown(drawn[:3].clamp(0, 1))
    return to_picture(resize(colour, SIDE, SIDE))


def write_sheet(path: Path, cells: Sequence[tuple[str, Image.Image | str]]) -> None:
    """Each cell is a label, and a swatch or the words that stand in its place."""
    columns = math.ceil(math.sqrt(len(cells)))
    side = min(SIDE, SIDE * MOST_COLUMNS // columns)
    across, down = side + GAP, side + CAPTION + GAP
    sheet = Image.new("RGB", (GAP + columns * across, GAP + math.ceil(len(cells) / columns) * down), PAPER)
    pen, font = ImageDraw.Draw(sheet), _font()
    for index, (label, content) in enumerate(cells):
        left, top = GAP + index % columns * across, GAP + index // columns * down
        if isinstance(content, str):
            pen.rectangle((left, top, left + side - 1, top + side - 1), EMPTY)
            pen.text((left + side / 2, top + side / 2), content, INK, font, anchor="mm")
        else:
            sheet.paste(ImageOps.pad(content, (side, side), color=EMPTY), (left, top))
        pen.text((left, top + side + CAPTION / 2), _fitted(label, font, side), INK, font, anchor="lm")
    write_image(path, read_image(sheet))


def _font() -> Font:
    for name in FONTS:
        with suppress(OSError):
            return ImageFont.truetype(name, LETTERS)
    return ImageFont.load_default(LETTERS)


def _fitted(label: str, font: Font, width: int) -> str:
    """As much of the label's end as fits, since that is where neighbours differ."""
    label = "".join(letter if letter.isprintable() else "?" for letter in label)
    endings = [label, *(f"...{label[start:]}" for start in range(len(label)))]
    return next((ending for ending in endings if font.getlength(ending) <= width), "")
