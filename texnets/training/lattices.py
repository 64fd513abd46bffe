"""The waves of its exemplars' lattices, which a network takes as a positional encoding."""

import logging
from collections.abc import Sequence
from typing import Any

import numpy as np

from texnets.analysis import Analysis
from texnets.analysis.lattice import harmonics

log = logging.getLogger(__name__)
Waves = tuple[list[Any], list[Any]]  # a lattice's wave vectors, and whole multiples of them; both empty for none


def lattice_waves(name: str, analysis: Analysis | None, count: int) -> Waves:
    """The lattice's own waves and its strongest harmonics, `count` in all."""
    if analysis is None or not (lattice := analysis.findings.lattice).rank:
        return [], []
    log.info("%s has %s, which the network is given; --lattice overrides that.", name, lattice)
    # The strongest waves of a wall all run along its courses, and would not say where a brick ends.
    basis = np.eye(lattice.rank, dtype=int).tolist()
    strongest = [each for each in harmonics(analysis.picture[:3], lattice, count).tolist() if each not in basis]
    return lattice.waves.tolist(), (basis + strongest)[:count]


def lattice_facts(names: Sequence[str], analyses: Sequence[Analysis | None], count: int) -> dict[str, Any]:
    """The `lattices` argument for a generator that draws these photographs, if any of them has one."""
    lattices = [lattice_waves(name, analysis, count) for name, analysis in zip(names, analyses)]
    return {"lattices": lattices} if any(vectors for vectors, _ in lattices) else {}
