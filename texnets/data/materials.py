"""Sets of aligned maps, named as ambientCG, Poly Haven and Substance name them."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

import torch
import torch.nn.functional as F
from torch import Tensor

from texnets.data.exemplars import image_files
from texnets.errors import TexnetsError
from texnets.files.reading import locate, read_image

Map = tuple[str, str, int]  # (the ending of its file's name, role, channels)

# role: (channels, spellings). The colour map comes first, where previews and the analysis expect it.
ROLES = {
    "colour": (3, "base[ _-]?colou?r|colou?r|col|diffuse|diff|albedo"),
    "normal": (3, "(?:normal|nor|nrm)(?:[ _-]?(?:gl|dx|opengl|directx))?"),
    "height": (1, "displacement|disp|height|bump"),
    "roughness": (1, "roughness|rough"),
    "gloss": (1, "glossiness|gloss"),
    "metalness": (1, "metalness|metallic|metal"),
    "occlusion": (1, "ambient[ _-]?occlusion|occlusion|mixed[ _-]ao|ao"),
    "packed": (3, "orm|arm|occlusionroughnessmetallic"),
    "specular": (1, "specular|spec"),
    "opacity": (1, "opacity|alpha"),
    "emission": (3, "emission|emissive"),
}


def _identify(path: Path) -> tuple[str, str] | None:
    """(role, its spelling in the file's name). The role ends the name, but for a resolution like _2k."""
    for role, (_, spellings) in ROLES.items():
        if match := re.search(rf"(?:^|[ _.-])({spellings})(?:[ _.-](?:\d+k|\d{{3,4}}))?$", path.stem, re.I):
            return role, match.group(1)
    return None


def read_material(folder: str | os.PathLike[str]) -> tuple[Tensor, list[Map]]:
    """All of a folder's maps as one (C, H, W) tensor, and which channels are whose."""
    if not locate(folder).is_dir():
        raise TexnetsError(f"--material needs a folder of maps, and {folder} is a file.")
    files = [path for path in image_files(folder) if not re.search("preview|thumb", path.stem, re.I)]
    named = {path: _identify(path) for path in files}
    found: dict[str, tuple[str, Path]] = {}
    for path, identity in named.items():
        if identity is None:
            if any(kind and other.stem.startswith(path.stem + "_") for other, kind in named.items()):
                continue  # ambientCG's preview has the bare name of the set.
            raise TexnetsError(
                f"cannot tell which map {path} is. End its name with _Color, _Normal, _Height, _Roughness, "
                "_Metalness, _AO or _ORM, or move it out of the folder."
            )
        role, spelling = identity
        key = spelling.lower() if role in ("normal", "height") else role  # Sets come with GL and DX normals.
        if key in found:
            raise TexnetsError(f"{found[key][1]} and {path} are both {role} maps. Keep one set in the folder.")
        found[key] = role, path
    if "colour" not in found:
        raise TexnetsError(f"{folder} has no colour map. Add one whose name ends with _Color or _diff.")
    spellings = {path: identity[1] for path, identity in named.items() if identity}
    ordered = sorted(found.values(), key=lambda entry: list(ROLES).index(entry[0]))
    images = [read_image(path, as_data=role != "colour")[: ROLES[role][0]] for role, path in ordered]
    for image, (_, path) in zip(images, ordered):
        if image.shape[1:] != images[0].shape[1:]:
            sizes = [f"{each.shape[2]}x{each.shape[1]}" for each in (image, images[0])]
            raise TexnetsError(f"{path} is {sizes[0]} px, but {ordered[0][1].name} is {sizes[1]}. Make them equal.")
    return torch.cat(images), [(spellings[path], role, ROLES[role][0]) for role, path in ordered]


def split_maps(image: Tensor, maps: Sequence[Map]) -> list[Tensor]:
    """(..., C, H, W) cut into its maps, with normals brought to unit length."""
    parts = image.split([count for _, _, count in maps], -3)
    return [
        F.normalize(part * 2 - 1, dim=-3) / 2 + 0.5 if role == "normal" else part
        for part, (_, role, _) in zip(parts, maps)
    ]
