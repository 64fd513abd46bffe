"""Train the start that a model's runs begin from, and the critics', into texnets/starts/.

    python scripts/train_starts.py MODEL PHOTOGRAPH... [--visits N] [--steps N] [--init GENERATOR] [--out FOLDER]

This is Reptile (Nichol et al. 2018). A visit trains on one photograph for a few steps, from the start, and then moves
the start part of the way to where those ended. It goes on from the files that are there, and saves after each visit.
The critics' start is saved with `pyramid`'s alone. texnets/starts/README.md gives the commands of the shipped starts.
"""

import argparse
import cmath
import json
import logging
import math
import random
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pytorch_lightning as pl
from PIL import Image
from safetensors.torch import load_file, save_file
from torch import Tensor

from texnets.cli.allocator import keep_freed_memory
from texnets.sampling.generator_file import locate_generator, read_artifact, read_metadata
from texnets.training import build_module
from texnets.training.average import learned
from texnets.training.warm_start import CRITICS, STARTS, adopt

Weights = dict[str, Tensor]
SIZES = (192, 256, 384, 512, 512)  # px at which a photograph is seen
HEAP_SIZE = 256


def varied(path: Path, size: int, chance: random.Random) -> Image.Image:
    """Turned and mirrored, so that the start prefers no direction."""
    picture = Image.open(path).convert("RGB").rotate(90 * chance.randrange(4), expand=True)
    picture = picture.transpose(Image.Transpose.FLIP_LEFT_RIGHT) if chance.random() < 0.5 else picture
    picture.thumbnail((size, size), Image.Resampling.LANCZOS)
    return picture


def heap(paths: list[Path], side: int, chance: random.Random) -> Image.Image:
    """Lit shapes that are cut from a photograph and lie on one another: the dead leaves model (Lee et al. 2001).

    Few free photographs show whole motifs, and drawing those is what a network takes longest to learn.
    """
    surface = np.asarray(Image.open(chance.choice(paths)).convert("RGB").resize((side, side)), float)
    surface = (surface / surface.mean((0, 1))) ** chance.uniform(0.3, 1.2)
    colour, variety = (
        chance.uniform(0.4, 0.7) * np.exp([chance.gauss(0, 0.2) for _ in "rgb"]),
        chance.uniform(0.05, 0.5),
    )
    radius, stretch = chance.uniform(7, 22), chance.choice([1.1, 1.3, 1.6, 2.5])
    roughness, dome, light = chance.uniform(0, 0.12), chance.uniform(0.1, 0.6), cmath.rect(1, chance.uniform(0, 7))
    places, picture = np.arange(side) + 1j * np.arange(side)[:, None], np.zeros((side, side, 3)) + 0.1
    for _ in range(round(chance.uniform(0.5, 1.2) * (side / radius) ** 2)):
        away = (places - complex(chance.uniform(0, side), chance.uniform(0, side))) / radius / chance.uniform(0.7, 1.3)
        turned = away * cmath.rect(1, chance.uniform(0, 7))
        near = abs(away) < 2 * stretch
        own = turned[near].real / stretch**0.5 + 1j * turned[near].imag * stretch**0.5
        bumps = sum(np.cos(count * np.angle(own) + chance.uniform(0, 7)) for count in (3, 4, 5))
        out = abs(own) * (1 + roughness * bumps / 2)  # 1 on the outline
        cover, shadow = np.clip((1 - out) * radius, 0, 1)[:, None], 1 - dome * np.clip(1.4 - out, 0, 0.4)[:, None] * 2
        lit = 1 - dome * np.minimum(out, 1) ** 4 + dome * (away[near] * light).real / 2
        tint = colour * np.exp([chance.gauss(0, variety / 2) for _ in "rgb"]) * math.exp(chance.gauss(0, 0.15))
        picture[near] = picture[near] * shadow * (1 - cover) + cover * lit[:, None] * tint * surface[near]
    return Image.fromarray((picture.clip(0, 1) * 255).astype(np.uint8))


def moved(start: Weights, end: Weights, share: float) -> Weights:
    """What the start lacks, it takes whole."""
    return start | {key: start.get(key, each).lerp(each, share).detach().cpu() for key, each in end.items()}


def stored(weights: Weights) -> Weights:
    return {key: (each.half() if each.ndim == 4 else each).contiguous() for key, each in weights.items()}


def read(path: Path) -> Weights:
    return {key: each.float() for key, each in load_file(path).items()} if path.exists() else {}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("model")
    parser.add_argument("photographs", nargs="+", type=Path)
    parser.add_argument("--visits", type=int, default=100)
    parser.add_argument("--steps", type=int, default=100, help="of each visit")
    parser.add_argument("--share", type=float, default=0.4, help="of the way that the start moves")
    parser.add_argument("--heaps", type=float, default=0.6, help="share of the visits that are to a made-up heap")
    parser.add_argument("--init", help="a generator whose weights a new start begins with, as far as they fit")
    parser.add_argument("--out", type=Path, default=STARTS)
    arguments = parser.parse_args()
    keep_freed_memory()
    warnings.simplefilter("ignore")
    logging.getLogger("pytorch_lightning").setLevel(logging.ERROR)
    path, critics_path = arguments.out / f"{arguments.model}.safetensors", arguments.out / CRITICS
    start, critics = read(path), read(critics_path)
    done = read_metadata(path).provenance["steps"] if start else 0
    first = learned(read_artifact(locate_generator(arguments.init)).network) if arguments.init else {}
    for _ in range(arguments.visits):
        chance = random.Random(done)
        if chance.random() < arguments.heaps:
            picture = heap(arguments.photographs, HEAP_SIZE, chance)
        else:
            picture = varied(chance.choice(arguments.photographs), chance.choice(SIZES), chance)
        size = max(picture.size)
        settings: dict[str, Any] = {"steps": arguments.steps, "seed": done, "init": "none", "lattice": "none"}
        if arguments.model == "pyramid":  # At the largest size, a visit trains the detail network too.
            settings |= {
                "method": {"coarse_size": size // 2 if size == max(SIZES) else size, "detail_every": 2, "broad": 0}
            }
        module = build_module(picture, model=arguments.model, **settings)
        adopt(module.generator, start or first)
        adopt(module.method.adversaries(), critics)
        quiet = {"logger": False, "enable_checkpointing": False, "enable_progress_bar": False}
        pl.Trainer(max_epochs=-1, limit_val_batches=0, enable_model_summary=False, **quiet).fit(module)

        artifact, done = module.artifact(), done + arguments.steps
        start = moved(start, learned(artifact.network), arguments.share)
        critics = moved(critics, learned(module.method.adversaries()), arguments.share)
        detailed = {"enlargement": 2} if any(key.startswith("detail.") for key in start) else {}
        update = {"name": "start", "arguments": artifact.metadata.arguments | detailed, "provenance": {"steps": done}}
        metadata = {"texnets": json.dumps(artifact.metadata.model_dump() | update)}
        save_file(stored(artifact.network.state_dict() | start), path, metadata)
        if arguments.model == "pyramid":
            save_file(stored(critics), critics_path)
        print(f"{done} steps", flush=True)


if __name__ == "__main__":
    main()
