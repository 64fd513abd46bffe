"""The default generator: matched pieces of the exemplar, healed by a small network."""

from typing import Annotated, Literal, NamedTuple

import pydantic
import torch
import torch.nn.functional as F
from torch import Tensor

from texnets.generators.endless.arrangement import FITTING, Arrangement, Tiler
from texnets.generators.endless.collage import BLUR_PER_REACH, blend_widths, look_up, mix_pieces, outline_table
from texnets.generators.endless.fitting import fit_layout
from texnets.generators.endless.fitting.corners import Base
from texnets.generators.endless.fitting.survey import Survey
from texnets.generators.endless.healer import COLOURS, SPARE, Healer
from texnets.generators.endless.layout import Layout, Pair
from texnets.generators.endless.photograph import Photograph
from texnets.generators.endless.relief import ramps, slope_gains
from texnets.generators.layers import trim
from texnets.generators.network import Generator
from texnets.generators.plane import Plane, Window
from texnets.progress import Report, silent
from texnets.settings.schema import Whole, Widths

Side = Annotated[int, pydantic.Field(ge=1, le=16384)]
Index = Annotated[int, pydantic.Field(ge=0, le=16384)]
Cycles = Annotated[int, pydantic.Field(ge=-16384, le=16384)]
Sites = Annotated[int, pydantic.Field(ge=1, le=16)]
WIDTHS = (64, 48, 32)  # of the healer's levels, coarsest first
FADE = 24  # `side` is at its full size over all but the outer tenth of the blend


class SmallCollage(NamedTuple):
    """A window at the working size, with the healer's margin."""

    blended: Tensor  # (B, C, h, w)
    added: Tensor  # (B, C, h, w): what the wider blends add to sharp cuts
    second: Tensor  # (B, blends, h, w): the second corner's share of the corners
    cover: Tensor  # (B, blends, h, w): the cover's share of all
    gap: Tensor  # (B, 3, h, w): the corners' colour less the cover's

    def seams(self) -> Tensor:
        """(B, 1, h, w): 1 on a seam, and 0 beyond the widest blend."""
        mixed = self.cover * (1 - self.cover) + (1 - self.cover) * self.second * (1 - self.second)
        return 4 * mixed.mean(1, keepdim=True)

    def side(self) -> Tensor:
        """(B, 1, h, w): 1 just inside a cover's outline and -1 just outside, fading to 0 with the widest blend."""
        widest = self.cover[:, -1:]
        return (self.cover[:, :1] - 0.5) * (FADE * widest * (1 - widest)).clamp(max=2)

    def healer_inputs(self) -> list[Tensor]:
        return [self.blended[:, :COLOURS], self.seams(), self.gap, self.side()]


