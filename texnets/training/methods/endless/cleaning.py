"""Making a photograph fit to cut pieces from: evenly lit, straight, and without what must not be shown."""

import logging
from dataclasses import dataclass, replace

import torch
from torch import Tensor

from texnets.data.dataset import Dataset
from texnets.settings.schema import TrainConfig
from texnets.structure.lattice import find_lattice
from texnets.structure.lighting import blurred_corners, evenly_lit, flatten, lighting
from texnets.structure.periods import wraps
from texnets.structure.straightening import straighten
from texnets.structure.weave import find_weave, rewoven

log = logging.getLogger(__name__)
UNEVEN, HARSH = 0.05, 0.25  # spread of the slow brightness, over its mean
MOST_LEFT_OUT = 0.5  # of the exemplar; if more looks spoilt, that is how the texture is
FILL_SHIFTS = (1 / 2, 1 / 4, 1 / 3, 1 / 8, 1 / 16)  # of the side
WAYS = {(True, True): "both ways", (True, False): "across", (False, True): "down"}


@dataclass(frozen=True)
class Source:
    picture: Tensor  # (C, H, W)
    unusable: Tensor  # (H, W), true where no piece may come from
    wraps: tuple[bool, bool]

    def transposed(self) -> "Source":
        return Source(self.picture.mT, self.unusable.T, self.wraps[::-1])


def clean(config: TrainConfig, dataset: Dataset) -> Source:
    picture, ignored = dataset.first, dataset.textures[0].ignored
    joins = wraps(picture)
    if any(joins):
        log.info("The exemplar wraps %s, and is used so.", WAYS[joins])
    if ignored is None:
        source = Source(picture, torch.zeros(picture.shape[1:], dtype=torch.bool), joins)
    else:
        source = Source(painted_over(picture, ignored), ignored, joins)
    # What wraps was made as a texture, and its light and its lines are as they were meant.
    if dataset.palette is not None or all(joins):
        return source
    return _straightened(_evened(source), config.lattice)


def painted_over(picture: Tensor, holes: Tensor) -> Tensor:
    """`picture` with other parts of it in the `holes`, so that nothing of what was there is kept."""
    for share in FILL_SHIFTS * 2:
        y, x = (round(share * side) for side in holes.shape)
        for shift in ((0, x), (y, 0), (0, -x), (-y, 0)):
            filled = holes & ~holes.roll(shift, (0, 1))
            picture, holes = torch.where(filled, picture.roll(shift, (1, 2)), picture), holes & ~filled
            if not holes.any():
                return picture
    return torch.where(holes, picture[:, ~holes].mean(1)[:, None, None], picture)


def _evened(source: Source) -> Source:
    picture, spread = source.picture, float(lighting(source.picture).std())
    lost = blurred_corners(picture)
    if spread > UNEVEN:
        log.info("The brightness varies by %.0f%% across the exemplar, and is evened out.", 100 * spread)
    if spread > HARSH:
        picture, badly_lit = evenly_lit(picture)
        lost |= badly_lit
    elif spread > UNEVEN:
        picture = flatten(picture)
    if not 0 < (share := float((lost | source.unusable).float().mean())) <= MOST_LEFT_OUT:
        return replace(source, picture=picture)
    if lost.any():
        log.info("Leaving out %.0f%% of the exemplar: highlights, deep shade or blurred corners.", 100 * share)
    return replace(source, picture=picture, unusable=lost | source.unusable)


def _straightened(source: Source, choice: str) -> Source:
    """A photographed lattice is laid on its exact grid, so that pieces from any two cells line up."""
    if any(source.wraps) and choice == "auto":
        return source
    lattice = find_lattice(source.picture, choice)
    if lattice.rank < (2 if choice == "auto" else 1):
        return source
    log.info("Straightening %s; --lattice overrides that.", lattice)
    both = straighten(source.picture, lattice, source.unusable[None].float())
    return Source(both[:-1], both[-1] > 0.5, (False, False))


def with_even_weave(source: Source, period: tuple[float, float]) -> tuple[Source, list[list[int]] | None]:
    """A fine weave is laid on an exact grid, and its faults are left out. Also gives its waves' cycles in `period`."""
    weave = find_weave(source.picture, period, source.wraps)
    if weave is None:
        return source, None
    if weave.strays:
        log.info("Straightening the threads of a fine weave; --lattice none leaves them as they are.")
        source = Source(*rewoven(source.picture, source.unusable, weave, source.wraps), source.wraps)
    return source, weave.cycles
