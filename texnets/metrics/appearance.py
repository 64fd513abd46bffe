"""A photograph or a material as the metrics see it, however its files were encoded and packed."""

from collections.abc import Callable
from dataclasses import dataclass, field

from PIL import Image
from torch import Tensor

from texnets.data.dataset import is_material
from texnets.data.listing import is_collection, list_pictures
from texnets.data.materials import PLAIN, Reading, encodings_of, read_maps, split_maps
from texnets.data.surface import HasMaps, Surface
from texnets.files.reading import ImageSource, over_mean, read_image
from texnets.settings.parsing import MAX_SIDE

MAPS = ("normal", "height", "roughness", "metalness", "occlusion", "opacity", "emission", "other", "lit")


@dataclass(frozen=True)
class Appearance:
    """Every picture is (3, H, W) in [0, 1]. `maps` has those of `MAPS` that a material has, with OpenGL normals."""

    colour: Tensor
    maps: dict[str, Tensor] = field(default_factory=dict)

    @classmethod
    def of(cls, image: Tensor, material: HasMaps) -> "Appearance":
        """`image` holds every channel of `material`."""
        listed, surface = material.maps or PLAIN, Surface.of(material)
        encodings = encodings_of(listed, material.encodings)
        maps = {key: surface.pick(image, key) for key in MAPS if surface.has(key)}
        for (_, role, _), encoding, values in zip(listed, encodings, split_maps(image, listed)):
            if role in ("height", "other"):
                maps.setdefault(role, values)
            elif "height" in encoding.layout:
                maps.setdefault("height", values[None, encoding.layout.index("height")])
        if surface.has("normal", "occlusion"):
            maps["lit"] = surface.lit(image).clamp(0, 1)
        colour = encodings[0].shown(image[:3])
        colour = over_mean(colour, maps["opacity"]) if "opacity" in maps else colour
        return cls(colour, {key: values.expand(3, -1, -1) for key, values in maps.items()})

    @classmethod
    def read(cls, source: ImageSource) -> "Appearance":
        """A finished picture or material, at the size of its files."""
        if isinstance(source, Image.Image) or not is_collection(source):
            return cls(read_image(source))
        if not is_material([source]):
            return cls(read_image(next(iter(list_pictures(source).pictures.values()))))
        stack = read_maps(source, Reading(MAX_SIDE))
        return cls.of(stack.image, stack)

    def changed(self, change: Callable[[Tensor], Tensor]) -> "Appearance":
        return Appearance(change(self.colour), {key: change(values) for key, values in self.maps.items()})
