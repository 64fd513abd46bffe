"""Resuming the runs of `Scattered`, a retired architecture."""

from dataclasses import replace
from functools import partial

import torch.nn.functional as F
from torch import Tensor

from texnets.analysis import Corrections
from texnets.data.dataset import Dataset
from texnets.errors import TexnetsError
from texnets.generators import Plane, Window
from texnets.generators.layers import trim
from texnets.legacy.scattered import Scattered
from texnets.losses.spectrum import VARIANCE_FLOOR
from texnets.pictures import mirrored_window
from texnets.progress import Report
from texnets.runtime import pick
from texnets.settings.schema import Fraction, TrainConfig, Weight
from texnets.training.exemplars import Exemplars
from texnets.training.methods.chequering import chequering, usual_weight
from texnets.training.methods.feedforward import FeedForward
from texnets.training.methods.method import Batch, Created, Drawing, Step
from texnets.training.spec import RunSpec


class ScatteredMethod(FeedForward):
    """`keep` weighs a term that holds the output to the collage away from its seams.

    `chequer` weighs one against the fine patterns that drawing 2x2 pixels at a time can leave. VGG's
    small first filters see those, so with VGG it is off unless given.

    Without a guide, a lattice's cell is taught pixel by pixel during the first `aligned` of the run.
    """

    generator: Scattered
    starts_from_noise = False
    corrections = ("trim", "flatten", "straighten")

    def __init__(
        self,
        spec: RunSpec,
        generator: Scattered,
        *,
        keep: Weight = 0.5,
        aligned: Fraction = 0.5,
        chequer: Weight | None = None,
    ) -> None:
        super().__init__(spec, generator)
        self.keep, self.aligned = keep, aligned
        self.chequer = usual_weight(spec.config.features) if chequer is None else chequer
        self.variance = float(spec.dataset.first.var((1, 2)).mean()) + VARIANCE_FLOOR

    @classmethod
    def exemplars(cls, config: TrainConfig, dataset: Dataset) -> Exemplars:
        """Unasked, its set-up relit and straightened only the collage."""
        return Exemplars(
            dataset, replace(Corrections.of(config, ("trim",)), flatten=bool(config.flatten), lattice="none"), False
        )

    @classmethod
    def create(cls, spec: RunSpec, exemplars: Exemplars, report: Report) -> Created:
        raise TexnetsError("a run with scattered pieces can resume, and no new one is set up. Use --model endless.")

    def prepare(self, step: Step) -> Drawing:
        return partial(self._draw_step, step)

    def _draw_step(self, step: Step) -> Batch:
        network = self.generator
        planes, window = self.random_planes(step.random)
        if network.collage is None:
            image, extra = self._unguided(planes, window, step)
        else:
            inputs = network.batch(planes, window)
            with self.runtime.autocast():
                image = network(*inputs)
            change = image - trim(inputs[-2], network.guide_margin)
            extra = {"keep": self.keep * self._change(change, inputs[-1], network.guide_margin)}
            if self.chequer:
                extra["chequer"] = self.chequer * chequering(change) / self.variance
            image = image[..., : self.crop, : self.crop]
        reference = self.reference(step, view=self.views[pick(len(self.views), step.random)])
        return replace(self.judged(image, reference), terms=extra)

    def _change(self, change: Tensor, seams: Tensor, margin: int) -> Tensor:
        """How much the network alters the collage where no seam is near."""
        near = F.avg_pool2d(F.max_pool2d(seams.detach(), 5, 1, 2), 5, 1, 2)
        clear = F.interpolate((1 - 4 * trim(near, margin // 2)).relu(), scale_factor=2.0)
        return (clear * change.square()).mean() / self.variance

    def _unguided(self, planes: list[Plane], window: Window, step: Step) -> tuple[Tensor, dict[str, Tensor]]:
        if not self.generator.waves.rank or step.number % 2 or step.progress >= self.aligned:
            return self.draw(planes, window), {}
        exemplar = self.dataset.first
        y, x = (pick(max(side - self.crop, 0) + 1, step.random) for side in exemplar.shape[1:])
        image = self.draw(planes, Window(x, y, self.crop, self.crop))
        error = (image - mirrored_window(exemplar, x, y, self.crop, self.crop).to(self.device)).square().mean()
        return image, {"aligned": (1 - step.progress / self.aligned) * error / self.variance}
