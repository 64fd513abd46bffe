"""The generator of `endless`: matched pieces of the exemplar, healed by a small network."""

from typing import Annotated, Any, NamedTuple

import pydantic
import torch
import torch.nn.functional as F
from torch import Tensor

from texnets.analysis import analyse
from texnets.data.labels import named
from texnets.generators.healer import COLOURS, SPARE, Healer
from texnets.generators.layers import mark_as_output, trim
from texnets.generators.network import Generator
from texnets.generators.registry import register_generator
from texnets.plane import Plane, Window
from texnets.progress import Report, silent
from texnets.quilting.arrangement import FITTING, Arrangement, Tiler
from texnets.quilting.collage import BLUR_PER_REACH, blend_widths, look_up, mix_pieces, outline_table
from texnets.quilting.fitting import fit_layout
from texnets.quilting.layout import Layout, Pair
from texnets.quilting.photograph import Photograph
from texnets.quilting.plan import Plan, make_plan, unusable_cells
from texnets.quilting.planks import endless_planks, order_table
from texnets.quilting.relief import ramps, slope_gains
from texnets.quilting.survey import Survey
from texnets.settings.schema import Whole, Widths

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


@register_generator("endless")
class Quilt(Generator):
    """Image quilting on corner tiles, with a small network that heals the seams. `from_picture` makes one.

    Cuts are sharp at the exemplar's own size. Wider blends and the healer work on a copy `plan.step` times smaller.

    See Efros and Freeman 2001, https://doi.org/10.1145/383259.383296

    Args:
        plan: The sizes that set-up chose for an exemplar.
        cell: The pieces' pitch in px.
        choices: The number of corner pieces at each site.
        mirror: Whether pieces may be mirrored.
        widths: The channels of the healer's levels, coarsest first.

    Example:
        >>> quilt = Quilt.from_picture(torch.rand(3, 48, 48), choices=1)
        >>> picture = quilt.draw([Plane(seed=0)], Window(0, 0, 128, 128))
    """

    batched = exports_its_hash = True
    fields = ()
    outlines: Tensor
    widths: Tensor
    gains: Tensor
    orders: Tensor  # of planks
    labels: Tensor  # the kind of each working px

    def __init__(
        self,
        plan: Plan,
        *,
        cell: Annotated[Whole, pydantic.Field(ge=16, le=2048)] | None = None,
        choices: Annotated[Whole, pydantic.Field(ge=1, le=6)] | None = None,
        mirror: bool | None = None,
        widths: Widths | None = None,
    ) -> None:
        super().__init__()
        self.plan = plan = Plan.model_validate(plan)
        self.channels, self.step, self.hard = len(plan.bits), plan.step, plan.hard
        self.layout = Layout(plan.pitch, plan.sites, plan.choices)
        reaches = blend_widths(plan.pitch, plan)
        blurs = [BLUR_PER_REACH * reach * min(plan.pitch) / 2 / plan.step for reach in reaches[1:]]
        # The first fitter's bands have a step where a picture wraps, and its stored seeds keep that.
        across, down = (plan.wraps[axis] and plan.fitter > 1 and axis != plan.across for axis in (0, 1))
        self.photograph = Photograph(plan.exemplar_size, plan.bits, plan.step, blurs, (across, down))
        self.healer = Healer(widths or WIDTHS, plan.sees_under)
        if plan.fitter > 1:  # The first fitter's runs gave this layer to Muon, and resume so.
            mark_as_output(self.healer.ups[0])
        self.stride = 1 if plan.hard else self.healer.stride * plan.step
        if plan.along is not None and not plan.joints:
            self.strip = plan.along, plan.pitch[1 - plan.along]
        self.kinds = plan.kinds
        self.chunk = 512 if plan.step < 4 else 1024
        self.register_buffer("outlines", outline_table(self.layout.cuts, reaches), persistent=False)
        self.register_buffer("widths", torch.tensor(reaches), persistent=False)
        self.register_buffer("gains", torch.zeros(self.channels, 2), persistent=False)
        if plan.joints:
            self.register_buffer("orders", order_table(plan), persistent=False)
        if plan.kinds:
            self.register_buffer("labels", torch.zeros(self.photograph.small_size[::-1], dtype=torch.uint8))
        self._tiler: Tiler | None = None
        self.register_load_state_dict_post_hook(_refresh)

    @classmethod
    def from_picture(cls, picture: Tensor, seed: int = 0, **options: Any) -> "Quilt":
        """Set up from a (C, H, W) exemplar in [0, 1]. It draws at once; its healer is untrained."""
        analysis = analyse(picture)
        network = cls(make_plan(analysis, *map(options.get, ("cell", "choices", "mirror"))), **options)
        network.fit(analysis.picture, unusable_cells(analysis), seed)
        return network

    def fit(self, picture: Tensor, unusable: Tensor, seed: int, report: Report = silent) -> None:
        """Set up from the (C, H, W) exemplar, and the share of each of its cells that must not be shown."""
        self.photograph.fill(picture, unusable)
        self.healer.palette.fit(self.photograph.small()[:COLOURS])
        fit_layout(self.layout, self.survey(), seed, report)
        self.refresh()

    def refresh(self) -> None:
        """Work out what follows from the stored buffers."""
        self._tiler = None
        self.outlines.copy_(outline_table(self.layout.cuts.cpu(), blend_widths(self.layout.pitch, self.plan)))
        if self.plan.relief:
            (height, normal), small = self.plan.relief, self.photograph.small()
            self.gains[normal : normal + 2] = slope_gains(small[height], small[normal : normal + 3]).diag()

    def survey(self) -> Survey:
        held = self.photograph
        picture, unusable = held.planes[: self.channels].cpu(), held.unusable.cpu() / 255
        return Survey(picture, held.shrunk(), unusable, self.plan)

    def tiler(self) -> Tiler:
        with FITTING:
            self._tiler = self._tiler or Tiler(self.survey())
            return self._tiler

    def arrangement(self, plane: Plane) -> Arrangement:
        """The stored layout; for a tile, one that is fitted to its period and its seed."""
        if plane.period is None:
            planks = endless_planks(self.plan, self.orders) if self.plan.joints else None
            return Arrangement(self.layout, self.outlines, self.widths, planks=planks)
        return self.tiler().arrangement(plane.period, int(plane.seeds(torch.device("cpu"))[0]), self.device)

    def small_collage(self, arrangement: Arrangement, seeds: Tensor, window: Window) -> SmallCollage:
        margin, held = self.healer.margin * self.step, self.photograph
        wider = Window(window.x - margin, window.y - margin, window.width + 2 * margin, window.height + 2 * margin)
        collage = arrangement.collage(seeds, wider, self.step)
        second, cover = collage.shares(arrangement.outlines, arrangement.widths)
        bands = [
            look_up(held.bands, at).unflatten(1, (3, -1))
            for at in collage.sources(held.size, self.plan.wraps, self.step)
        ]
        blended = mix_pieces(bands, second[:, :, None], cover[:, :, None]).sum(1)
        nearest, next_nearest, covering = (each.sum(1) for each in bands)
        corners = torch.lerp(nearest, next_nearest, second[:, :1])
        added = blended - torch.lerp(corners, covering, cover[:, :1])
        if self.plan.relief:
            slopes = ramps([each[:, :, self.plan.relief[0]] for each in bands], second, cover)
            added = added + (self.gains @ slopes.flatten(2)).view_as(added)
        return SmallCollage(blended, added, second.expand_as(cover), cover, (corners - covering)[:, :COLOURS])

    def inputs(self, plane: Plane, window: Window) -> list[Tensor]:
        """The collage with sharp cuts; then, at the working size, what blending adds, and the healer's inputs."""
        arrangement, seeds = self.arrangement(plane), plane.seeds(self.device)
        if arrangement.planks and len(seeds) > 1:  # Each seed has its own order of planks.
            each = [self.arranged_inputs(arrangement, seed, window) for seed in seeds.split(1)]
            return [torch.cat(parts) for parts in zip(*each)]
        return self.arranged_inputs(arrangement, seeds, window)

    def arranged_inputs(self, arrangement: Arrangement, seeds: Tensor, window: Window) -> list[Tensor]:
        collage, held = arrangement.collage(seeds, window, 1), self.photograph
        pieces = [look_up(held.planes.flatten(1), at).float() for at in collage.sources(held.size, self.plan.wraps, 1)]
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
        healing = F.pad(
            self.healer.damp(change) if self.plan.damped else change, (0, 0, 0, 0, 0, self.channels - COLOURS)
        )
        return self.finished(cut + self._enlarged(added + healing))

    def finished(self, image: Tensor) -> Tensor:
        """(B, C, H, W), with a cut-out's alpha on or off."""
        if (at := self.plan.crisp) is None:
            return image
        return torch.cat([image[:, :at], (image[:, at : at + 1] > 0.5).to(image.dtype), image[:, at + 1 :]], 1)

    def sketch(self, plane: Plane, window: Window) -> Tensor:
        collage = self.small_collage(self.arrangement(plane), plane.seeds(self.device), window)
        return trim(collage.blended[0], self.healer.margin)

    def native_period(self, size: Pair) -> Pair:
        width, height = (max(round(each.length / self.stride), 1) * self.stride for each in self.tiler().closings(size))
        return size if self.hard else (width, height)

    def tile_distortion(self, period: Pair) -> Tensor:
        return torch.tensor([side / each.length for side, each in zip(period, self.tiler().closings(period))]).diag()

    def describe(self) -> dict[str, str]:
        pitch = self.layout.pitch
        facts = {
            "guide": "this file holds a copy of the exemplar",
            "pieces": f"{len(self.layout.knots)} matched ones, {pitch[0]}x{pitch[1]} px apart",
        }
        if self.strip:
            facts["strip"] = f"along {'xy'[self.strip[0]]}, {self.strip[1]} px wide"
        return facts | ({"kinds": ", ".join(map(named, self.plan.kinds))} if self.plan.kinds else {})


def _refresh(network: Quilt, _: object) -> None:
    network.photograph.refresh()
    network.refresh()
