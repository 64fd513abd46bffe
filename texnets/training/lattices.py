"""Giving a network the waves of its exemplars' lattices."""

import logging
from collections.abc import Sequence
from typing import Any

import numpy as np
from torch import Tensor

from texnets.structure.lattice import find_lattice, harmonics
from texnets.training.job import Job, takes

log = logging.getLogger(__name__)
MOST_SEARCHED = 32  # photographs; each takes about half a second


def lattice_facts(job: Job, exemplars: Sequence[tuple[str, Tensor | None]]) -> dict[str, Any]:
    """The `lattices` argument for a generator that draws these named photographs, if it hears waves."""
    options, choice = job.config.generator, job.config.lattice
    if not (takes(job.config, "lattices") and options.get("residual", True) and options.get("waves")):
        return {}
    if len(exemplars) > MOST_SEARCHED and choice == "auto":
        log.info("Lattices are not looked for in more than %d photographs.", MOST_SEARCHED)
        return {}
    lattices: list[tuple[list[Any], list[Any]]] = []
    for name, exemplar in exemplars:
        if exemplar is None:
            lattices.append(([], []))
            continue
        lattice = find_lattice(exemplar[:3], choice)
        if lattice.rank:
            log.info("%s has %s, which the network is given; --lattice overrides that.", name, lattice)
        # The strongest waves of a wall all run along its courses, and would not say where a brick ends.
        basis = np.eye(lattice.rank, dtype=int).tolist()
        strongest = [each for each in harmonics(exemplar[:3], lattice, options["waves"]).tolist() if each not in basis]
        lattices.append((lattice.waves.tolist(), (basis + strongest)[: max(options["waves"], lattice.rank)]))
    return {"lattices": lattices} if any(vectors for vectors, _ in lattices) else {}
