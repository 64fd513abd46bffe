"""Which of two textures each pixel shows.

Whole motifs are given to one or the other, each by the guide's mean over it and its own turn in a random order.
So a grey of 0.3 gives three in ten to B. Near the other texture, whichever stands higher then wins each pixel.
"""

from dataclasses import dataclass, replace

import torch
import torch.nn.functional as F
from scipy.ndimage import distance_transform_edt
from torch import Tensor

from texnets.editing.filters import edge_strength, smoothed
from texnets.editing.motifs import EDGE_BLUR, motifs_of, outlines_of

CLUMP = 3.0  # grains over which motifs tend to take their turn together
CLUMPING, BY_HEIGHT = 1.0, 3.0  # the say of that, and of a motif's height, in its turn; chance has a say of 1
MAJORITY = 0.75  # how far a motif that a hard edge crosses goes with its greater part, and not by its turn
FARTHEST = 4.0  # grains by which a motif may reach into black or white
TRACE = 1e-4  # what scaling leaves in them
LEADING = 3  # the power of a texture's prominence that gives its say in where motifs end
NEAR = 0.7  # grains over which a motif feels the texture next to it
GUIDE_SAY = 0.25  # of the guide's own grey in a pixel's lead, which lets B into the joints before it takes the stones
WITH_RELIEF = 0.65  # the same where heights are known, so that a grey fills the hollows
RELIEF_SAY, MOST_RELIEF = 0.35, 0.85  # for each spread of height; under 1, so that black and white stay pure
JOINT = 1.5  # of the mean outline, from which a picture without heights is taken to sink
FEATHER, SOFTNESS = 1.5, 0.25  # px, and grains: the width over which one material gives way to the other
MARGIN = 12  # grains of a tile's opposite side that are looked at past each border
LEVEL_BLUR, GAP_BLUR = 1.0, 0.3  # grains: over which two heights meet, and along which their gap is measured


@dataclass(frozen=True)
class Overview:
    """One texture over the whole picture, in cells."""

    maps: Tensor  # (C, h, w)
    height: Tensor | None  # (1, h, w), in spreads about its mean
    grain: float  # cells
    prominence: float  # of its motifs
    is_measured: bool = False  # whether `height` is a height map's, which every pixel has too


@dataclass(frozen=True)
class Border:
    cells: Tensor  # (4, h, w): B's lead from -1 to 1; what joints add to its relief; its blurred share; the gap
    area: tuple[float, float, float, float]  # the left, top, width and height that they cover, in px
    feather: float  # px

    def shares(self, top: int, relief: Tensor) -> tuple[Tensor, Tensor]:
        """B's (1, rows, W) share of each pixel, where it stands `relief` spreads over A, and what to add to heights.

        That makes the ground under both slope to meet, so that each keeps its relief and no cliff is left.
        """
        (rows, columns), (left, first, width, height) = relief.shape[1:], self.area
        y = (2 * (torch.arange(top, top + rows) - first) + 1) / height - 1
        x = (2 * (torch.arange(columns) - left) + 1) / width - 1
        places = torch.stack(torch.meshgrid(x, y, indexing="xy"), -1)[None]
        lead, joints, level, gap = F.grid_sample(self.cells[None], places, "bilinear", "border", False)[0].split(1)
        share = _share(lead, relief + joints, self.feather)
        return share, gap * (level - share)


def _share(lead: Tensor, relief: Tensor, feather: float = FEATHER) -> Tensor:
    lead = lead + (RELIEF_SAY * relief).clamp(-MOST_RELIEF, MOST_RELIEF)
    passage = (feather * edge_strength(lead) / 2).clamp(1e-6, 1 - MOST_RELIEF)
    return (0.5 + lead / passage).clamp(0, 1)


def _along_border(gap: Tensor, share: Tensor, grain: float) -> Tensor:
    """(1, h, w): the values that `gap` has on the nearest part of the border."""
    border = edge_strength(share)[None]
    both = torch.cat([gap * border, border])
    total, weight = smoothed(both, GAP_BLUR * grain) + smoothed(both, 2 * LEVEL_BLUR * grain) / 10
    return (total / (weight + 1e-6))[None]


def _standard(values: Tensor) -> Tensor:
    return (values - values.mean()) / (values.std(correction=0) + 1e-6)


