"""The pictures in docs/layout.md.

    python scripts/layout_pictures.py DATA

DATA holds the CC0 materials that the page credits, in real/ and materials/.
"""

import argparse
from pathlib import Path

import torch
from benchmark_layout import lit
from PIL import Image, ImageDraw
from texture_pictures import OUT, SIDE, Panels, set_up, sheet

from texnets.data.labels import Labels
from texnets.files.reading import read_image
from texnets.pictures import side_by_side, to_picture

HELD = 512  # px of each photograph


def photograph(data: Path, name: str) -> Image.Image:
    return Image.open(data / f"real/{name}.jpg").resize((HELD, HELD), Image.Resampling.LANCZOS)


def guided(data: Path) -> Panels:
    metal, guide = photograph(data, "rusty-metal"), Image.new("L", (HELD, HELD))
    guide.paste(Image.linear_gradient("L").resize((HELD, HELD // 2)), (0, HELD // 2))
    ImageDraw.Draw(guide).ellipse((HELD * 0.25, HELD * 0.04, HELD * 0.75, HELD * 0.54), None, "white", HELD // 9)
    generator = set_up(metal, labels="auto")
    labels = to_picture(Labels(generator.network.kinds, generator.network.labels).picture(metal.size))
    return {"photograph": metal, "labels.png": labels, "guide": guide, "sample": generator.sample(guide=guide)}


def strip(data: Path) -> Image.Image:
    wall = read_image(photograph(data, "brick-wall"))[:, : SIDE // 2, :SIDE]
    wall = wall * torch.linspace(1.6, 0.25, SIDE // 2).clamp(max=1)[:, None]
    return to_picture(side_by_side([wall, set_up(to_picture(wall), along="x").sample_tensor((3 * SIDE, SIDE // 2))]))


def layouts(data: Path) -> Panels:
    planks, rock = photograph(data, "planks"), set_up(data / "materials/Rock020")
    height = [role for _, role, count in rock.info["maps"] for _ in range(count)].index("height")
    source = read_image(min(data.glob("materials/Rock020/*Displacement*")))[0]
    return {
        "photograph": planks,
        "sample": set_up(planks).sample(2 * HELD),
        "the material's height": to_picture(lit(source)),
        "a sample's": to_picture(lit(rock.sample_tensor(2 * len(source))[height])),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    data = parser.parse_args().data
    for name, picture in (("guided", sheet(guided(data))), ("strip", strip(data)), ("layouts", sheet(layouts(data)))):
        picture.save(OUT / f"{name}.jpg", quality=85)


if __name__ == "__main__":
    main()
