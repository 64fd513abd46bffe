"""What someone who receives a generator or an export must know in order to use its pictures."""

import re

from texnets.data.materials import PLAIN, encodings_of
from texnets.files.gamuts import NAMES, Gamut
from texnets.sampling.generator_file import Metadata

CONVENTIONS = {False: "OpenGL, green up", True: "DirectX, green down"}


def what_it_draws(metadata: Metadata, gamut: Gamut | None = None) -> dict[str, str]:
    """The maps by their roles, in order. `gamut` is that to which an export converts the colours, if it does."""
    maps = metadata.maps or PLAIN
    pairs, gamut = list(zip(maps, encodings_of(maps, metadata.encodings))), gamut or metadata.gamut
    roles = [" ".join(filter(None, each.layout)) if role == "packed" else role for (_, role, _), each in pairs]
    roles = [re.sub("[^a-z ]", "", role) for role in roles]  # They come from a file, and go into code.
    normals = [CONVENTIONS[each.directx] for (_, role, _), each in pairs if role == "normal"]
    space = NAMES[gamut] + ("" if gamut == "srgb" else "'s primaries, with sRGB's curve")
    facts = {
        "channels": ", ".join(f"{role} ({count})" for role, (_, _, count) in zip(roles, maps)),
        "normals": "; ".join(normals),
        "colour_space": space + ("; other maps are linear data" if len(maps) > 1 else ""),
    }
    return {key: value for key, value in facts.items() if value}
