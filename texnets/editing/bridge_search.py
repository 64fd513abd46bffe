"""Choosing a bridge's pieces and cuts.

Every source is tried for each rim on a coarse map of descriptors. The best pairs are ranked by the cuts that
they allow on a finer survey, and the winner is aligned on the picture's own pixels.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce

import torch
import torch.nn.functional as F
from torch import Tensor

from texnets.analysis.descriptors import describe, principal_colours, with_pattern_stressed
from texnets.editing.bridge import RIM, Bridge, Piece, Shift, add_piece, band_of, empty_deck, fetched, toned
from texnets.editing.cuts import cheapest_cost, cut_costs, right_of_cut
from texnets.editing.filters import edge_strength, scaled, smoothed

CELLS = 192  # along each side of the descriptors
FINER = 3  # px of the survey in a cell
SURVEY_SIDE = CELLS * FINER
PIECES = 6
OVERLAP = 14  # cells that a piece shares with the one before
CLEAR = 0.25  # of the band's half width, to each side of the old seam, which no cut enters
MOST_SLIP = (0.8, 0.5)  # of the half width: how far the right rim's source may be from the left's, across and down
STRETCH_COST = (0.8, 2.5)  # for a slip of the half width, squared; a mismatch costs 1
CHANGE_COST = 1.0  # likewise, for slipping otherwise than the piece before
NEIGHBOUR_WEIGHT = 0.6  # of the match with a piece that is already laid, beside that with the picture
FLAT = 0.1  # descriptors' energy under which a difference counts for less
TONE_COST = 0.15  # for a source whose colour is off by the picture's own spread
DETAIL_TONE = 1.0  # the spreads of colour that a source's having no detail counts for
DETAIL_COST = 1.0  # for the logarithm of a candidate's detail over the picture's there
EDGE_COST = 0.1  # for each usual step by which that on the picture's edge is greater
LANDMARK_COST = 0.1  # for each spread by which something in a source stands out more than is usual
LANDMARK_BLURS, USUAL = (2, 24), 0.9  # cells between which a landmark's size lies, and the share that is not one
REUSE_COST = 0.4  # for a source that has all been shown before
CANDIDATES, APART = 40, 5  # and the cells within which only the best source is one
CUT_WEIGHT = 2.0  # of the logarithm of what a candidate costs to cut, beside its match
DARK = 0.1  # added to a colour before its logarithm
ALIGNED = 0.25  # correlation of fine detail from which a rim is moved to fit it
GRAIN_BLUR = 0.7  # px of the survey; a feather hides differences finer than this

Ends = tuple[bool, bool]  # whether a piece's top, and its foot, lie on other pieces


def _sums(spectra: Tensor, kernels: Tensor) -> Tensor:
    """(CELLS, CELLS): the sum of (C, h, w) times the maps with these spectra, by the place of its corner."""
    size = (CELLS, CELLS)
    return torch.fft.irfft2((spectra * torch.fft.rfft2(kernels, size).conj()).sum(0), size)


@dataclass
class _Sources:
    """The picture as a store of pieces. A place is the cell under a piece's top left corner."""

    descriptors: Tensor
    tones: Tensor  # colours and the strength of detail
    burden: Tensor  # (1, CELLS, CELLS): what it costs to show each cell again
    half: int
    closed: bool

    @cached_property
    def _spectra(self) -> list[Tensor]:
        energy = self.descriptors.square().sum(0, keepdim=True)
        return [torch.fft.rfft2(maps) for maps in (self.descriptors, energy, self.tones)]

    @cached_property
    def slips(self) -> Tensor:
        """(n, 2): every (x, y) in cells from a left rim's place to a right rim's."""
        most = [round(share * self.half) for share in MOST_SLIP]
        return torch.cartesian_prod(*(torch.arange(-each, each + 1) for each in most))

    def _mismatch(self, target: Tensor, weight: Tensor) -> Tensor:
        """(CELLS, CELLS): the squared distance to (C, h, w) descriptors under `weight`, over their energy."""
        descriptors, energies, _ = self._spectra
        energy = _sums(energies, weight) + (target.square() * weight).sum()
        return (energy - 2 * _sums(descriptors, target * weight)) / (energy + FLAT)

    def rim_costs(self, rows: Tensor, neighbours: Sequence[Piece] = ()) -> list[Tensor]:
        """For the left rim of a piece on these rows, and for the right: the cost of each place.

        Each half must also continue the `neighbours` that it lies on.
        """
        reach, rim, columns = self.half / CELLS, round(RIM * self.half), torch.arange(2 * self.half)
        target, tone = (band_of(maps, reach)[:, rows % CELLS] for maps in (self.descriptors, self.tones))
        everywhere, cells = torch.ones_like(target[:1]), torch.arange(CELLS)
        barred = (cells < self.half) | (cells > CELLS - 3 * self.half)
        barred = barred | ((cells[:, None] > CELLS - len(rows)) & (not self.closed))
        burden = _sums(torch.fft.rfft2(self.burden), everywhere / everywhere.sum())
        costs = []
        for side, inwards in enumerate((columns, columns.flip(0))):
            weight = everywhere * (inwards < rim) / (rim * len(rows))
            off_tone = [_sums(plane[None], weight) - (own * weight).sum() for plane, own in zip(self._spectra[2], tone)]
            cost = self._mismatch(target, weight) + TONE_COST * torch.stack(off_tone).square().sum(0).sqrt() + burden
            for piece in neighbours:
                shift, laid = (piece.left, piece.right)[side], empty_deck(band_of(self.descriptors, reach))
                unstretched = replace(piece, left=shift, right=shift)
                laid[:, piece.rows(CELLS) % CELLS] = fetched(self.descriptors, unstretched, 2 * self.half, True, True)
                laid = laid[:, rows % CELLS]
                shared = ~laid[:1].isnan() & (inwards <= self.half)
                cost = cost + NEIGHBOUR_WEIGHT * self._mismatch(laid.nan_to_num(), shared / shared.sum())
            costs.append(cost.masked_fill(barred, torch.inf) / 2)
        return costs

    def pair_costs(self, rows: Tensor, neighbours: Sequence[Piece] = ()) -> Iterator[Tensor]:
        """(CELLS, CELLS) for each slip, by the left rim's place."""
        left, right = self.rim_costs(rows, neighbours)
        stretching = (self.slips / self.half).square() @ torch.tensor(STRETCH_COST)
        around = right.repeat(2, 2)
        for (x, y), extra in zip((self.slips % CELLS).tolist(), stretching.tolist()):
            yield (left + around[y : y + CELLS, x : x + CELLS]).add_(extra)

    def candidates(self, rows: Tensor, slip: Tensor, neighbours: Sequence[Piece]) -> list[tuple[float, Piece]]:
        """The best pieces for these rows, with their costs. `slip` is that of the piece before."""
        changing = CHANGE_COST * ((self.slips - slip) / self.half).square().sum(1)
        by_slip = [each.add_(extra) for each, extra in zip(self.pair_costs(rows, neighbours), changing.tolist())]
        costs = reduce(torch.minimum, by_slip)
        summits = costs == -F.max_pool2d(-costs[None], APART, 1, APART // 2)[0]
        # Where many places fit alike, as in a plain ground, one in each block is enough.
        tops, places = F.max_pool2d(-costs.masked_fill(~summits, torch.inf)[None], APART, return_indices=True)
        best = tops.flatten().topk(CANDIDATES)
        places = places.flatten()[best.indices]
        choices = torch.stack([each.take(places) for each in by_slip]).argmin(0)
        found, top = [], int(rows[0])
        for cost, place, (dx, dy) in zip((-best.values).tolist(), places.tolist(), self.slips[choices].tolist()):
            if cost < torch.inf:
                y, x = divmod(place, CELLS)
                left, right = (((x + a + self.half) / CELLS, (y + b - top) / CELLS) for a, b in ((0, 0), (dx, dy)))
                found.append((cost, Piece(top / CELLS, (top + len(rows)) / CELLS, left, right)))
        return found

    def use(self, piece: Piece) -> None:
        x, y = (round(share * CELLS) for share in piece.left)
        self.burden[:, (piece.rows(CELLS) + y) % CELLS, x - self.half : x + self.half] += REUSE_COST


def _landmarks(colours: Tensor) -> Tensor:
    """(1, h, w): how much each cell is near something that would be noticed if it were shown twice."""
    standing_out = (smoothed(colours, LANDMARK_BLURS[0]) - smoothed(colours, LANDMARK_BLURS[1])).norm(dim=0)
    excess = (standing_out / (standing_out.quantile(USUAL) + 1e-3) - 1).clamp(min=0)
    return F.max_pool2d(excess[None], 2 * OVERLAP + 1, 1, OVERLAP)


def _sides(costs: Tensor) -> list[Tensor]:
    """The parts of a band's (..., h, w) costs in which its two cuts run, each from the outside in."""
    width = round((1 - CLEAR) * costs.shape[-1] / 2)
    return [costs[..., 1:width], costs.flip(-1)[..., 1:width]]


def _ends(costs: Tensor, ends: Ends) -> list[Tensor]:
    """Likewise for a piece's top and foot, if they lie on other pieces. They are turned, so that cuts run down."""
    margin = FINER
    return [
        each[..., margin : OVERLAP * FINER - margin] for each, cut in zip((costs.mT, costs.mT.flip(-1)), ends) if cut
    ]


def _inside(cut: Tensor, margin: int, width: int) -> Tensor:
    """A cut's mask, widened to all that it was a part of."""
    return F.pad(F.pad(cut, (margin, 0)), (0, width - margin - cut.shape[1]), value=1)


def _aligned(piece: Piece, grey: Tensor, reach: float, closed: bool) -> Piece:
    """The piece with each rim moved by up to a cell, so that threads and joints meet on the (1, H, W) picture."""
    height, width = grey.shape[1:]
    under = band_of(grey, reach)[:, piece.rows(height) % height]
    over, rim = fetched(grey, piece, under.shape[2], closed), max(round(RIM * under.shape[2] / 2), 1)
    y, x = (torch.arange(-most, most + 1) for most in (-(-height // CELLS), -(-width // CELLS)))

    def moved(shift: Shift, columns: slice) -> Shift:
        ours, theirs = (each[..., columns] - smoothed(each[..., columns], len(x)) for each in (over, under))
        size = (ours.shape[1] + len(y), ours.shape[2] + len(x))
        shared = torch.fft.irfft2(torch.fft.rfft2(ours, size) * torch.fft.rfft2(theirs, size).conj(), size)[0]
        correlation = shared[y[:, None], x] / (ours.norm() * theirs.norm() + 1e-9)
        if correlation.max() < ALIGNED:
            return shift
        row, column = divmod(int(correlation.argmax()), len(x))
        return shift[0] + int(x[column]) / width, shift[1] + int(y[row]) / height

    return replace(piece, left=moved(piece.left, slice(rim)), right=moved(piece.right, slice(-rim, None)))


def _outline(costs: Tensor, closed: bool) -> Tensor:
    """(h, w): 1 between the best cuts down a band's two sides."""
    height, width = costs.shape
    margin = height // PIECES if closed else 0  # Cuts that start a way back on a ring come to close on themselves.
    around = costs[torch.arange(-margin, height + margin) % height]
    left, right = (_inside(right_of_cut(each), 1, width)[margin : margin + height] for each in _sides(around))
    return left * right.flip(1)


def _faults(overs: Tensor, under: Tensor) -> Tensor:
    """(B,): what is wrong with (B, C, h, w) candidates apart from their cuts.

    Plain sources are the easiest to cut, and would leave a dull band. A joint exactly on the picture's
    edge would be taken for a seam.
    """
    middle = under.shape[2] // 2
    detail = torch.cat([edge_strength(half) for half in under.chunk(2, 2)], 1).mean()
    dullness = ((edge_strength(overs).mean((1, 2)) + 1e-3) / (detail + 1e-3)).log().abs()
    steps = overs.diff(dim=3).abs().mean((1, 2)) + 1e-3
    on_edge = (steps[:, middle - 2 : middle + 1].amax(1) / steps.mean(1) - 1).clamp(min=0)
    return DETAIL_COST * dullness + EDGE_COST * on_edge


def _best(
    choices: list[tuple[float, Piece]], colours: Tensor, band: Tensor, deck: Tensor, ends: Ends, closed: bool
) -> Piece:
    """The choice that is least seen on the survey, cut against the pieces that its `ends` lie on."""
    matches, pieces = zip(*choices)
    rows = pieces[0].rows(SURVEY_SIDE) % SURVEY_SIDE
    under = band[:, rows]
    overs = torch.stack([toned(fetched(colours, each, band.shape[2], closed), under, "level") for each in pieces])
    joins = _ends(cut_costs(overs, deck[:, rows].nan_to_num()), ends)
    cuts = torch.stack([cheapest_cost(each) for each in _sides(cut_costs(overs, under)) + joins]).sum(0)
    best = int((torch.tensor(matches) + CUT_WEIGHT * cuts.log() + _faults(overs, under)).argmin())
    masks = [_inside(right_of_cut(each[best]), FINER, len(rows)).T for each in joins]
    return replace(pieces[best], shown=None if not masks else masks[0] * masks[1].flip(0) if ends[1] else masks[0])


def _sources_of(colours: Tensor, half: int, closed: bool) -> _Sources:
    coarse, detail = scaled(colours, CELLS, CELLS), scaled(edge_strength(colours)[None], CELLS, CELLS)
    tones = torch.cat([coarse, DETAIL_TONE * detail / (detail.mean() + 1e-6)])
    descriptors = with_pattern_stressed(describe(colours, CELLS, CELLS))
    return _Sources(descriptors, tones, LANDMARK_COST * _landmarks(coarse), half, closed)


def find_bridge(survey: Tensor, grey: Tensor, band_share: float, closed: bool) -> Bridge:
    """A bridge no wider than `band_share` of a picture.

    `survey` is all of its maps at `SURVEY_SIDE` px square, and `grey` is its brightness at its own size.
    """
    relative = (survey[:3].clamp(min=0) + DARK).log()  # A difference shows more in the dark.
    colours, half = principal_colours(torch.cat([relative, survey[3:]])), int(band_share * CELLS / 2)
    sources, reach, length = _sources_of(colours, half, closed), half / CELLS, CELLS // PIECES
    colours = smoothed(colours, GRAIN_BLUR)
    band = band_of(colours, reach)
    spans = [torch.arange(top - OVERLAP if closed or top else 0, top + length) for top in range(0, CELLS, length)]
    # A pattern can get in step by gaining part of a period or by losing the rest, and all pieces must do the same.
    least = torch.tensor([[float(costs.amin()) for costs in sources.pair_costs(rows)] for rows in spans])
    slip, deck, pieces = sources.slips[least.sum(0).argmin()], empty_deck(band), list[Piece]()
    for span in spans:
        ends = bool(pieces), closed and span is spans[-1]
        choices = sources.candidates(span, slip, pieces[-1:] + (pieces[:1] if ends[1] else []))
        piece = _best(choices, colours, band, deck, ends, closed)
        slip = (torch.tensor(piece.right) - torch.tensor(piece.left)) * CELLS
        sources.use(piece)
        pieces.append(_aligned(piece, grey, reach, closed))
        add_piece(deck, band, colours, pieces[-1], closed, "level")
    return Bridge(reach, closed, pieces, _outline(cut_costs(deck, band), closed))
