"""Train the ready generators that checkpoints/ lacks, and redraw their pictures.

    python scripts/train_pretrained.py FOLDER --runs FOLDER [NAME...]

The first FOLDER holds, at any depth, the photographs that checkpoints/README.md lists. That page also has the command
of each generator, which this script runs. One that is there is never trained again: a released seed keeps its picture.
"""

import argparse
import re
import shlex
from pathlib import Path

from PIL import Image
from safetensors import safe_open
from safetensors.torch import save_file

import texnets
from texnets.cli import main as run_command
from texnets.data.dataset import read_dataset
from texnets.pictures import to_picture

ROOT = Path(__file__).parent.parent
READY = ROOT / "checkpoints"
COMMAND = re.compile(r"^\| `([\w-]+)` \|.*`texnets (train [^`]+)`", re.MULTILINE)
PHOTOGRAPH = re.compile(r"[\w-]+(\.png|\.jpg|/)")  # A material's folder ends in a slash.
CELL, INSET, GAP, WIDTH = 384, 128, 4, 1552  # px of a gallery's panel, the photograph in its corner, and the gallery


def commands(photographs: Path) -> dict[str, list[str]]:
    """By the generator's name, with each photograph's path in the place of its name."""
    listed = COMMAND.findall((READY / "README.md").read_text())
    return {
        name: [str(min(photographs.rglob(each))) if PHOTOGRAPH.fullmatch(each) else each for each in shlex.split(text)]
        for name, text in listed
    }


def store(run: Path, name: str) -> None:
    """A network's weights go in 16 bits, which halves its file and does not show."""
    with safe_open(run / "generator.safetensors", "pt") as file:
        metadata, tensors = file.metadata(), {key: file.get_tensor(key) for key in file.keys()}  # noqa: SIM118
    halved = {key: value.half() if key.endswith(".weight") else value for key, value in tensors.items()}
    save_file(halved, READY / f"{name}.safetensors", metadata)


def panel(name: str, photograph: str, side: int) -> Image.Image:
    """A generator's texture, with part of its photograph in the corner at the same scale."""
    generator = texnets.load(f"pretrained:{name}")
    textures, held = generator.info["textures"], max(generator.info["provenance"]["exemplar_size"])
    exemplar = to_picture(read_dataset([photograph], held, material=Path(photograph).is_dir()).first[:3])
    scale, inset = min(CELL / max(exemplar.size), 1), INSET * side // CELL
    options = {"texture": "..".join(textures)} if len(textures) > 1 else {}
    picture = generator.sample(side, seed=1, scale=scale, **options)
    exemplar = exemplar.resize([round(scale * each) for each in exemplar.size], Image.Resampling.LANCZOS)
    picture.paste("white", (0, 0, inset + GAP, inset + GAP))
    picture.paste(exemplar.crop((0, 0, inset, inset)))
    return picture


def gallery(listed: dict[str, list[str]], columns: int) -> Image.Image:
    pitch = WIDTH // columns
    sheet = Image.new("RGB", (pitch * columns - GAP, pitch * -(-len(listed) // columns) - GAP), "white")
    for number, (name, words) in enumerate(listed.items()):
        sheet.paste(panel(name, words[1], pitch - GAP), (number % columns * pitch, number // columns * pitch))
    return sheet


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="*", help="train only these, and draw no gallery")
    parser.add_argument("--runs", type=Path, required=True)
    arguments = parser.parse_intermixed_args()
    listed = commands(arguments.folder)
    for name in arguments.names or listed:
        if not (READY / f"{name}.safetensors").exists():
            if run_command([*listed[name], "--resume", "--out", str(arguments.runs / name)]):
                raise SystemExit(f"{name} failed.")
            store(arguments.runs / name, name)
    if not arguments.names:
        networks = {name: words for name, words in listed.items() if "endless" not in words}
        quilts = {name: words for name, words in listed.items() if name not in networks}
        gallery(networks, len(networks) // 2).save(ROOT / "docs/pictures/networks.jpg", quality=85)
        wide = gallery(quilts, len(quilts))
        wide.crop((0, 0, wide.width, CELL)).save(ROOT / "docs/gallery.jpg", quality=85)
        loop = texnets.load("pretrained:ulyanov-pebbles")
        loop.morph(ROOT / "docs/pictures/morph.webp", "3,7", (256, 128), frames=24, tile=True)


if __name__ == "__main__":
    main()
