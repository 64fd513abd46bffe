"""Training `endless`: set-up lays out the pieces, and a step trains the healer."""

import logging
from dataclasses import replace
from functools import partial
from typing import Any

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from texnets.analysis import Corrections
from texnets.analysis.descriptors import working_step
from texnets.analysis.kinds import find_kinds
from texnets.data.dataset import Dataset
from texnets.errors import TexnetsError
from texnets.generators import Plane, Quilt, Window
from texnets.generators.healer import COLOURS, SPARE
from texnets.generators.layers import trim
from texnets.losses.objective import active, needs_features, resolve_terms
from texnets.losses.spectrum import VARIANCE_FLOOR
from texnets.plane import stack_planes
from texnets.progress import Report
from texnets.quilting.layout import fold
from texnets.quilting.plan import MOST_SITES, make_plan, material_facts, unusable_cells
from texnets.runtime import derive_seed
from texnets.settings.schema import CORRECTIONS, TrainConfig, Weight
from texnets.training.exemplars import Exemplars
from texnets.training.methods.chequering import chequering, usual_weight
from texnets.training.methods.feedforward import FeedForward, Reference
from texnets.training.methods.method import Batch, Created, Drawing, Step
from texnets.training.spec import RunSpec, new_network, warn_idle
from texnets.training.validation import Row

log = logging.getLogger(__name__)
CROP = 128  # working px
CROP_MULTIPLE = 16
# Usual weights, beside a Gram loss of 1. That loss asks every crop to be like the whole, so the critic must lead.
CRITIC, KEEP = 15, 6
BESIDE_A_CRITIC = 5  # times as much of `keep` and `chequer` holds its stronger pull
NEAR_A_SEAM = 0.25  # of the seam map; above it the healer is free to redraw
# The deeper taps see outlines, and the first guards the grain. That one has by far the most places.
SEAM_CRITIC = {"taps": (0, 2, 3), "heads": (32, 64), "strides": (2, 1)}
TRIES = 4  # places for each real crop, of which the one that shows least of what is unusable is taken


