"""What the web page needs to draw a scattered generator."""

from typing import Any

import torch
import torch.nn.functional as F
from torch import nn

from texnets.export.page.browser import describe_convolution, encode
from texnets.legacy import collage
from texnets.legacy.network import NOISE, SEAM_GAIN, SLOPE, Endless

SCRIPTS = [f"texnets.legacy:{name}" for name in ("waves", "collage", "painter")]


def _bicubic_taps() -> list[float]:
    """The weights of the four pixels that torch's doubling mixes into an even pixel, from left to right."""
    impulses = torch.eye(4)[:, None, None]
    return F.interpolate(impulses, scale_factor=2.0, mode="bicubic")[:, 0, 0, 4].tolist()


@torch.no_grad()
def describe(network: Endless) -> dict[str, Any]:
    model: dict[str, Any] = {
        "stride": network.stride,
        "slope": SLOPE,
        "noise": NOISE,
        "mean": network.palette.mean.tolist(),
        "basis": network.palette.basis.tolist(),
        "steps": network.waves.steps.tolist(),
        "scales": [
            {"stride": field.stride, "margin": field.margin, "harmonics": multiples}
            | {key: describe_convolution(conv) for key, conv in scale.named_children() if isinstance(conv, nn.Conv2d)}
            for field, multiples, scale in zip(network.fields, network.harmonics, network.scales)
        ],
    }
    if guide := network.collage:
        model["collage"] = {
            "size": guide.size,
            "cell": guide.cell,
            "along": guide.along,
            "margin": network.guide_margin,
            "scales": network.guided,
            "spread": float(network.spread()),
            "sharpness": float(guide.sharpness()),
            "picture": encode(guide.picture),
            "anchors": encode(guide.anchors),
            "anchorSize": guide.anchors.shape[:1:-1],
            "freedom": guide.freedom.tolist(),
            "unwind": guide.unwind.tolist(),
            "inset": guide.inset().tolist(),
            "bicubic": _bicubic_taps(),
            "stream": collage.STREAM,
            "chanceSizes": dict(zip(collage.Chances._fields, collage.CHANCE_SIZES)),
            "chanceCount": sum(collage.CHANCE_SIZES),
            "zones": collage.ZONES,
            "jitter": collage.JITTER,
            "luck": collage.LUCK,
            "rimStart": collage.RIM_START,
            "rimCost": collage.RIM_COST,
            "outsideCost": collage.OUTSIDE_COST,
            "seamGain": SEAM_GAIN,
        }
    return model
