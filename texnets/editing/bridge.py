"""A bridge: pieces from inside a picture, laid over the place where its right edge meets its left.

It is planned once, in shares of the picture's sides, and then laid on each map at that map's own size.
Each piece has one source for its left rim and one for its right, and is stretched between the two.
That is how a pattern gets back in step when its period does not divide the picture.
"""

from dataclasses import dataclass
from typing import Literal

import torch
import torch.nn.functional as F
from torch import Tensor

from texnets.data.framing import CUBIC_REACH
from texnets.editing.filters import scaled, smoothed

RIM = 0.45  # of the band's half width: the outer part, in which a piece must agree with the picture
STRETCHED = 0.8  # of the half width: the inner part, over which it goes from one source to the other
TONE_BLUR = 1.0  # of the half width, along the band
CHANCE = 0.6  # of the spread of single rows' differences: a slow change of that size is half made
BLACK = 0.05  # added to a colour before it is scaled, so that black is not divided by 0
MOST_GAIN, MOST_TINT = 4.0, 0.12  # the second is a logarithm
FEATHER = 0.012  # of the half width: the blur of a cut for the finest detail
LEAST_FEATHER = 0.6  # px
BLENDS = (0.035, 0.1)  # of the half width: changes slower than each are blended over that much
LIGHT_BLURS = (0.2, 1.5)  # of the half width, across the band and along it: what is slower is light
TAPER = 0.1  # of the half width, over which blending dies out at the band's sides

# Light scales a colour, other maps are shifted, directions are only blended, and a crisp map gets no new values.
Treatment = Literal["light", "level", "direction", "crisp"]
Shift = tuple[float, float]  # (x, y) from a place in the band to its source, in shares of the sides


@dataclass(frozen=True)
class Piece:
    top: float  # below 0 if the picture wraps from top to foot
    foot: float
    left: Shift
    right: Shift
    shown: Tensor | None = None  # (h, w): 1 where it covers the pieces before it; None for everywhere

    def rows(self, height: int) -> Tensor:
        return torch.arange(round(self.top * height), round(self.foot * height))


@dataclass(frozen=True)
class Bridge:
    reach: float  # the band's half width, as a share of the picture's width
    closed: bool  # whether the picture wraps from top to foot, so that the band is a ring
    pieces: list[Piece]
    shown: Tensor  # (h, w): 1 where it covers the band


def band_of(picture: Tensor, reach: float) -> Tensor:
    """The last columns of (C, H, W), and then as many of its first."""
    half = int(reach * picture.shape[2] + 1e-6)
    return torch.cat([picture[..., -half:], picture[..., :half]], 2)


def _across(width: int) -> Tensor:
    """From -1 to 1 over a band's columns."""
    return (2 * torch.arange(width) + 1) / width - 1


def _ramp(width: int) -> Tensor:
    return (0.5 + _across(width) / (2 * STRETCHED)).clamp(0, 1)


def fetched(picture: Tensor, piece: Piece, width: int, closed: bool, crisp: bool = False) -> Tensor:
    """(C, rows, width): what a piece shows of (C, H, W). Its rims are the picture's own pixels."""
    sides = torch.tensor(picture.shape[:0:-1])
    left, right = ((torch.tensor(shift) * sides).round() for shift in (piece.left, piece.right))
    shifts = torch.lerp(left, right, _ramp(width)[:, None])
    x, y = torch.arange(width) - width // 2 + shifts[:, 0], piece.rows(picture.shape[1])[:, None] + shifts[:, 1]
    columns, rows = (torch.arange(int(each.min()) - CUBIC_REACH, int(each.max()) + CUBIC_REACH + 1) for each in (x, y))
    columns = columns[(columns >= 0) & (columns < picture.shape[2])]
    inside = rows % sides[1] if closed else rows.clamp(0, picture.shape[1] - 1)
    source = picture[..., int(columns[0]) : int(columns[-1]) + 1].index_select(1, inside)
    places = torch.stack([(x - columns[0]).expand_as(y) / (len(columns) - 1), (y - rows[0]) / (len(rows) - 1)], -1)
    return F.grid_sample(source[None], 2 * places[None] - 1, "nearest" if crisp else "bicubic", "border", True)[0]


