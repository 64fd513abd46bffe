"""How far to each side of a cut what changes slowly is blended. Reaches are in half pitches."""

import numpy as np
from scipy import ndimage
from torch import Tensor

from texnets.analysis.descriptors import map_size, pooled
from texnets.pictures import blur

USUAL = (0.04, 0.12)
NONE = (0.0, 0.0)  # on a plain ground, a blend would leave the ghosts of the shapes that a cut went round
PATCHY = (0.06, 0.35)  # for broad patches of colour
BROAD = (0.15, 0.5)  # a narrower blend of broad relief would be a ridge along every cut
SAMPLED = 128  # px along a side, at least
SAME, PLAIN = 0.01, 0.4  # a ground is plain if that share of the picture is this near to one colour
STANDS_OUT = 0.08  # root mean square of the distance from it
JOINED = 0.8  # share of a ground that is in one piece, if the shapes on it are separate
# Relief is broad, or colour is patchy, if a blur by this much of the side keeps that share of its variance.
IN_RELIEF, IN_COLOUR = (0.04, 0.3), (0.08, 0.15)


def _has_plain_ground(colour: Tensor) -> bool:
    pixels = colour[:, :: max(colour.shape[1] // SAMPLED, 1), :: max(colour.shape[2] // SAMPLED, 1)].flatten(1)
    ground = pixels.median(1, keepdim=True).values
    away = (pixels - ground).abs().amax(0)
    # A faint texture, such as plaster, is near one colour too, but nothing on it stands out.
    is_plain = bool((away < SAME).float().mean() > PLAIN and away.square().mean().sqrt() > STANDS_OUT)
    return is_plain and _surrounds_its_shapes((colour - ground[..., None]).abs().amax(0) < STANDS_OUT)


def _surrounds_its_shapes(ground: Tensor) -> bool:
    """Of (H, W) marks. No cut can go round a grid or a chequerboard, and trying to puts it out of step."""
    areas = np.bincount(ndimage.label(ground.numpy())[0].ravel())[1:]
    return bool(len(areas) and areas.max() > JOINED * areas.sum())


def _is_broad(maps: Tensor, sigma: float, share: float) -> bool:
    small = pooled(maps, *map_size((maps.shape[2], maps.shape[1])))
    return bool(blur(small, sigma * small[0].numel() ** 0.5).var((1, 2)).sum() > share * small.var((1, 2)).sum())


def choose_blends(picture: Tensor, height: int | None, alpha: int | None) -> tuple[float, float]:
    """For (C, H, W), whose channel `height` is a height map, and whose channel `alpha` cuts it out."""
    if alpha is not None:
        return NONE if _surrounds_its_shapes(picture[alpha] < 0.5) else USUAL
    if height is not None and _is_broad(picture[height, None], *IN_RELIEF):
        return BROAD
    if _has_plain_ground(picture[:3]):
        return NONE
    return PATCHY if _is_broad(picture[:3], *IN_COLOUR) else USUAL
