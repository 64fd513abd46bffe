"""What the web pages need to draw an `endless` generator."""

import base64
from typing import Any

import torch
from torch import Tensor, nn

from texnets.export.maps import png_of
from texnets.export.page.browser import describe_convolution, encode
from texnets.export.shader.languages import glsl
from texnets.export.shader.table import make_table
from texnets.generators import healer
from texnets.generators.quilt import FADE, Quilt
from texnets.pictures import blur
from texnets.plane import Plane
from texnets.quilting import layout
from texnets.quilting.planks import ORDER_STREAM

SCRIPTS: tuple[str, ...] = (
    "hash",
    "convolutions",
    "sketch",
    "quilt/photograph",
    "quilt/collage",
    "quilt/healer",
    "quilt/painter",
)
SLAB = 4  # channels to a texture


def _as_address(image: Tensor) -> str:
    return "data:image/png;base64," + base64.b64encode(png_of(image)).decode()


def describe_sketch(network: Quilt) -> dict[str, Any]:
    """The photograph, and the shader that draws from it with `read_channels`."""
    table, photograph = make_table(network), network.photograph.picture()
    slabs = [f"slab{n}" for n in range(-(-network.channels // SLAB))]
    copies = [f"  channels[{n}] = {slabs[n // SLAB]}[{n % SLAB}];" for n in range(network.channels)]
    plain = [f"  {slab} = texture(endless_{slab}, uv);" for slab in slabs]

    def reader(name: str, fetches: list[str]) -> list[str]:
        opening = f"void {name}(vec2 uv, ivec2 shift, out float channels[CHANNELS]) {{"
        return [opening, f"  vec4 {', '.join(slabs)};", *fetches, *copies, "}"]

    code = ["uniform highp uvec2 plane_seed;", glsl(table, dict.fromkeys(slabs), seed_high="plane_seed.y")]
    code += reader("endless_channels", [f"  endless(uv, shift, plane_seed.x, {', '.join(slabs)});"])
    code += reader("tiled_channels", plain)
    # Three channels a picture at most: a browser alters the colours under alpha.
    groups = [part for group in photograph.split(3) for part in ([group] if len(group) == 3 else group.split(1))]
    return {
        "size": network.photograph.size,
        "hard": network.hard,
        "photograph": [{"channels": len(group), "address": _as_address(group)} for group in groups],
        "table": _as_address(table.picture),
        "sketchGlsl": "\n".join(code),
    }


def _blur_taps(sigma: float) -> list[float]:
    reach = int(4 * sigma) + 2
    impulse = torch.eye(2 * reach + 1, dtype=torch.float64)[reach : reach + 1]
    return blur(impulse, sigma)[0].tolist()


def _describe_healer(network: healer.Healer) -> dict[str, Any]:
    def as_pointwise(shrink: nn.Module) -> dict[str, Any]:
        """A 2x2 convolution of stride 2 is a 1x1 one on the unshuffled map."""
        described = describe_convolution(shrink)
        return described | {"inputs": 4 * described["inputs"], "kernel": 1}

    return {
        "slope": healer.SLOPE,
        "seesUnder": network.sees_under,
        "mean": network.palette.mean.tolist(),
        "basis": network.palette.basis.tolist(),
        "spread": float(network.spread()),
        "shrinks": [as_pointwise(conv) for conv in network.shrinks],
        **{name: list(map(describe_convolution, getattr(network, name))) for name in ("downs", "narrows", "ups")},
    }


def _describe_relief(network: Quilt) -> dict[str, Any] | None:
    """The page's photograph has 8 bits. Slopes would magnify that rounding, so the small height map goes as floats."""
    if not network.plan.relief:
        return None
    height = network.plan.relief[0]
    return {"height": height, "gains": network.gains.tolist(), "small": encode(network.photograph.small()[height])}


@torch.no_grad()
def describe(network: Quilt) -> dict[str, Any]:
    pieces, planks = network.layout, network.arrangement(Plane(0)).planks
    untrained = not any(parameter.any() for parameter in network.healer.ups[0].parameters())
    return describe_sketch(network) | {
        "step": network.step,
        "stride": network.stride,
        "wraps": network.plan.wraps,
        "crisp": network.plan.crisp,
        "blurs": [_blur_taps(sigma) for sigma in network.photograph.blurs],
        "blursWrap": network.photograph.wraps,
        "widths": network.widths.tolist(),
        "relief": _describe_relief(network),
        "margin": network.healer.margin,
        "fade": FADE,
        "damping": {"faint": healer.FAINT, "smoothing": healer.SMOOTHING} if network.plan.damped else None,
        "spare": healer.SPARE,
        "healer": None if untrained or network.hard else _describe_healer(network.healer),
        "layout": {
            "pitch": pieces.pitch,
            "sites": pieces.sites,
            "choices": pieces.choices,
            "cornerCount": pieces.corner_count,
            "stream": layout.CORNER_STREAM,
            "knotCount": layout.KNOTS,
            "spacing": [layout.knot_spacing(pitch) for pitch in pieces.pitch],
            "knots": encode(pieces.knots),
            "planks": planks and {"axis": planks.axis, "stream": ORDER_STREAM, "table": encode(planks.table.int())},
            "angles": layout.ANGLES,
            "radii": encode(network.outlines[: len(network.widths)]),
        },
    }
