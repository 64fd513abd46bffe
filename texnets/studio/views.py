"""What a run's view asks of its generator."""

from importlib.util import find_spec
from typing import Any

import torch

from texnets.data.surface import Surface
from texnets.export import FORMATS, why_not
from texnets.export.maps import map_pictures, png_of
from texnets.sampling.texture_generator import TextureGenerator
from texnets.settings.parsing import parse_size
from texnets.studio.choices import Camera, View, given
from texnets.studio.folder import StudioFolder

GUIDE_SIDE = 512  # px; sampling scales a guide to the size that is asked for


def describe(generator: TextureGenerator) -> dict[str, Any]:
    """What the page needs to know in order to offer the right controls."""
    metadata, network = generator.metadata, generator.network
    surface = Surface.of(metadata)
    exports = [kind for kind in FORMATS if not why_not(network, kind) and (kind != "onnx" or find_spec("onnxscript"))]
    return {
        "model": metadata.architecture,
        "steps": metadata.provenance.get("steps", 0),
        "exemplar_size": metadata.provenance.get("exemplar_size") or [0, 0],
        "maps": [picture.name for picture in map_pictures(metadata)],
        "can_be_lit": surface.has("normal", "roughness", "metalness"),
        "has_normals": surface.has("normal"),
        "can_be_packed": surface.has("occlusion", "roughness", "metalness"),
        "pixel_art": bool(metadata.palette),
        "one_piece": network.one_piece,
        "strip": network.strip and {"along": network.strip[0], "width": network.strip[1]},
        "textures": list(network.textures),
        "kinds": [list(colour) for colour in network.kinds],
        "formats": ["picture", *exports, "generator"],
    }


def fitted(view: View, generator: TextureGenerator, folder: StudioFolder) -> View:
    """The view with only what this generator can do. Until a guide is painted, that has a band of each kind."""
    facts, textures = describe(generator), generator.network.textures
    mode = "plane" if facts["one_piece"] else view.mode
    guide = view.guide if view.guide and folder.has_painting(view.guide) else None
    if mode == "guided" and facts["kinds"] and not guide:
        bands = torch.tensor(facts["kinds"]).T[:, None, torch.arange(GUIDE_SIDE) * len(facts["kinds"]) // GUIDE_SIDE]
        guide = folder.add_painting(png_of(bands.expand(-1, GUIDE_SIDE, -1) / 255))
    can_show = facts["can_be_lit"] if view.show == "lit" else view.show < len(facts["maps"])
    changes = {
        "mode": mode,
        "guide": guide,
        "texture": view.texture if view.texture in textures else next(iter(textures), None),
        "wraps": "xy"[facts["strip"]["along"]] if facts["strip"] else view.wraps,
        "show": view.show if can_show else 0,
        "format": view.format if view.format in facts["formats"] else "picture",
        "normals": view.normals if facts["has_normals"] else None,
        "pack": view.pack if facts["can_be_packed"] else None,
    }
    return view.model_copy(update=changes)


def _origin(view: View, generator: TextureGenerator) -> tuple[int, int]:
    """A strip is scaled to fill the picture's width, and an origin counts the picture's own pixels."""
    camera, strip = view.camera or Camera(), generator.network.strip
    if not strip:
        return round(camera.x), round(camera.y)
    along, width = strip
    distance = round((camera.x, camera.y)[along] * parse_size(view.size)[1 - along] / width)
    return (0, distance) if along else (distance, 0)


def sample_options(view: View, generator: TextureGenerator, folder: StudioFolder) -> dict[str, Any]:
    """The arguments of `sample` for a view that was `fitted`."""
    options: dict[str, Any] = {"size": view.size.strip(), "seed": view.seed.strip(), "texture": view.texture}
    if view.mode == "tiled":
        options |= {"tile": True} if view.wraps == "both" else {"tile_axis": view.wraps}
    elif view.mode == "guided":
        options["guide"] = view.guide and folder.painting(view.guide)
    elif not generator.network.one_piece and any(origin := _origin(view, generator)):
        options["origin"] = "{},{}".format(*origin)
    return given(options)
