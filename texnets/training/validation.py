"""The loss on fixed seeds, which can be compared between steps as a critic's verdict cannot."""

from collections import defaultdict
from dataclasses import replace

import torch
from torch import Tensor

from texnets.data.exemplars import covering_crops
from texnets.features import FeatureNetwork
from texnets.generators import Generator, Plane, Window
from texnets.losses import TextureLoss
from texnets.losses.objective import LOSSES, Terms, fixed_terms
from texnets.runtime import Runtime

MOST_ROWS = 4  # textures that are measured
CROPS = 4  # of each exemplar
SEED_STEP = 256 * 255  # Seeds this far apart mostly pick the same texture from a generator that has several.
WITHOUT_LOSSES = {"whitened_gram": 1, "mean_colour": 1}  # for a run that has a critic alone
Row = tuple[Tensor, list[Plane]]  # an exemplar, and planes that should look like it


def _comparable(terms: Terms) -> dict[str, object]:
    """The terms that need nothing but an exemplar and a sample."""
    kept = {name: term for name, term in fixed_terms(terms).items() if LOSSES[name].reads not in ("content", "noise")}
    return {name: term | ({"paired": False} if "paired" in term else {}) for name, term in kept.items()}


class Validation:
    """Measures a window of each row's planes against its exemplar, with the run's own terms and loss network."""

    def __init__(
        self, rows: list[Row], side: int, terms: Terms, features: FeatureNetwork | None, runtime: Runtime
    ) -> None:
        self.rows, self.window, self.runtime = rows[:MOST_ROWS], Window(0, 0, side, side), runtime
        crops = [covering_crops([exemplar], side, CROPS).to(runtime.device) for exemplar, _ in self.rows]
        self.losses = [TextureLoss(each, features, _comparable(terms) or WITHOUT_LOSSES, (0, 1, 2)) for each in crops]

    def _draw(self, network: Generator, planes: list[Plane]) -> Tensor:
        with self.runtime.autocast():
            return network.draw(planes, self.window).float()

    def terms(self, network: Generator) -> dict[str, Tensor]:
        """Each term's mean over the rows, and their sum as `loss`."""
        found = defaultdict(list)
        for (_, planes), loss in zip(self.rows, self.losses):
            for name, value in loss(self._draw(network, planes)).items():
                found[name].append(value)
        means = {name: torch.stack(values).mean() for name, values in found.items()}
        return means | {"loss": torch.stack(list(means.values())).sum()}

    def variety(self, network: Generator) -> Tensor:
        """The squared difference of two seeds over twice their variance: 1 if they are unrelated, and 0 if alike."""
        plane = self.rows[0][1][0]
        pair = self._draw(network, [plane, replace(plane, seed=plane.seed + SEED_STEP)])
        return (pair[0] - pair[1]).square().mean() / (2 * pair.var((2, 3)).mean() + 1e-12)
