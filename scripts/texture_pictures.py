"""The pictures in docs/textures.md: a photograph, a fault, and its remedy.

    python scripts/texture_pictures.py FOLDER

FOLDER holds the CC0 materials that the page credits, as brick-wall.jpg, herringbone-paving.jpg and so on.
"""

import argparse
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import torch
from PIL import Image, ImageDraw, ImageFont
from torchvision.transforms.functional import perspective

import texnets
from texnets.files.reading import read_image
from texnets.pictures import to_picture

OUT = Path(__file__).resolve().parent.parent / "docs" / "pictures"
SIDE, GAP, CAPTION = 320, 4, 22  # px
PLASTER = ((0, 0.02, 0.16, 0.38), (0.12, 0.9, 0.31, 1), (0.82, 0.24, 1, 0.36))  # boxes on the wall, in sides
Panels = dict[str, Image.Image]
Photographs = Callable[[str], Image.Image]


def set_up(picture: Image.Image, **settings: Any) -> texnets.TextureGenerator:
    with tempfile.TemporaryDirectory() as run:
        return texnets.train(picture, model="endless", out=run, steps=0, progress=False, **settings)


def repeated(picture: Image.Image, times: int) -> Image.Image:
    return to_picture(read_image(picture).repeat(1, times, times))


def ignore(photograph: Photographs) -> Panels:
    wall, mask = photograph("brick-wall"), Image.new("L", (SIDE, SIDE))
    for box in PLASTER:
        ImageDraw.Draw(mask).rectangle([SIDE * share for share in box], "white")
    with tempfile.TemporaryDirectory() as folder:
        mask.save(Path(folder, "mask.png"))
        cured = set_up(wall, ignore=str(Path(folder, "mask.png")))
    return {"photograph": wall, "the plaster recurs": set_up(wall).sample(3 * SIDE), "--ignore": cured.sample(3 * SIDE)}


def corners(photograph: Photographs) -> Panels:
    square = [[0, 0], [SIDE, 0], [SIDE, SIDE], [0, SIDE]]
    seen = [[SIDE // 5, 0], [SIDE - SIDE // 5, 0], *square[2:]]
    three = [[(x + 1) * SIDE for x in point] for point in ([0, 0], [1, 0], [1, 1], [0, 1])]
    floor = repeated(photograph("herringbone-paving"), 3)
    slanted = perspective(floor, three, seen).crop((0, 0, SIDE, SIDE))
    cured = set_up(slanted, corners=",".join(str(each) for point in seen for each in point))
    return {"photograph": slanted, "rows bend": set_up(slanted).sample(SIDE), "--corners": cured.sample(SIDE)}


def light(photograph: Photographs) -> Panels:
    line = torch.linspace(-1, 1, SIDE)
    flash = 0.3 + 1.1 * (-1.2 * (line.square() + (line[:, None] + 0.2).square())).exp()
    lit = to_picture(read_image(photograph("cliff")) * flash).crop((16, 16, SIDE - 16, SIDE - 16))
    return {"photograph": lit, "repeated as it is": repeated(lit, 2), "no flag": set_up(lit).sample(2 * lit.width)}


def cell(photograph: Photographs) -> Panels:
    metal = photograph("rusty-metal")
    smaller = set_up(metal, generator={"cell": SIDE // 6})
    return {
        "photograph": metal,
        "stretches that you recognise": set_up(metal).sample(2 * SIDE),
        "--generator.cell, a sixth of the side": smaller.sample(2 * SIDE),
    }


def tile(photograph: Photographs) -> Panels:
    metal, size = photograph("rusty-metal"), SIDE // 2
    generator = set_up(metal)
    plain, wrapping = (repeated(generator.sample(size, tile=wraps), 2) for wraps in (False, True))
    return {"photograph": metal, "a sample, repeated": plain, "--tile, repeated": wrapping}


def sheet(panels: Panels, height: int = SIDE) -> Image.Image:
    """Captioned pictures in a row, all of that height in px."""
    widths = [round(picture.width * height / picture.height) for picture in panels.values()]
    row, left = Image.new("RGB", (sum(widths) + GAP * (len(panels) - 1), height + CAPTION), "white"), 0
    for (caption, picture), width in zip(panels.items(), widths):
        row.paste(picture.resize((width, height), Image.Resampling.LANCZOS), (left, CAPTION))
        ImageDraw.Draw(row).text((left + GAP, 2), caption, "black", ImageFont.load_default(CAPTION * 2 // 3))
        left += width + GAP
    return row


def main() -> None:
    faults = {each.__name__: each for each in (ignore, corners, light, cell, tile)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("faults", nargs="*", default=list(faults))
    arguments = parser.parse_args()

    def photograph(name: str) -> Image.Image:
        return Image.open(arguments.folder / f"{name}.jpg").resize((SIDE, SIDE), Image.Resampling.LANCZOS)

    for name in arguments.faults:
        sheet(faults[name](photograph)).save(OUT / f"fault-{name}.jpg", quality=85)


if __name__ == "__main__":
    main()
