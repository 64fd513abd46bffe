"""Training the pyramid. A large photograph gives its layout in a shrunken copy, and its grain at full size."""

from dataclasses import replace
from functools import partial
from typing import Annotated, Any

import pydantic
import torch
import torch.nn.functional as F
from torch import Tensor, nn

from texnets.data.dataset import Dataset
from texnets.data.exemplars import MIN_SIDE
from texnets.generators import Plane, Window
from texnets.generators.detail import MARGIN
from texnets.generators.layers import trim
from texnets.generators.patches import Sigmas
from texnets.generators.pyramid import Pyramid
from texnets.losses import TextureLoss
from texnets.losses.adversarial import AdversarialLoss
from texnets.losses.objective import fixed_terms
from texnets.pictures import resize
from texnets.plane import noises, stack_planes
from texnets.progress import Report
from texnets.runtime import pick, random_stream, send
from texnets.settings.schema import WORKING_SIZE, TrainConfig, Weight, Whole
from texnets.training.exemplars import Exemplars
from texnets.training.methods.chequering import CHEQUER, chequering, random_phases, with_chequering
from texnets.training.methods.feedforward import FeedForward, Reference, View, shown
from texnets.training.methods.method import Batch, Created, Drawing, Step
from texnets.training.patches import PatchJudge, find_patches
from texnets.training.real_crops import AT_ONCE
from texnets.training.spec import RunSpec

MOST_ENLARGEMENT = 8
WIDER, WIDER_ABOVE = [160, 160, 64, 32], 256  # and the px of the pyramid's copy, on its shorter side
SMOOTH = 1e-5  # about the roughness that rounding to 8 bits gives
DETAIL_TERMS = ("gram", "whitened_gram", "cross_gram")  # those of the objective that judge the grain, crop by crop


def enlargement_for(config: TrainConfig, dataset: Dataset) -> int:
    """The least power of two that shrinks every photograph to `coarse_size`, if that leaves none too narrow."""
    sides, factor = [side for image in dataset.images for side in image.shape[1:]], 1
    while (
        max(sides) > factor * config.method["coarse_size"]
        and min(sides) >= 2 * factor * MIN_SIDE
        and factor < MOST_ENLARGEMENT
    ):
        factor *= 2
    return factor


def _patches(config: TrainConfig, exemplars: Exemplars) -> tuple[Sigmas, Tensor]:
    """Those of the copy that the pyramid learns from, if that is one whole photograph."""
    dataset = exemplars.corrected
    if not config.method["broad"] or len(dataset.images) > 1 or dataset.textures[0].ignored is not None:
        return (), torch.empty(0)
    copy = dataset.shrunk(enlargement_for(config, exemplars.as_read)).first
    return find_patches(copy, 2 ** len(config.generator["widths"]))


def grain_strength(pictures: Tensor, factor: int) -> Tensor:
    """The logarithm of each channel's roughness along each axis, at every halving that `factor` spans."""
    sizes = [F.avg_pool2d(pictures, 2**halving) for halving in range(factor.bit_length() - 1)]
    powers = [each.diff(2, dim=axis).square().mean((2, 3)) for each in sizes for axis in (2, 3)]
    return (torch.stack(powers) + SMOOTH).log() / 2


