"""Train the ready generators that checkpoints/ lacks, and redraw the README's gallery.

    python scripts/train_pretrained.py FOLDER

FOLDER holds, at any depth, the photographs that checkpoints/README.md lists, each under its generator's name.
A generator that is there is never trained again: a released seed must keep its picture.
"""

import argparse
import shutil
import tempfile
from pathlib import Path

from PIL import Image

import texnets
from texnets.cli.allocator import keep_freed_memory

ROOT = Path(__file__).parent.parent
MATERIALS = ("brick-wall", "planks", "cobblestones")
SMALL = ("pebbles", "moss", "slate-roof", "gravel", "grass", "wood")
EXEMPLAR_SIZE = 1024  # px; a file holds the photograph, and the wheel must stay under 20 MB
CELL, GAP = 256, 4  # px of the gallery


def panel(name: str, photograph: Path, side: int, scale: float, inset: int) -> Image.Image:
    """A generator's texture, with its photograph in the corner."""
    picture = texnets.load(f"pretrained:{name}").sample(side, seed=1, scale=scale)
    picture.paste("white", (0, 0, inset + GAP, inset + GAP))
    picture.paste(Image.open(photograph).resize((inset, inset), Image.Resampling.LANCZOS))
    return picture


def gallery(photographs: dict[str, Path]) -> Image.Image:
    """Each texture is at the scale of its photograph."""
    large, pitch = 2 * CELL + GAP, CELL + GAP
    sheet = Image.new("RGB", (pitch * len(SMALL) - GAP, 3 * pitch - GAP), "white")
    for column, name in enumerate(MATERIALS):
        sheet.paste(panel(name, photographs[name], large, CELL / EXEMPLAR_SIZE, CELL), (2 * pitch * column, 0))
    for column, name in enumerate(SMALL):
        sheet.paste(panel(name, photographs[name], CELL, 1 / 2, CELL // 2), (pitch * column, 2 * pitch))
    return sheet


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--steps", type=int, default=700)
    arguments = parser.parse_args()
    keep_freed_memory()
    photographs = {name: path for name in MATERIALS + SMALL for path in arguments.folder.rglob(f"{name}.*")}
    if missing := {*MATERIALS, *SMALL} - set(photographs):
        parser.error(f"{arguments.folder} lacks {', '.join(sorted(missing))}")
    for name, path in photographs.items():
        ready = ROOT / "checkpoints" / f"{name}.safetensors"
        if not ready.exists():
            with tempfile.TemporaryDirectory() as run:
                texnets.train(path, features="resnet18", steps=arguments.steps, exemplar_size=EXEMPLAR_SIZE, out=run)
                shutil.copyfile(Path(run, "generator.safetensors"), ready)
    gallery(photographs).save(ROOT / "docs" / "gallery.jpg", quality=88)


if __name__ == "__main__":
    main()
