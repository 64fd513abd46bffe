"""Giving a network the waves of its exemplars' lattices."""

import logging
from collections.abc import Sequence
from typing import Any

import numpy as np

from texnets.analysis import Analysis
from texnets.analysis.lattice import NO_LATTICE, harmonics
from texnets.settings.schema import TrainConfig
from texnets.training.job import takes

log = logging.getLogger(__name__)


def hears_waves(config: TrainConfig) -> bool:
    options = config.generator
    return bool(takes(config, "lattices") and options.get("residual", True) and options.get("waves"))


def _waves(name: str, analysis: Analysis | None, count: int) -> tuple[list[Any], list[Any]]:
    lattice = analysis.findings.lattice if analysis else NO_LATTICE
    if analysis is None or not lattice.rank:
        return [], []
    log.info("%s has %s, which the network is given; --lattice overrides that.", name, lattice)
    # The strongest waves of a wall all run along its courses, and would not say where a brick ends.
    basis = np.eye(lattice.rank, dtype=int).tolist()
    strongest = [each for each in harmonics(analysis.picture[:3], lattice, count).tolist() if each not in basis]
    return lattice.waves.tolist(), (basis + strongest)[: max(count, lattice.rank)]


def lattice_facts(config: TrainConfig, exemplars: Sequence[tuple[str, Analysis | None]]) -> dict[str, Any]:
    """The `lattices` argument for a generator that draws these named photographs, if it hears waves."""
    lattices = [_waves(*each, config.generator["waves"]) for each in exemplars] if hears_waves(config) else []
    return {"lattices": lattices} if any(vectors for vectors, _ in lattices) else {}
