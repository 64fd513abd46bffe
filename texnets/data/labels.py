"""Painted maps: labels, which mark the kinds in a photograph by colour, and guides, which ask for them.

Either may have soft edges or a JPEG's noise, so a colour stands for the nearest kind, or for a mixture of two.
"""

import itertools
from dataclasses import dataclass

import torch
import torch.nn.functional as F
from torch import Tensor

from texnets.data.framing import Framing, same_shape
from texnets.data.painting import read_painting
from texnets.errors import TexnetsError

MOST_KINDS = 16
BACKGROUNDS = ((0, 0, 0), (255, 255, 255), (128, 128, 128))  # for the kind that a transparent layer leaves unpainted
SEARCHED = 256  # px along the longer side, at which a map's colours are looked for
FLAT, FLAT_SIDE = 0.04, 3  # a painted area varies by less than this, over a square of that side
LEAST_FLAT = 0.25  # of the map
SAME = 0.17  # the most by which a channel of one kind's colour may differ
LEAST_SHARE = 0.002  # of the flat area, for a kind
LEVELS = 32  # of each channel, in the table of what a colour means
FOREIGN, MOST_FOREIGN = 0.25, 0.0005  # a colour this far from any mixture is unknown, and that share may be
NOISE = 0.1  # a mixture with less of one kind is the other alone
LONG_WAY = 0.01  # cost of the distance between a mixture's kinds, so that neighbouring greys are preferred

Colour = tuple[int, int, int]


@dataclass(frozen=True)
class Labels:
    kinds: tuple[Colour, ...]
    index: Tensor  # (H, W) into `kinds`

    def scaled(self, size: tuple[int, int]) -> Tensor:
        return F.interpolate(self.index[None, None], size[::-1], mode="nearest-exact")[0, 0]

    def picture(self, size: tuple[int, int]) -> Tensor:
        return (torch.tensor(self.kinds) / 255)[self.scaled(size).long()].permute(2, 0, 1)


def named(colour: Colour) -> str:
    return "#{:02x}{:02x}{:02x}".format(*colour)


def _as_colour(values: Tensor) -> Colour:
    red, green, blue = (255 * values).round().int().tolist()
    return red, green, blue


def _painted_colours(picture: Tensor) -> list[Colour]:
    """Of the flat areas of (3, H, W), darkest first; at most one more than `MOST_KINDS`."""
    stride = max(max(picture.shape[1:]) // SEARCHED, 1)
    small = picture[:, ::stride, ::stride]
    highest, lowest = (sign * F.max_pool2d(sign * small, FLAT_SIDE, 1, FLAT_SIDE // 2) for sign in (1, -1))
    left = small[:, (highest - lowest).amax(0) < FLAT].T
    if len(left) < LEAST_FLAT * small[0].numel():
        return []
    least, kinds = LEAST_SHARE * len(left), list[Colour]()
    while len(left) > least and len(kinds) <= MOST_KINDS:
        bins = _bins(left.T)
        commonest = left[bins == bins.mode().values].median(0).values
        near = (left - commonest).abs().amax(1) < SAME
        kinds += [_as_colour(commonest)] if near.sum() > least else []
        left = left[~near]
    return sorted(kinds, key=lambda colour: (sum(colour), colour))


def _bins(colours: Tensor) -> Tensor:
    """(...) places in a table of colours, for (3, ...)."""
    red, green, blue = (colours.clamp(0, 1) * (LEVELS - 1)).round().int()
    return (red * LEVELS + green) * LEVELS + blue


def mixtures(picture: Tensor, kinds: tuple[Colour, ...]) -> tuple[Tensor, Tensor, Tensor, Tensor]:
    """For each px of (3, H, W): two kinds, the second's share, and whether the colour is no such mixture."""
    colours, pairs = torch.tensor(kinds) / 255, torch.tensor(list(itertools.combinations(range(len(kinds)), 2)))
    table = torch.cartesian_prod(*[torch.linspace(0, 1, LEVELS)] * 3)[:, None]
    start, way = colours[pairs[:, 0]], colours[pairs[:, 1]] - colours[pairs[:, 0]]
    shares = (((table - start) * way).sum(2) / way.square().sum(1)).clamp(0, 1)
    off = (table - start - shares[..., None] * way).abs().amax(2)
    best = (off + LONG_WAY * way.norm(dim=1)).argmin(1, keepdim=True)
    share = ((shares.gather(1, best) - NOISE) / (1 - 2 * NOISE)).clamp(0, 1)
    meanings = (*pairs[best[:, 0]].byte().T, share[:, 0], off.gather(1, best)[:, 0] > FOREIGN)
    bins = _bins(picture)
    first, second, share, foreign = (each.index_select(0, bins.flatten()).view_as(bins) for each in meanings)
    return first, second, share, foreign


def check_guide(guide: Tensor, kinds: tuple[Colour, ...]) -> None:
    """Refuse (3, H, W) if it has an area of a colour that the labels lack. A JPEG's fringes are too thin to count."""
    stride = max(max(guide.shape[1:]) // (2 * SEARCHED), 1)
    small = guide[:, ::stride, ::stride]
    known = (~mixtures(small, kinds)[3]).float()[None]
    foreign = F.max_pool2d(known, FLAT_SIDE, 1, FLAT_SIDE // 2)[0] == 0
    if foreign.float().mean() > MOST_FOREIGN:
        colours = small[:, foreign]
        bins = _bins(colours)
        commonest = named(_as_colour(colours[:, bins == bins.mode().values].median(1).values))
        raise TexnetsError(
            f"the guide has the colour {commonest}, which the labels lack. Paint with {', '.join(map(named, kinds))}."
        )


def read_labels(path: str, framing: Framing) -> Labels:
    """At the photograph's working size."""
    picture = read_painting(path, BACKGROUNDS)
    size = picture.shape[2], picture.shape[1]
    if not same_shape(size, framing.file_size):
        sizes = [f"{width}x{height}" for width, height in (size, framing.file_size)]
        raise TexnetsError(
            f"the label map {path} is {sizes[0]} px, but the photograph is {sizes[1]}. Give them the same shape."
        )
    picture = framing.apply(picture)
    kinds = tuple(_painted_colours(picture))
    if not 2 <= len(kinds) <= MOST_KINDS:
        found = {0: "no flat colours", 1: "only one colour"}.get(len(kinds), "too many colours")
        raise TexnetsError(f"the label map {path} has {found}. Paint 2 to {MOST_KINDS} kinds, each in a colour.")
    first, second, share, _ = mixtures(picture, kinds)
    return Labels(kinds, torch.where(share > 0.5, second, first))
