"""RGB colour spaces. Each that texnets works in has sRGB's curve and white, and differs only in its primaries."""

from functools import cache
from typing import Literal

import numpy as np
import torch
from torch import Tensor

Gamut = Literal["srgb", "p3", "adobe", "rec2020"]
Chromaticities = tuple[float, ...]  # x and y of red, green, blue and white
D65 = (0.3127, 0.329)
GAMUTS: dict[Gamut, Chromaticities] = {  # narrowest first
    "srgb": (0.64, 0.33, 0.3, 0.6, 0.15, 0.06, *D65),
    "p3": (0.68, 0.32, 0.265, 0.69, 0.15, 0.06, *D65),
    "adobe": (0.64, 0.33, 0.21, 0.71, 0.15, 0.06, *D65),
    "rec2020": (0.708, 0.292, 0.17, 0.797, 0.131, 0.046, *D65),
}
NAMES = {"srgb": "sRGB", "p3": "Display P3", "adobe": "Adobe RGB", "rec2020": "Rec. 2020"}
BRADFORD = np.array([[0.8951, 0.2664, -0.1614], [-0.7502, 1.7135, 0.0367], [0.0389, -0.0685, 1.0296]])
STRAY = 0.004  # light by which rounding may carry a colour out of a gamut
MOST_OUTSIDE = 0.001  # share of the pixels that may be clipped without a word


def to_srgb(light: Tensor) -> Tensor:
    """The sRGB curve (IEC 61966-2-1), continued past white."""
    light = light.clamp(min=0)
    return torch.where(light <= 0.0031308, 12.92 * light, 1.055 * light ** (1 / 2.4) - 0.055)


def to_light(srgb: Tensor) -> Tensor:
    return torch.where(srgb <= 0.04045, srgb / 12.92, ((srgb + 0.055) / 1.055) ** 2.4)


def _to_cones(space: Chromaticities) -> np.ndarray:
    """From linear RGB to Bradford's cone responses, each over that to the space's white."""
    xy = np.reshape(space, (4, 2))
    xyz = np.vstack([xy.T, 1 - xy.sum(1)])
    primaries, white = xyz[:, :3], xyz[:, 3] / xyz[1, 3]
    return (BRADFORD @ (primaries * np.linalg.solve(primaries, white))) / (BRADFORD @ white)[:, None]


@cache
def matrix(source: Chromaticities, target: Chromaticities) -> list[list[float]]:
    """From one space's linear RGB to another's, with white kept white."""
    return np.linalg.solve(_to_cones(target), _to_cones(source)).tolist()


def converted(light: Tensor, source: Chromaticities, target: Chromaticities) -> Tensor:
    """(3, H, W) linear light in another space. Colours that it lacks leave [0, 1]."""
    if source == target:
        return light
    red, green, blue = light.unbind(0)
    return torch.stack([red * r + green * g + blue * b for r, g, b in matrix(source, target)])


def share_outside(light: Tensor, source: Chromaticities, gamut: Gamut) -> float:
    """Of (3, H, W) pixels, those that are more saturated than `gamut` can show, however bright."""
    there = converted(light, source, GAMUTS[gamut])
    too_bright = there.amax(0) > 1 + 2 * STRAY if light.max() <= 1 + STRAY else False
    return float(((there.amin(0) < -STRAY * there.amax(0).clamp(min=0.25)) | too_bright).float().mean())


def narrowest(light: Tensor, source: Chromaticities) -> Gamut:
    return next((gamut for gamut in GAMUTS if share_outside(light, source, gamut) <= MOST_OUTSIDE), "rec2020")


def holding_all(gamuts: set[Gamut]) -> Gamut:
    """Every other gamut holds sRGB, and Rec. 2020 holds them all."""
    wide = gamuts - {"srgb"}
    return "rec2020" if len(wide) > 1 else next(iter(wide), "srgb")