class Endless(FeedForward):
    """The healer learns at the working size, on colour alone.

    `critic` weighs the adversarial term, which redraws outlines. A material's other maps would not follow,
    so there it is off unless given. `keep` weighs a term that holds the output to the collage away from its
    seams. `chequer` weighs one against the fine patterns that drawing 2x2 pixels at a time can leave; VGG's
    small first filters see those, so with VGG it is off unless given.
    """

    starts_from_noise = False
    corrections = CORRECTIONS
    largest_exemplar = 2048
    keeps_layouts = True
    share_of_rate = 0.25
    generator: Quilt

    def __init__(
        self,
        spec: RunSpec,
        generator: Quilt,
        *,
        critic: Weight | None = None,
        keep: Weight | None = None,
        chequer: Weight | None = None,
    ) -> None:
        super().__init__(spec, generator)
        self.variance = float(self.dataset.first.var((1, 2)).mean()) + VARIANCE_FLOOR
        self.keep, self.chequer = keep or 0, chequer

    @classmethod
    def working_exemplar(cls, exemplars: Exemplars, generator: Any) -> Dataset:
        """The colour of the photograph that the generator holds, and of any other views, at the working size."""
        dataset = exemplars.as_read
        views = [F.avg_pool2d(view[:COLOURS], generator.step, ceil_mode=True) for view in dataset.images[1:]]
        images = [generator.photograph.small()[:COLOURS].cpu(), *views]
        return Dataset([replace(dataset.textures[0], images=images, ignored=None)], palette=dataset.palette)

    @classmethod
    def preview_rows(cls, spec: RunSpec, generator: Any) -> list[Row]:
        return [(generator.photograph.picture().cpu(), [Plane(0), Plane(1)])]

    @classmethod
    def exemplars(cls, config: TrainConfig, dataset: Dataset) -> Exemplars:
        return Exemplars(dataset, Corrections.of(config, cls.corrections), quilting=True)

    @classmethod
    def idle_settings(cls, config: TrainConfig) -> dict[str, str]:
        moving = [name for name in CORRECTIONS if name != "flatten" and getattr(config, name)]
        has_layout = config.along or config.labels
        return dict.fromkeys(moving if has_layout else (), "with --along or --labels, every pixel keeps its place")

    def real_crops(self, count: int, random: torch.Generator) -> Tensor:
        """Squares of the exemplar at the working size, mirrored in each way that pieces are."""
        network, picture = self.generator, self.dataset.first
        unusable = F.interpolate(network.photograph.unusable.cpu().float()[None, None], picture.shape[1:])[0, 0]

        def lines(axis: int) -> Tensor:
            """(count, TRIES, side) coordinates along one axis."""
            length, wraps = picture.shape[2 - axis], network.plan.wraps[axis]
            starts = torch.randint(
                length if wraps else max(length - self.crop, 0) + 1, (count, TRIES, 1), generator=random
            )
            coordinates = fold(starts + torch.arange(self.crop), length, wraps)
            signs = torch.tensor(network.plan.mirrors)[torch.arange(count) % len(network.plan.mirrors), axis]
            return torch.where(signs[:, None, None] > 0, coordinates, coordinates.flip(2))

        x, y = lines(0)[..., None, :], lines(1)[..., None]
        best = torch.arange(count), unusable[y, x].sum((2, 3)).argmin(1)
        return picture[:, y[best], x[best]].transpose(0, 1)

    @classmethod
    def adapt(cls, config: TrainConfig, dataset: Dataset) -> TrainConfig:
        if config.generator["mirror"] and any(role == "normal" for _, role, _ in dataset.maps):
            raise TexnetsError("a mirrored normal map points the wrong way. Leave out --generator.mirror.")
        if config.method["critic"] and not needs_features(config.loss):
            raise TexnetsError("the critic reads the loss network, which these losses do not load. Keep a gram loss.")
        shorter = cls.shortest_side(config, dataset)
        crop = config.crop or max(min(CROP, shorter) // CROP_MULTIPLE, 2) * CROP_MULTIPLE
        update: dict[str, Any] = {"exemplar_size": config.exemplar_size or cls.largest_exemplar, "crop": crop}
        if dataset.palette is not None and config.steps != 0:
            log.info("Pixel art keeps its palette and its hard edges, so there is nothing to train.")
            update |= {"steps": 0, "minutes": None}
        return cls._with_whole_objective(config.model_copy(update=update), len(dataset.first) == COLOURS)

    @classmethod
    def shortest_side(cls, config: TrainConfig, dataset: Dataset) -> int:
        height, width = dataset.first.shape[1:]
        return min(width, height) // working_step((width, height))

    @classmethod
    def _with_whole_objective(cls, config: TrainConfig, only_colour: bool) -> TrainConfig:
        """With the critic among the terms, and with the weights that were left open."""
        method = dict(config.method)
        usual = CRITIC if only_colour and needs_features(config.loss) else 0
        critic = SEAM_CRITIC | {"weight": usual if method["critic"] is None else method["critic"]}
        terms = resolve_terms({"adversarial": critic}) | config.loss
        hold = BESIDE_A_CRITIC if "adversarial" in active(terms) else 1
        if method["keep"] is None:
            method["keep"] = hold * KEEP
        if method["chequer"] is None and config.steps != 0:  # Set-up alone leaves the loss network open.
            method["chequer"] = hold * usual_weight(config.features)
        return config.model_copy(update={"loss": terms, "method": method})

    @classmethod
    def create(cls, spec: RunSpec, exemplars: Exemplars, report: Report) -> Created:
        config, dataset, options = spec.config, exemplars.as_read, spec.config.generator
        analysis = exemplars.analyses[0]
        labels = find_kinds(analysis.picture) if config.labels == "auto" else dataset.textures[0].labels
        plan = make_plan(
            analysis,
            options["cell"],
            options["choices"],
            **{"mirror": options["mirror"]} | material_facts(dataset.first, dataset.maps),
            bits=dataset.bits,
            kinds=labels.kinds if labels else (),
            hard=dataset.palette is not None,
            damped=len(analysis.picture) == COLOURS and config.method["critic"] != 0,
        )
        if config.lattice not in ("auto", "none") and "straighten" not in analysis.changes:
            warn_idle(
                "lattice",
                "a picture that wraps is not straightened without --straighten"
                if config.straighten is None and not config.as_is
                else "straightening is off",
            )
        if options["cell"] and options["cell"] < max(plan.period) / (MOST_SITES + 0.5):
            warn_idle("generator.cell", f"pieces are at least 1/{MOST_SITES} of the period, so {max(plan.pitch)} px")
        network: Quilt
        network, arguments = new_network(config, {"plan": plan})
        log.info("The generator file will hold a copy of the exemplar; one of --model pyramid holds none.")
        if labels:
            network.labels.copy_(labels.scaled(network.photograph.small_size))
            log.info(
                "Paint a guide with the colours of its %d kinds: %s.", len(plan.kinds), network.describe()["kinds"]
            )
        elif plan.joints:
            log.info("Its %d planks will lie in any order; --splice false keeps their own.", len(plan.joints))
        elif plan.along is None and (axis := analysis.findings.like_a_strip) is not None:
            log.info(
                "If this is a strip, or its shading is meant, --along %s keeps what changes across it.", "xy"[axis]
            )
        network.fit(analysis.picture, unusable_cells(analysis), derive_seed(config.seed, "pieces"), report)
        return network, arguments

    def parts(self) -> list[nn.Module]:
        return [self.generator.healer, *self.terms()]

    def prepare(self, step: Step) -> Drawing:
        network, healer = self.generator, self.generator.healer
        planes, at = self.random_planes(step.random)
        stacked, side = stack_planes(planes, self.device), -(-self.crop // healer.stride) * network.stride
        assert stacked
        window = Window(at.x, at.y, side, side)
        small = network.small_collage(network.arrangement(stacked), stacked.seeds(self.device), window)
        return partial(self._healed_batch, self.reference(step), *small.healer_inputs())

    def _healed_batch(self, reference: Reference, colour: Tensor, seam_map: Tensor, *underside: Tensor) -> Batch:
        healer = self.generator.healer
        with self.runtime.autocast():
            change = trim(healer(colour, seam_map, *underside), SPARE)
        image = (trim(colour, healer.margin) + change)[..., : self.crop, : self.crop]
        clear = (1 - trim(seam_map, healer.margin) / NEAR_A_SEAM).relu()
        terms = {"keep": self.keep * (clear * change.abs()).mean() / self.variance**0.5}
        if self.chequer:
            terms["chequer"] = self.chequer * chequering(change) / self.variance
        return replace(self.judged(image, reference), terms=terms)
