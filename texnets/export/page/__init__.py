"""A generator as one web page, drawn with WebGL2.

The page carries a patch that PyTorch drew, and tests itself against it whenever it opens.
"""

from typing import Any

import torch

from texnets import plane
from texnets.data.surface import Surface
from texnets.export.maps import map_pictures
from texnets.export.page import network as any_network
from texnets.export.page import quilt
from texnets.export.page.browser import encode, self_test, web_page, web_source
from texnets.export.request import TOLERANCE, Exported, Request, block_side
from texnets.export.shader.languages import srgb_functions
from texnets.files.gamuts import GAMUTS, Gamut, matrix
from texnets.generators import Generator, Plane, Quilt, Window
from texnets.pictures import quantise
from texnets.sampling.describing import what_it_draws
from texnets.sampling.generator_file import Artifact, Metadata

PROOF_SEED, PROOF_CORNER, PROOF_SIDE = 2**40 + 7, (-(10**9) - 64, 10**9), 64


@torch.no_grad()
def _proof(network: Generator) -> dict[str, Any]:
    x, y = (at // network.stride * network.stride for at in PROOF_CORNER)
    side = -(-PROOF_SIDE // network.stride) * network.stride
    picture = network.draw([Plane(PROOF_SEED)], Window(x, y, side, side))[0]
    pixels = torch.from_numpy(quantise(picture)).permute(2, 0, 1)
    return {"seed": PROOF_SEED, "x": x, "y": y, "size": side, "pixels": encode(pixels)}


def _in_srgb_glsl(gamut: Gamut) -> str:
    """A function from the generator's colours to those of a canvas."""
    if gamut == "srgb":
        return "vec3 in_srgb(vec3 colour) { return colour; }"
    rows = ", ".join(f"{value:.6f}" for row in matrix(GAMUTS[gamut], GAMUTS["srgb"]) for value in row)
    return (
        srgb_functions("page") + f"\nvec3 in_srgb(vec3 colour) {{ return "
        f"page_encoded(page_decoded(colour) * mat3({rows})); }}"
    )


def _surface_glsl(metadata: Metadata, channels: int) -> str:
    """The lighting, and functions from the generator's channels to a `Surface` and to each map by its number."""
    surface = Surface.of(metadata)

    def values(*keys: str) -> str:
        return ", ".join(surface.expressions(lambda index: f"channels[{index}]", *keys))

    lines = [
        web_source("lighting.glsl"),
        _in_srgb_glsl(metadata.gamut),
        f"#define CHANNELS {-(-channels // 4) * 4}",
        "Surface surface_of(float channels[CHANNELS]) {",
        f"  return Surface(vec4(in_srgb(vec3({values('colour')})), {values('opacity')}), vec3({values('normal')}),",
        f"    vec3({values('occlusion', 'roughness', 'metalness')}), vec3({values('emission')}));",
        "}",
        "vec4 one_map(int number, float channels[CHANNELS], Surface surface) {",
    ]
    for number, picture in list(enumerate(map_pictures(metadata)))[1:]:
        own = ", ".join(f"channels[{index}]" for index in picture.channels[:3])
        lines.append(f"  if (number == {number}) return vec4(vec3({own}), 1.0);")
    return "\n".join([*lines, "  return surface.colour;", "}", ""])


def describe_material(artifact: Artifact) -> dict[str, Any]:
    """What any page needs to show a generator's channels."""
    metadata, channels = artifact.metadata, artifact.network.channels
    return {
        "name": metadata.name,
        "about": "\n".join(f"{key}: {value}" for key, value in what_it_draws(metadata, "srgb").items()),
        "channels": channels,
        "shownMaps": [picture.name for picture in map_pictures(metadata)],
        "canBeLit": Surface.of(metadata).has("normal", "roughness", "metalness"),
        "surfaceGlsl": _surface_glsl(metadata, channels),
    }


def to_html(request: Request) -> Exported:
    network, metadata = request.artifact.network, request.artifact.metadata
    request.report(0.05, "packing")
    if isinstance(network, Quilt):
        data, written, scripts = quilt.describe(network), "", quilt.SCRIPTS
    else:
        (data, written), scripts = any_network.describe(network), any_network.SCRIPTS
    model = (
        data
        | describe_material(request.artifact)
        | {
            "hash": {"rounds": plane.MIX_ROUNDS, "lastShift": plane.MIX_LAST_SHIFT, "lanes": plane.LANES},
            "palette": [[level / 255 for level in colour] for colour in metadata.palette] or None,
            "block": block_side(network),
            "proof": _proof(network),
            "tolerance": TOLERANCE,
        }
    )
    page = web_page("viewer.html", ("maps", "display", *scripts, "viewer"), model, written)
    request.report(0.4, "checking in a browser")
    return Exported(page, self_test(page))
