"""How far to each side of a cut what changes slowly is blended. Reaches are in half pitches."""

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
# Relief is broad, or colour is patchy, if a blur by this much of the side keeps that share of its variance.
IN_RELIEF, IN_COLOUR = (0.04, 0.3), (0.08, 0.15)


def _has_plain_ground(colour: Tensor) -> bool:
    pixels = colour[:, :: max(colour.shape[1] // SAMPLED, 1), :: max(colour.shape[2] // SAMPLED, 1)].flatten(1)
    away = (pixels - pixels.median(1, keepdim=True).values).abs().amax(0)
    # A faint texture, such as plaster, is near one colour too, but nothing on it stands out.
    return bool((away < SAME).float().mean() > PLAIN and away.square().mean().sqrt() > STANDS_OUT)


def _is_broad(maps: Tensor, sigma: float, share: float) -> bool:
    small = pooled(maps, *map_size((maps.shape[2], maps.shape[1])))
    return bool(blur(small, sigma * small[0].numel() ** 0.5).var((1, 2)).sum() > share * small.var((1, 2)).sum())


def choose_blends(picture: Tensor, height: int | None, cut_out: bool) -> tuple[float, float]:
    """For (C, H, W), whose channel `height` is a height map."""
    if height is not None and not cut_out and _is_broad(picture[height, None], *IN_RELIEF):
        return BROAD
    if cut_out or _has_plain_ground(picture[:3]):
        return NONE
    return PATCHY if _is_broad(picture[:3], *IN_COLOUR) else USUAL