class PyramidMethod(FeedForward):
    """The pyramid learns from a copy of at most `coarse_size` px.

    If that is smaller than the photograph, one step in `detail_every` trains the detail network, to enlarge a real
    crop that was shrunk. `faithful` weighs the demand that its result shrinks back to what it was given, and
    `grain` the demand that it is as rough as the crop: a Gram term hardly pulls on a picture that is still smooth.
    `chequer` weighs a term against a mesh of its own. Its input gets an imitation of the pyramid's mesh, which it
    would otherwise take for detail and sharpen.

    Patches that are broader than a crop are given to the pyramid, and `broad` weighs the demand that it keeps them.
    Each picture's Gram matrices are then those of the real crops whose mean colour is like its own. 0 gives it none.
    """

    learns_several = True
    largest_exemplar = 2048
    most_large = 16  # Each takes 50 MB.
    generator: Pyramid

    def __init__(
        self,
        spec: RunSpec,
        generator: Pyramid,
        *,
        coarse_size: Annotated[Whole, pydantic.Field(ge=32, le=4096)] = WORKING_SIZE,
        detail_every: Annotated[Whole, pydantic.Field(ge=2)] = 4,
        faithful: Weight = 1,
        grain: Weight = 0.5,
        chequer: Weight = CHEQUER,
        broad: Weight = 2,
    ) -> None:
        super().__init__(spec, generator, spec.dataset.shrunk(generator.enlargement), by_crop=bool(generator.patches))
        self.detail_every, self.detail_adversary = detail_every, None
        self.faithful, self.grain, self.chequer = faithful, grain, chequer
        self.broad, self.judge = broad, None
        if patches := generator.patches:
            crops = self.groups[0].covering_crops(self.crop)
            self.judge = PatchJudge(self.learned.first, crops, patches.colours, patches.grid.stride)
        if generator.detail:
            crops = self.dataset.as_one_texture().textures[0].random_crops(AT_ONCE, self.crop, random_stream("grain"))
            self.detail_adversary = self.new_adversary(crops[:, :3], self.code_length)

    @classmethod
    def shortest_side(cls, config: TrainConfig, dataset: Dataset) -> int:
        return super().shortest_side(config, dataset) // enlargement_for(config, dataset)

    @classmethod
    def wider(cls, config: TrainConfig, dataset: Dataset) -> list[int] | None:
        """A larger exemplar has more motifs. Those are decided at the coarse levels, where channels cost least."""
        return WIDER if cls.shortest_side(config, dataset) > WIDER_ABOVE else None

    @classmethod
    def effort(cls, config: TrainConfig, dataset: Dataset) -> float:
        """A large photograph has more to learn and shares its steps with the grain, as a material's maps share them."""
        return enlargement_for(config, dataset).bit_length() * (1.5 if dataset.maps else 1)

    @classmethod
    def facts(cls, config: TrainConfig, exemplars: Exemplars) -> dict[str, Any]:
        sigmas, factor = _patches(config, exemplars)[0], enlargement_for(config, exemplars.as_read)
        return super().facts(config, exemplars) | {"enlargement": factor, "patches": sigmas}

    @classmethod
    def create(cls, spec: RunSpec, exemplars: Exemplars, report: Report) -> Created:
        network, arguments = super().create(spec, exemplars, report)
        if network.patches:
            network.patches.colours.copy_(_patches(spec.config, exemplars)[1])
        return network, arguments

    def _is_detail(self, number: int) -> bool:
        return bool(self.generator.detail) and number % self.detail_every == self.detail_every - 1

    def adversary_of(self, number: int) -> AdversarialLoss | None:
        return self.detail_adversary if self._is_detail(number) else self.adversary

    def random_planes(self, random: torch.Generator) -> tuple[list[Plane], Window]:
        (planes, window), side = super().random_planes(random), self.crop * self.generator.enlargement
        return planes, replace(window, width=side, height=side)

    def _draw_batch(self, planes: list[Plane], window: Window, reference: Reference) -> Batch:
        with self.runtime.autocast():
            image, patches, noise = self.generator.draw_coarse(planes, window)
        batch = replace(self.judged(image.float(), reference), noise=noise if noise.numel() else None)
        if not self.judge or patches is None:
            return batch
        terms = {"broad": self.broad * self.judge(batch.image, patches)}
        return replace(batch, terms=terms, crop_weights=self.judge.crop_weights(patches))

    def parts(self) -> list[nn.Module]:
        return [self.generator.pyramid, *filter(None, [self.generator.detail]), *self.terms()]

    def prepare(self, step: Step) -> Drawing:
        if not self._is_detail(step.number):
            return super().prepare(step)
        (planes, _, labels), factor = self.place(step.random), self.generator.enlargement
        view, stacked = self.views[pick(len(self.views), step.random)], stack_planes(planes, self.device)
        assert stacked
        side = -(-self.crop // MOST_ENLARGEMENT) * MOST_ENLARGEMENT + 2 * MARGIN * factor
        large = torch.cat([self.dataset.textures[label].random_crops(1, side, step.random) for label in labels])
        phases = random_phases(len(large), side // factor, step.random)
        pictures = send(large, self.device), send(phases, self.device)
        return partial(self._detail_batch, stacked, *pictures, view, self.code(labels, view))

    def _detail_batch(self, planes: Plane, large: Tensor, phases: Tensor, view: View, code: Tensor | None) -> Batch:
        """`large` are real crops, with the margin that the detail network reads."""
        detail, factor = self.generator.detail, self.generator.enlargement
        assert detail
        small, real = resize(large, large.shape[3] // factor, large.shape[2] // factor), trim(large, MARGIN * factor)
        with self.runtime.autocast():
            noise = noises(planes, Window(0, 0, real.shape[3], real.shape[2]), detail.fields, self.device)
            image = detail(with_chequering(small, phases), noise, self.generator.palette).float()

        seen, drawn = self.look(shown(real, view)), self.look(shown(image, view))
        chosen = {
            name: term | {"paired": True}
            for name, term in fixed_terms(self.config.loss).items()
            if name in DETAIL_TERMS
        }
        terms = TextureLoss(real, self.features, chosen, view, maps=seen.maps)(image, maps=drawn.maps) if chosen else {}
        spread = self.generator.palette.spread()
        terms["faithful"] = self.faithful * (F.avg_pool2d(image - real, factor) / spread).abs().mean()
        terms["grain"] = self.grain * F.l1_loss(grain_strength(image, factor), grain_strength(real, factor))
        terms["chequer"] = self.chequer * chequering((image - real) / spread)
        read = self.detail_adversary.inputs(seen) if self.detail_adversary else []
        named = {f"detail_{name}": value for name, value in terms.items()}
        return Batch(image, drawn, real=read, code=code, terms=named)
