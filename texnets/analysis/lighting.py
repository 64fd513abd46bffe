"""Uneven light across an exemplar."""

import torch
import torch.nn.functional as F
from torch import Tensor

from texnets.pictures import blur, resize

SLOW_CELLS, SLOW_BLUR = 64, 10  # the side of the map of slow light, and its blur
UNEVEN = 0.05  # spread of the light, over its mean, under which it is left
CLEAR_TREND, PATCH_BLUR = 1.5, 4  # light varies this much more than the patches do that are wider than so many cells
LOG_FLOOR = 0.02  # added to the brightness before its logarithm
HARSH = 0.25  # spread of the light, from which it has changed the contrast and the gloss too
CELLS = 96  # along the side of the maps of light
HARSH_BLUR = 0.06  # of the side
DARKEST = 0.01  # added to the light, so that black is not divided by 0
TYPICAL_LIGHT = 0.3  # in log brightness, around the median
HIGHLIGHT, SHADOW = 1.9, 0.35  # times the median brightness
CLIPPED, MOST_CLIPPED = 0.97, 0.04  # a white pixel, and their largest share
MOST_GAIN = 2.5  # in contrast; more would bring up noise
OUTER = 0.8  # of the way from the middle to a side
BLURRED = 0.65  # of the middle's sharpness
BY_CHANCE = 0.06  # share of the picture that a texture's own smooth patches make look so


def _trend(image: Tensor, wraps: tuple[bool, bool] = (False, False)) -> tuple[Tensor, Tensor]:
    """Small maps of the logarithm of the brightness, and of its quadratic surface along the axes that do not wrap."""
    level = (resize(image[:3].mean(0, keepdim=True), SLOW_CELLS, SLOW_CELLS) + LOG_FLOOR).log()
    y, x = torch.meshgrid(*[torch.linspace(-1, 1, SLOW_CELLS)] * 2, indexing="ij")
    powers = [(i, j) for i, j in ((0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2)) if not (i * wraps[0] or j * wraps[1])]
    terms = torch.stack([x**i * y**j for i, j in powers]).flatten(1).T
    return level, (terms @ torch.linalg.lstsq(terms, level.view(-1, 1)).solution).view_as(level)


def lighting(image: Tensor) -> Tensor:
    """(1, H, W): all slow changes of brightness, relative to the mean."""
    level, trend = _trend(image)  # A blur alone flattens out at the borders, so the surface goes first.
    light = trend.exp() * blur((level - trend).exp(), SLOW_BLUR)
    return _enlarged(light / light.mean(), image)


def smooth_light(image: Tensor, wraps: tuple[bool, bool]) -> Tensor | None:
    """(1, H, W) relative light, if the brightness has more of a trend than the texture's patches give by chance."""
    level, trend = _trend(image, wraps)
    if trend.std() < max(UNEVEN, CLEAR_TREND * float(blur(level - trend, PATCH_BLUR).std())):
        return None
    return _enlarged(trend.exp() / trend.exp().mean(), image)


def without_light(image: Tensor, light: Tensor) -> Tensor:
    """The colour divided by `light`, brightening no pixel past white."""
    return torch.cat([image[:3] / light.maximum(image[:3].amax(0)), image[3:]])


def flatten(image: Tensor, along: tuple[int, ...] = ()) -> Tensor:
    """Divide all of the `lighting` out of the colour channels.

    Changes that are constant `along` an axis (0 for x, 1 for y) are broad stripes, and stay.
    """
    light = lighting(image)
    for axis in along:
        light = light / light.mean(2 - axis, keepdim=True)
    return without_light(image, light)


def _around(maps: Tensor, weight: Tensor, sigma: float) -> Tensor:
    """The weighted mean of (C, h, w) around each cell."""
    return (blur(maps * weight, sigma) + 1e-4 * (maps * weight).sum((1, 2), keepdim=True) / weight.sum()) / (
        blur(weight, sigma) + 1e-4
    )


def _cells(maps: Tensor) -> Tensor:
    height, width = maps.shape[1:]
    scale = min(CELLS / (height * width) ** 0.5, 1)
    return F.adaptive_avg_pool2d(maps, (max(round(height * scale), 2), max(round(width * scale), 2)))


def _enlarged(maps: Tensor, like: Tensor) -> Tensor:
    return F.interpolate(maps[None], like.shape[-2:], mode="bilinear")[0]


def evenly_lit(image: Tensor) -> tuple[Tensor, Tensor]:
    """(C, H, W) with the same mean colour and contrast all over, and (H, W) marks on what that cannot save.

    For photographs lit by a flash or a lamp. Gloss adds grey to a colour, and a gain alone would keep
    it. The light of the photograph's typical part is what all the rest is brought to.
    """
    colour = image[:3]
    means, side = _cells(colour), CELLS
    everywhere = torch.ones_like(means[:1])
    gain = _around(means.mean(0, keepdim=True), everywhere, HARSH_BLUR * side) + DARKEST
    typical = gain.median()
    clipped = blur(_cells((colour.amin(0, keepdim=True) > CLIPPED).float()), HARSH_BLUR * side / 2)
    lost = (gain > HIGHLIGHT * typical) | (gain < SHADOW * typical) | (clipped > MOST_CLIPPED)
    well_lit = (-((gain / typical).log() / TYPICAL_LIGHT).square()).exp()

    def typical_of(maps: Tensor) -> Tensor:
        return (maps * well_lit).sum((1, 2), keepdim=True) / well_lit.sum()

    # The gain goes first, as it follows steep falls of light that a blurred mean lags behind.
    colour = colour * _enlarged(typical / gain, colour)
    mean = _around(_cells(colour), everywhere, HARSH_BLUR * side)
    detail = colour - _enlarged(mean, colour)
    luma = detail.mean(0, keepdim=True)
    evened = typical_of(mean)
    for part in (luma, detail - luma):
        energy = _around(_cells(part.square().mean(0, keepdim=True)), everywhere, HARSH_BLUR * side) + 1e-6
        evened = evened + part * _enlarged((typical_of(energy) / energy).sqrt().clamp(1 / MOST_GAIN, MOST_GAIN), colour)
    return torch.cat([evened.clamp(0, 1), image[3:]]), _enlarged(lost.float(), colour)[0] > 0.5


def without_uneven_light(image: Tensor, wraps: tuple[bool, bool]) -> Tensor:
    """The correction that suits the light of a photograph, if it needs any."""
    light = smooth_light(image, wraps)
    return image if light is None else evenly_lit(image)[0] if light.std() > HARSH else without_light(image, light)


def blurred_corners(image: Tensor) -> Tensor:
    """(H, W) marks on the outer parts of a photograph whose finest detail is far weaker than its middle's."""
    grey = image[:3].mean(0, keepdim=True)
    coarse = F.avg_pool2d(grey, 4, ceil_mode=True)

    def roughness(picture: Tensor) -> Tensor:
        steps = picture.diff(dim=1, append=picture[:, -1:]).abs() + picture.diff(dim=2, append=picture[..., -1:]).abs()
        return blur(F.adaptive_avg_pool2d(steps, (CELLS, CELLS)), HARSH_BLUR * CELLS) + 1e-4

    sharpness = roughness(grey) / roughness(coarse)
    line = torch.linspace(-1, 1, CELLS)
    outer = line.square() + line.square()[:, None] > OUTER**2
    blurred = outer & (sharpness < BLURRED * sharpness[:, ~outer].median())
    return _enlarged(blurred.float() * (blurred.float().mean() > BY_CHANCE), grey)[0] > 0.5