class MatchedEndless(Generator):
    """Cuts are sharp at the exemplar's own size. Wider blends and the healer work on a copy `step` times smaller.

    The arguments before the options are found by set-up: see `Layout`, `Photograph`, `Survey`, `Base`
    and `Healer`. `relief` names the channel of a height map and the first of its normal map. `hard` pieces,
    for pixel art, are neither blended nor healed. `weave` holds the cycles that each wave of an exact, fine
    weave makes in a `period`, along x and along y. If `damped`, samples go through `Healer.damp`.

    Options: `cell` is the pieces' pitch in px, `choices` the corners at each site, and `widths` the
    healer's; `mirror` allows or forbids mirrored pieces. Lines stay unbroken whatever `lines` says.
    """

    batched = True
    fields = ()
    outlines: Tensor
    widths: Tensor
    gains: Tensor

    def __init__(
        self,
        exemplar_size: tuple[Side, Side] = (256, 256),
        bits: Annotated[tuple[Literal[8, 16, 32], ...], pydantic.Field(min_length=3, max_length=256)] = (8, 8, 8),
        step: Literal[1, 2, 4, 8, 16, 32] = 1,
        wraps: tuple[bool, bool] = (False, False),
        mirrors: tuple[tuple[Literal[1, -1], Literal[1, -1]], ...] = ((1, 1),),
        origin: tuple[Index, Index] = (0, 0),
        period: tuple[Side, Side] = (192, 192),
        pitch: tuple[Side, Side] = (96, 96),
        sites: tuple[Sites, Sites] = (2, 2),
        relief: tuple[Index, Index] | None = None,
        hard: bool = False,
        weave: tuple[tuple[Cycles, Cycles], tuple[Cycles, Cycles]] | None = None,
        courses: Literal[0, 1] | None = None,
        sees_under: bool = False,
        damped: bool = False,
        *,
        pieces: Literal["matched"] = "matched",
        guide: bool = True,
        cell: Annotated[Whole, pydantic.Field(ge=16, le=2048)] | None = None,
        choices: Annotated[Whole, pydantic.Field(ge=1, le=6)] | None = None,
        mirror: bool | None = None,
        widths: Widths | None = None,
        lines: Literal["none", "horizontal", "vertical", "both"] | None = None,
    ) -> None:
        super().__init__()
        self.channels, self.step, self.relief, self.hard = len(bits), step, relief, hard
        self.wraps, self.base = (wraps[0], wraps[1]), Base((origin[0], origin[1]), (period[0], period[1]))
        self.mirrors, self.courses = tuple((x, y) for x, y in mirrors), courses
        self.weave = tuple((x / period[0], y / period[1]) for x, y in weave or ())
        self.layout = Layout((pitch[0], pitch[1]), (sites[0], sites[1]), choices or 1)
        reaches = blend_widths(self.layout.pitch, step)
        blurs = [BLUR_PER_REACH * reach * min(pitch) / 2 / step for reach in reaches[1:]]
        self.photograph = Photograph((exemplar_size[0], exemplar_size[1]), bits, step, blurs)
        self.healer, self.damped = Healer(widths or WIDTHS, sees_under), damped
        self.stride = 1 if hard else self.healer.stride * step
        self.chunk = 512 if step < 4 else 1024
        self.register_buffer("outlines", outline_table(self.layout.cuts, reaches), persistent=False)
        self.register_buffer("widths", torch.tensor(reaches), persistent=False)
        self.register_buffer("gains", torch.zeros(self.channels, 2), persistent=False)
        self._tiler: Tiler | None = None
        self.register_load_state_dict_post_hook(_refresh)

    def fit(self, picture: Tensor, unusable: Tensor, seed: int, report: Report = silent) -> None:
        """Set up from the (C, H, W) exemplar, and the share of each of its cells that must not be shown."""
        self.photograph.fill(picture, unusable)
        self.healer.palette.fit(self.photograph.small()[:COLOURS])
        fit_layout(self.layout, self._survey(), self.base, seed, report)
        self.refresh()

    def refresh(self) -> None:
        """Work out what follows from the stored buffers."""
        self._tiler = None
        self.outlines.copy_(outline_table(self.layout.cuts.cpu(), blend_widths(self.layout.pitch, self.step)))
        if self.relief:
            (height, normal), small = self.relief, self.photograph.small()
            self.gains[normal : normal + 2] = slope_gains(small[height], small[normal : normal + 3]).diag()

    def _survey(self) -> Survey:
        held = self.photograph
        picture, unusable = held.planes[: self.channels].cpu(), held.unusable.cpu() / 255
        return Survey(picture, held.shrunk(), unusable, self.wraps, self.mirrors, self.step, self.weave, self.courses)

    def tiler(self) -> Tiler:
        with FITTING:
            self._tiler = self._tiler or Tiler(self._survey(), self.base, self.layout.pitch)
            return self._tiler

    def arrangement(self, plane: Plane) -> Arrangement:
        """The stored layout; for a tile, one that is fitted to its period and its seed."""
        if plane.period is None:
            return Arrangement(self.layout, self.outlines, self.widths)
        return self.tiler().arrangement(plane.period, int(plane.seeds(torch.device("cpu"))[0]), self.device)

    def small_collage(self, arrangement: Arrangement, seeds: Tensor, window: Window) -> SmallCollage:
        margin, held = self.healer.margin * self.step, self.photograph
        wider = Window(window.x - margin, window.y - margin, window.width + 2 * margin, window.height + 2 * margin)
        collage = arrangement.collage(seeds, wider, self.step)
        second, cover = collage.shares(arrangement.outlines, arrangement.widths)
        bands = [
            look_up(held.bands, at).unflatten(1, (3, -1)) for at in collage.sources(held.size, self.wraps, self.step)
        ]
        blended = mix_pieces(bands, second[:, :, None], cover[:, :, None]).sum(1)
        nearest, next_nearest, covering = (each.sum(1) for each in bands)
        corners = torch.lerp(nearest, next_nearest, second[:, :1])
        added = blended - torch.lerp(corners, covering, cover[:, :1])
        if self.relief:
            slopes = ramps([each[:, :, self.relief[0]] for each in bands], second, cover)
            added = added + (self.gains @ slopes.flatten(2)).view_as(added)
        return SmallCollage(blended, added, second.expand_as(cover), cover, (corners - covering)[:, :COLOURS])

    def inputs(self, plane: Plane, window: Window) -> list[Tensor]:
        """The collage with sharp cuts; then, at the working size, what blending adds, and the healer's inputs."""
        return self.arranged_inputs(self.arrangement(plane), plane.seeds(self.device), window)

    def arranged_inputs(self, arrangement: Arrangement, seeds: Tensor, window: Window) -> list[Tensor]:
        collage, held = arrangement.collage(seeds, window, 1), self.photograph
        pieces = [look_up(held.planes.flatten(1), at).float() for at in collage.sources(held.size, self.wraps, 1)]
        if self.hard:
            cover = collage.shares(arrangement.outlines, arrangement.widths)[1][:, :1]
            return [held.decode(torch.where(cover > 0.5, pieces[2], pieces[0]))]
        small = self.small_collage(arrangement, seeds, window)
        excess = self.healer.margin - SPARE
        sharp = self._enlarged(trim(torch.cat([small.second[:, :1], small.cover[:, :1]], 1), excess))
        cut = held.decode(mix_pieces(pieces, sharp[:, :1], sharp[:, 1:]))
        return [cut, trim(small.added, excess), *small.healer_inputs()]

    def _enlarged(self, small: Tensor) -> Tensor:
        """From the working size with `SPARE` px around it to the window's own pixels."""
        if self.step > 1:
            small = F.interpolate(small, scale_factor=float(self.step), mode="bilinear")
        return trim(small, SPARE * self.step)

    def forward(self, *inputs: Tensor) -> Tensor:
        if self.hard:
            return inputs[0]
        cut, added, *seen = inputs
        change = self.healer(*seen)
        healing = F.pad(self.healer.damp(change) if self.damped else change, (0, 0, 0, 0, 0, self.channels - COLOURS))
        return cut + self._enlarged(added + healing)

    def native_period(self, size: Pair) -> Pair:
        width, height = (max(round(each.length / self.stride), 1) * self.stride for each in self.tiler().closings(size))
        return size if self.hard else (width, height)

    def tile_distortion(self, period: Pair) -> Tensor:
        return torch.tensor([side / each.length for side, each in zip(period, self.tiler().closings(period))]).diag()

    def describe(self) -> dict[str, str]:
        pitch = self.layout.pitch
        return {
            "guide": "this file holds a copy of the exemplar",
            "pieces": f"{len(self.layout.knots)} matched ones, {pitch[0]}x{pitch[1]} px apart",
        }


def _refresh(network: MatchedEndless, _: object) -> None:
    network.photograph.refresh()
    network.refresh()
