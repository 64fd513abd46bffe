"""Loops that pass smoothly through seeds, or through a generator's textures."""

import math
from pathlib import Path
from typing import Any

from PIL import Image

from texnets.errors import TexnetsError
from texnets.files.atomic import ensure_writable, replacing
from texnets.files.protection import check_not_an_input
from texnets.generators import Generator
from texnets.settings.parsing import Blend, parse_seeds, parse_transition

FRAMES, MOST_FRAMES = 48, 2000
FRAME_MS = 40
ANIMATIONS = {".webp": "WEBP", ".gif": "GIF"}
MOST_PIXELS, LONGEST_SIDE = 2**28, 16383  # of an animation, which is held in memory


def plan_loop(network: Generator, through: str, frames: int, seed: int, texture: Blend | None) -> list[dict[str, Any]]:
    """Each frame's seed, texture and `Plane.morph`. The pace falls to nothing at each stop, so there is no jolt."""
    if network.exports_its_hash or network.one_piece or network.takes_content:
        raise TexnetsError(
            "only a network that draws from noise in one pass can morph. Train one with --model pyramid."
        )
    by_texture = ".." in through
    if by_texture and (texture is not None or len(network.textures) < 2):
        cause = "--texture selects only one" if network.textures[1:] else "this generator knows only one"
        raise TexnetsError(f"cannot morph through textures: {cause}. Morph through seeds, as in --morph 3,7.")
    stops: list[Any] = parse_transition(through, network.textures) if by_texture else parse_seeds(through)
    if len(stops) < 2:
        raise TexnetsError("a morph needs two different seeds or textures at least, as in 3,7 or grass..gravel.")
    if not 2 * len(stops) <= frames <= MOST_FRAMES:
        raise TexnetsError(f"a loop through {len(stops)} stops takes {2 * len(stops)} to {MOST_FRAMES} --frames.")
    loop = []
    for frame in range(frames):
        stop, part = divmod(frame * len(stops), frames)
        here, there, share = stops[stop], stops[(stop + 1) % len(stops)], math.sin(math.pi / 2 * part / frames) ** 2
        if by_texture:
            mix = {name: (1 - share) * one + share * other for name, one, other in zip(network.textures, here, there)}
            loop.append({"seed": seed, "texture": mix})
        else:
            morph = (here, math.cos(math.pi / 2 * share)), (there, math.sin(math.pi / 2 * share))
            loop.append({"seed": stops[0], "texture": texture, "morph": morph})
    return loop


def check_loop_target(path: Path, size: tuple[int, int], frames: int) -> None:
    if path.suffix and (path.suffix.lower() not in ANIMATIONS or path.is_dir()):
        raise TexnetsError(
            "a loop is a .webp or .gif file, or a folder of frames with no dot in its name. Change --out."
        )
    if path.suffix and (size[0] * size[1] * frames > MOST_PIXELS or max(size) > LONGEST_SIDE):
        raise TexnetsError("that is too much for one animation. Lower --size or --frames, or give --out a folder.")
    check_not_an_input(path)
    ensure_writable(path.parent if path.suffix else path)


def write_animation(path: Path, pictures: list[Image.Image]) -> None:
    with replacing(path) as file:
        kind, whole_frames = ANIMATIONS[path.suffix.lower()], {"disposal": 2} if pictures[0].mode == "RGBA" else {}
        pictures[0].save(
            file, kind, append_images=pictures[1:], save_all=True, duration=FRAME_MS, loop=0, quality=90, **whole_frames
        )