def _chosen(labels: Tensor, guide: Tensor, relief: Tensor, grain: float, noise: Tensor) -> Tensor:
    """(1, h, w): 1 on the motifs that go to B. Their chances come from (2, h, w) `noise`, so that a tile's can wrap."""
    areas = labels.flatten().bincount().double()

    def means(values: Tensor) -> Tensor:
        return labels.flatten().bincount(values.flatten().double()) / areas

    clumps = means(smoothed(noise[:1], CLUMP * grain))
    lateness = means(noise[1]) * areas.sqrt() + CLUMPING * _standard(clumps)
    order = (lateness - BY_HEIGHT * _standard(means(relief))).argsort()
    turns = torch.empty_like(areas).index_put_((order,), (areas[order].cumsum(0) - areas[order] / 2) / areas.sum())
    share = means(guide)
    divided = ((means(guide.square()) - share.square()) / (share * (1 - share) + 1e-6)).clamp(0, 1)
    return (share > torch.lerp(turns, torch.full_like(turns, 0.5), MAJORITY * divided)).float()[labels][None]


def _far_from(places: Tensor, distance: float) -> Tensor:
    """(1, h, w): true beyond `distance` from all of the (1, h, w) places."""
    return torch.from_numpy(distance_transform_edt(~places.numpy()) > distance) if places.any() else ~places


def _wrapped(maps: Tensor, margin: int) -> Tensor:
    rows, columns = (torch.arange(-margin, side + margin) % side for side in maps.shape[1:])
    return maps[:, rows[:, None], columns]


def find_border(
    a: Overview,
    b: Overview,
    guide: Tensor,
    height_channel: int | None,
    cell: tuple[float, float],
    seed: int,
    tile: bool,
) -> Border:
    """`guide` is (1, h, w) from 0 for A to 1 for B, in the overviews' cells, which are `cell` px wide and high."""
    grain = max(a, b, key=lambda each: each.prominence).grain
    noise = torch.randn(2, *guide.shape[1:], generator=torch.Generator().manual_seed(seed))
    margin = round(MARGIN * grain) if tile else 0
    a, b = (
        replace(
            each,
            maps=_wrapped(each.maps, margin),
            height=None if each.height is None else _wrapped(each.height, margin),
        )
        for each in (a, b)
    )
    guide, noise = _wrapped(guide, margin), _wrapped(noise, margin)
    flat = torch.zeros_like(guide)
    says = F.normalize(torch.tensor([a.prominence, b.prominence]).float() ** LEADING, p=1, dim=0)
    outlines = [outlines_of(each.maps, each.height, each.grain) for each in (a, b)]
    labels = motifs_of(says[0] * outlines[0] + says[1] * outlines[1], grain)
    heights = [flat if each.height is None else each.height for each in (a, b)]
    sunk = [
        say * smoothed((outline - JOINT).clamp(min=0)[None], EDGE_BLUR * grain) if each.height is None else flat
        for each, say, outline in zip((a, b), says, outlines)
    ]
    chosen = _chosen(labels, guide, heights[1] - heights[0], grain, noise)
    chosen[_far_from(guide > TRACE, FARTHEST * grain)] = 0
    chosen[_far_from(guide < 1 - TRACE, FARTHEST * grain)] = 1
    near = (smoothed(chosen, EDGE_BLUR * grain) + smoothed(chosen, NEAR * grain)) / 2
    lead = 2 * torch.lerp(near, guide, GUIDE_SAY if a.height is None and b.height is None else WITH_RELIEF) - 1
    joints = sunk[0] - sunk[1]
    share = _share(lead, heights[1] - heights[0] + joints)
    gap = (
        flat if height_channel is None else _along_border(b.maps[height_channel] - a.maps[height_channel], share, grain)
    )
    inferred = [flat if each.is_measured else height for each, height in zip((a, b), heights)]
    cells = torch.cat([lead, joints + inferred[1] - inferred[0], smoothed(share, LEVEL_BLUR * grain), gap])
    if tile:  # The margin's own cells stand in for those of the far side, which differ a little.
        cells, margin = _wrapped(cells[:, margin:-margin, margin:-margin], 1), 1
    area = -margin * cell[0], -margin * cell[1], cells.shape[2] * cell[0], cells.shape[1] * cell[1]
    return Border(cells, area, max(FEATHER, SOFTNESS * grain * cell[0]))
