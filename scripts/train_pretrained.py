"""Retrain the ready generators in checkpoints/, and redraw the README's gallery from them.

    python scripts/train_pretrained.py FOLDER

FOLDER holds, at any depth, the 256 px photographs that checkpoints/README.md lists.
"""

import argparse
import shutil
import tempfile
from pathlib import Path

from PIL import Image

import texnets
from texnets.cli.allocator import keep_freed_memory

ROOT = Path(__file__).parent.parent
NAMES = ("pebbles", "moss", "slate-roof", "gravel", "grass", "wood")


def gallery(photographs: dict[str, Path]) -> Image.Image:
    """Each photograph above three times as much of its generator's texture."""
    sheet = Image.new("RGB", (260 * len(NAMES) - 4, 1028), "white")
    for column, name in enumerate(NAMES):
        sheet.paste(Image.open(photographs[name]), (260 * column, 0))
        sheet.paste(texnets.load(f"pretrained:{name}").sample((256, 768), seed=1), (260 * column, 260))
    return sheet


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--steps", type=int, default=200)
    arguments = parser.parse_args()
    keep_freed_memory()
    photographs = {name: path for name in NAMES for path in arguments.folder.rglob(f"{name}.png")}
    if missing := set(NAMES) - set(photographs):
        parser.error(f"{arguments.folder} lacks {', '.join(sorted(missing))}")
    for name, path in photographs.items():
        with tempfile.TemporaryDirectory() as run:
            texnets.train(path, features="resnet18", steps=arguments.steps, out=run)
            shutil.copyfile(Path(run, "generator.safetensors"), ROOT / "checkpoints" / f"{name}.safetensors")
    gallery(photographs).save(ROOT / "docs" / "gallery.jpg", quality=88)


if __name__ == "__main__":
    main()
