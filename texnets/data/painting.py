"""Masks and maps of kinds, which are painted over a background or on a transparent layer of their own."""

from collections.abc import Sequence

import torch
from torch import Tensor

from texnets.files.reading import ImageSource, read_raster

SOLID = 0.5  # alpha from which a pixel counts as painted
DARK, BRIGHT = 0.25, 0.75
APART = 0.17  # the least by which a channel of the background differs from every painted colour


def read_brightness(source: ImageSource) -> Tensor:
    """(1, H, W): how far each pixel of a mask is marked, in white or in any full colour.

    On a transparent layer all that is painted counts, unless it is painted in both black and white.
    """
    raster = read_raster(source, as_data=True)
    brightness, alpha = raster.values.amax(0, keepdim=True), raster.alpha
    if alpha is None:
        return brightness
    painted = brightness[alpha > SOLID]
    has_both = bool((painted < DARK).any() and (painted > BRIGHT).any())
    return brightness * alpha if has_both or alpha.min() > SOLID else alpha


def read_painting(source: ImageSource, backgrounds: Sequence[tuple[int, int, int]]) -> Tensor:
    """(3, H, W). Where it is transparent lies the first of the `backgrounds` that it is not painted in."""
    raster = read_raster(source)
    picture = raster.encoding.shown(raster.values).expand(3, -1, -1)
    if raster.alpha is None:
        return picture
    painted, colours = picture[:, raster.alpha[0] > SOLID], torch.tensor(backgrounds)[..., None] / 255
    unused = [each for each in colours if not ((painted - each).abs().amax(0) < APART).any()]
    return [*unused, colours[0]][0][..., None].lerp(picture, raster.alpha)
