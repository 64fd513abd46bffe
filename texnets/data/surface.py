"""Which of a generator's channels a renderer needs for what, however the material's files were packed."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import torch
import torch.nn.functional as F
from torch import Tensor

from texnets.data.materials import PLAIN, Map, encodings_of
from texnets.files.encoding import Encoding

# What a surface has where the material does not say. Normals are OpenGL's: green points up the picture.
DEFAULTS: dict[str, tuple[float, ...]] = {
    "colour": (1, 1, 1),
    "opacity": (1,),
    "normal": (0.5, 0.5, 1),
    "occlusion": (1,),
    "roughness": (0.8,),
    "metalness": (0,),
    "emission": (0, 0, 0),
    "detail": (1,),  # where Unity shows its detail maps
}
TO_LIGHT = (-0.58, 0.58, 0.58)
AMBIENT, DIRECT, GAMMA = 0.18, 1.4, 2.2


class HasMaps(Protocol):
    """A generator's metadata, a dataset, or the files of one material."""

    @property
    def maps(self) -> Sequence[Map]: ...

    @property
    def encodings(self) -> Sequence[Encoding]: ...


@dataclass(frozen=True)
class Channel:
    index: int  # among all the generator's channels
    inverted: bool = False  # the property is 1 less the value


@dataclass(frozen=True)
class Surface:
    properties: dict[str, tuple[Channel, ...]]  # those of DEFAULTS that the material has
    unused: list[str]  # the names of the maps that give none

    @classmethod
    def of(cls, material: HasMaps) -> "Surface":
        """Where two maps give one property, the first counts."""
        maps = material.maps or PLAIN
        properties: dict[str, tuple[Channel, ...]] = {}
        unused, first = [], 0
        for (name, role, count), encoding in zip(maps, encodings_of(maps, material.encodings)):
            if role in ("packed", "alpha"):
                offered = [(meaning, [first + n]) for n, meaning in enumerate(encoding.layout)]
            else:
                offered = [(role, list(range(first, first + count)))]
            known = len(properties)
            for meaning, indices in offered:
                inverted = [meaning == "gloss" or (encoding.directx and n == 1) for n in range(len(indices))]
                key = "roughness" if meaning == "gloss" else meaning
                if len(DEFAULTS.get(key, ())) == len(indices):
                    properties.setdefault(key, tuple(map(Channel, indices, inverted)))
            if len(properties) == known:
                unused.append(name)
            elif any(meaning == "height" for meaning, _ in offered):
                unused.append(f"the height in {name}")
            first += count
        return cls(properties, unused)

    def has(self, *keys: str) -> bool:
        return any(key in self.properties for key in keys)

    def expressions(self, channel: Callable[[int], str], *keys: str) -> list[str]:
        """Like `pick`, as shader code. `channel` gives the code for a channel by its index."""
        code = []
        for key in keys:
            if key in self.properties:
                code += [("1.0 - " if each.inverted else "") + channel(each.index) for each in self.properties[key]]
            else:
                code += [str(float(value)) for value in DEFAULTS[key]]
        return code

    def lit(self, image: Tensor) -> Tensor:
        """(3, H, W): a (C, H, W) picture as a matt surface, under a low light from the upper left."""
        normal = F.normalize(2 * self.pick(image, "normal") - 1, dim=0)
        direct = torch.einsum("c,chw->hw", image.new_tensor(TO_LIGHT), normal).clamp(min=0)
        light = AMBIENT * self.pick(image, "occlusion") + DIRECT * direct
        return self.pick(image, "colour") * light ** (1 / GAMMA) * self.pick(image, "opacity")

    def pick(self, image: Tensor, *keys: str) -> Tensor:
        """These properties of a (C, H, W) picture, one after another along C."""
        planes: list[Tensor] = []
        for key in keys:
            if key == "smoothness":
                planes += 1 - self.pick(image, "roughness")
            elif key in self.properties:
                planes += [
                    1 - image[each.index] if each.inverted else image[each.index] for each in self.properties[key]
                ]
            else:
                planes += [torch.full_like(image[0], value) for value in DEFAULTS[key]]
        return torch.stack(planes)