def toned(over: Tensor, under: Tensor, treatment: Treatment) -> Tensor:
    """(C, h, w) `over`, with the slow changes of `under` at each rim and an even passage between the two."""
    if treatment in ("direction", "crisp"):
        return over
    width = over.shape[2]
    rim = max(round(RIM * width / 2), 1)

    def at_rims(maps: Tensor) -> Tensor:
        return torch.cat([maps[..., :rim].mean(2, keepdim=True), maps[..., -rim:].mean(2, keepdim=True)])

    def between(rims: Tensor) -> Tensor:
        left, right = rims.chunk(2)
        return torch.lerp(left, right, _ramp(width))

    ours, theirs = at_rims(over), at_rims(under)
    had, change = smoothed(torch.cat([ours, theirs - ours]), TONE_BLUR * width / 2).chunk(2)
    # A change that the motifs' own differences could give by chance is not light, and would discolour them.
    chance = CHANCE**2 * (theirs - ours - change).square().mean(1, keepdim=True)
    wanted = had + change * change.square() / (change.square() + chance + 1e-12)
    if treatment == "level":
        return over + between(wanted - had)
    gains = ((wanted.clamp(min=0) + BLACK) / (had.clamp(min=0) + BLACK)).clamp(1 / MOST_GAIN, MOST_GAIN)
    gains = gains.log().unflatten(0, (2, -1))
    brightening = gains.mean(1, keepdim=True)
    tint = (gains - brightening).mean(2, keepdim=True)  # One that followed each brick would stain the mortar.
    gain = between((brightening + tint.clamp(-MOST_TINT, MOST_TINT)).flatten(0, 1).exp())
    brightest = torch.maximum(over.amax((1, 2), keepdim=True), under.amax((1, 2), keepdim=True))
    lit = (over + BLACK) * gain
    return lit / (lit / (brightest + BLACK)).amax(0).clamp(min=1) - BLACK


def _joined(over: Tensor, under: Tensor, shown: Tensor, treatment: Treatment, taper: Tensor | float = 1) -> Tensor:
    """`over` where (1, h, w) `shown` is 1. The slower a change, the wider its blend (Burt and Adelson 1983)."""
    if treatment == "crisp":
        return torch.where(shown > 0.5, over, under)
    half = over.shape[2] / 2
    rest, share, joined = over - under, smoothed((shown > 0.5).float(), max(FEATHER * half, LEAST_FEATHER)), under
    for blend in BLENDS:
        slow = smoothed(rest, blend * half)
        joined = joined + share * (rest - slow)
        rest, share = slow, smoothed(share, blend * half) * taper
    return joined + share * rest


def add_piece(deck: Tensor, band: Tensor, picture: Tensor, piece: Piece, closed: bool, treatment: Treatment) -> None:
    """Put a piece of `picture` on the `deck`, which is as large as the `band` that it will cover."""
    rows = piece.rows(band.shape[1]) % band.shape[1]
    over = toned(fetched(picture, piece, band.shape[2], closed, treatment == "crisp"), band[:, rows], treatment)
    if piece.shown is not None:
        shown = scaled(piece.shown[None], *over.shape[1:])
        under = torch.where(deck[:, rows].isnan(), over, deck[:, rows])
        over = _joined(over, under, shown, treatment)
    deck[:, rows] = over


def empty_deck(band: Tensor) -> Tensor:
    return torch.full_like(band, torch.nan)


def _levelled(band: Tensor, deck: Tensor) -> Tensor:
    """The band with the deck's light, so that no dark or bright edge of the picture is left outside the cuts."""
    height, width = band.shape[1:]
    difference = scaled(deck - band, max(round(height * LIGHT_BLURS[0] / LIGHT_BLURS[1]), 1), width)
    light = scaled(smoothed(difference, LIGHT_BLURS[0] * width / 2), height, width)
    return band + light * ((1 - _across(width).abs()) / RIM).clamp(max=1)


def lay(bridge: Bridge, picture: Tensor, treatment: Treatment) -> None:
    """Make (C, H, W) wrap from side to side, in place. Nothing outside the band is touched."""
    band = band_of(picture, bridge.reach)
    height, width = band.shape[1:]
    deck = empty_deck(band)
    for piece in bridge.pieces:
        add_piece(deck, band, picture, piece, bridge.closed, treatment)
    margin = min(2 * width, height) if bridge.closed else 0  # Blurs go round a ring.
    rows = torch.arange(-margin, height + margin) % height
    shown, taper = scaled(bridge.shown[None], height, width), ((1 - _across(width).abs()) / TAPER).clamp(max=1)
    deck, band = deck[:, rows], band[:, rows]
    band = _levelled(band, deck) if treatment in ("light", "level") else band
    joined = _joined(deck, band, shown[:, rows], treatment, taper)[:, margin : margin + height]
    picture[..., -width // 2 :], picture[..., : width // 2] = joined.chunk(2, 2)
