"""A seamless tile as a glTF 2.0 material on a plane, in one binary file."""

import json
import logging
import struct
from typing import Any

import numpy as np
from torch import Tensor

from texnets import __version__
from texnets.data.surface import DEFAULTS, Surface
from texnets.errors import TexnetsError
from texnets.export.maps import as_shown, png_of
from texnets.export.request import Exported, Request
from texnets.sampling.rendering import better_tile
from texnets.sampling.texture_generator import TextureGenerator

log = logging.getLogger(__name__)
LARGEST = 8192  # px a side; many graphics cards take no larger texture
USUAL_SIDES = (1024, 2048)  # a tile is twice the exemplar's size, within these
# OpenGL's numbers, which glTF keeps
UNSIGNED_SHORT, FLOAT, VERTICES, INDICES = 5123, 5126, 34962, 34963
NEAREST, LINEAR, NEAREST_MIPMAP_LINEAR, LINEAR_MIPMAP_LINEAR, REPEAT = 9728, 9729, 9986, 9987, 10497


class Binary:
    """The file's one buffer, and the parts of the JSON that point into it."""

    def __init__(self) -> None:
        self.data = bytearray()
        self.views: list[dict[str, Any]] = []
        self.accessors: list[dict[str, Any]] = []
        self.images: list[dict[str, Any]] = []

    def _view(self, content: bytes, **facts: int) -> int:
        self.views.append({"buffer": 0, "byteOffset": len(self.data), "byteLength": len(content), **facts})
        self.data += _padded(content, b"\0")
        return len(self.views) - 1

    def attribute(self, rows: list[list[float]]) -> int:
        values = np.array(rows, "<f4")
        view = self._view(values.tobytes(), target=VERTICES)
        shape = {"count": len(values), "type": f"VEC{values.shape[1]}"}
        bounds = {"min": values.min(0).tolist(), "max": values.max(0).tolist()}
        self.accessors.append({"bufferView": view, "componentType": FLOAT, **shape, **bounds})
        return len(self.accessors) - 1

    def indices(self, order: list[int]) -> int:
        view = self._view(np.array(order, "<u2").tobytes(), target=INDICES)
        self.accessors.append(
            {"bufferView": view, "componentType": UNSIGNED_SHORT, "count": len(order), "type": "SCALAR"}
        )
        return len(self.accessors) - 1

    def texture(self, name: str, image: Tensor) -> dict[str, int]:
        self.images.append({"name": name, "mimeType": "image/png", "bufferView": self._view(png_of(image))})
        return {"index": len(self.images) - 1}


def _padded(content: bytes, filler: bytes) -> bytes:
    return content + filler * (-len(content) % 4)


def _plane(binary: Binary, aspect: float) -> dict[str, Any]:
    """A metre wide, facing up (+Y), with the top of the picture towards -Z."""
    corners = [[0.0, 0.0], [1.0, 0.0], [0.0, 1.0], [1.0, 1.0]]
    attributes = {
        "POSITION": [[u - 0.5, 0, (v - 0.5) * aspect] for u, v in corners],
        "NORMAL": [[0.0, 1, 0]] * 4,
        "TANGENT": [[1.0, 0, 0, 1]] * 4,  # so the bitangent, normal x tangent, points up the picture
        "TEXCOORD_0": corners,
    }
    return {
        "attributes": {name: binary.attribute(rows) for name, rows in attributes.items()},
        "indices": binary.indices([0, 2, 1, 1, 2, 3]),
        "material": 0,
    }


def _material(binary: Binary, surface: Surface, tile: Tensor) -> dict[str, Any]:
    def texture(*keys: str) -> dict[str, int]:
        return binary.texture("_".join(keys), surface.pick(tile, *keys))

    shading: dict[str, Any] = {}
    material: dict[str, Any] = {"pbrMetallicRoughness": shading}
    if surface.has("opacity"):
        shading["baseColorTexture"] = texture("colour", "opacity")
        material |= {"alphaMode": "MASK", "doubleSided": True}
    else:
        shading["baseColorTexture"] = texture("colour")
    if surface.has("occlusion", "roughness", "metalness"):
        shading["metallicRoughnessTexture"] = packed = texture("occlusion", "roughness", "metalness")
        if surface.has("occlusion"):
            material["occlusionTexture"] = packed
    else:  # glTF's own default is a rough metal.
        shading |= {"metallicFactor": DEFAULTS["metalness"][0], "roughnessFactor": DEFAULTS["roughness"][0]}
    if surface.has("normal"):
        material["normalTexture"] = texture("normal")
    if surface.has("emission"):
        material |= {"emissiveTexture": texture("emission"), "emissiveFactor": [1, 1, 1]}
    return material


def glb_of(name: str, surface: Surface, tile: Tensor, hard: bool = False) -> bytes:
    """`hard` is for pixel art, which must not be filtered."""
    binary = Binary()
    near, far = (NEAREST, NEAREST_MIPMAP_LINEAR) if hard else (LINEAR, LINEAR_MIPMAP_LINEAR)
    plane, material = _plane(binary, tile.shape[1] / tile.shape[2]), _material(binary, surface, tile)
    document = {
        "asset": {"version": "2.0", "generator": f"texnets {__version__}"},
        "scene": 0,
        "scenes": [{"nodes": [0]}],
        "nodes": [{"name": name, "mesh": 0}],
        "meshes": [{"name": name, "primitives": [plane]}],
        "materials": [{"name": name, **material}],
        "samplers": [{"magFilter": near, "minFilter": far, "wrapS": REPEAT, "wrapT": REPEAT}],
        "textures": [{"sampler": 0, "source": n} for n in range(len(binary.images))],
        "images": binary.images,
        "accessors": binary.accessors,
        "bufferViews": binary.views,
        "buffers": [{"byteLength": len(binary.data)}],
    }
    chunks = {b"JSON": _padded(json.dumps(document).encode(), b" "), b"BIN\0": bytes(binary.data)}
    body = b"".join(struct.pack("<I", len(chunk)) + kind + chunk for kind, chunk in chunks.items())
    return b"glTF" + struct.pack("<II", 2, 12 + len(body)) + body


def _usual_size(request: Request) -> tuple[int, int]:
    exemplar_size = request.artifact.metadata.provenance.get("exemplar_size") or [0]
    side = USUAL_SIDES[0] if 2 * max(exemplar_size) <= USUAL_SIDES[0] else USUAL_SIDES[1]
    return better_tile(request.artifact.network, (side, side))


def to_glb(request: Request) -> Exported:
    metadata = request.artifact.metadata
    size = request.size or _usual_size(request)
    if max(size) > LARGEST:
        raise TexnetsError(f"a glb's tile is limited to {LARGEST} px a side. Give a smaller --size.")
    request.report(0, "drawing the tile")
    tile = TextureGenerator(request.artifact).sample_tensor(size, request.seed, tile=True, texture=request.texture)
    surface = Surface.of(metadata)
    if surface.unused:
        log.warning(
            "The glTF material has no place for %s; `texnets sample --tile` writes every map.",
            ", ".join(surface.unused),
        )
    request.report(0.6, "packing")
    return Exported(glb_of(metadata.name, surface, as_shown(tile, metadata), hard=bool(metadata.palette)))
