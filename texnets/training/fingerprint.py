"""Recognising a run's exemplar, also on a processor that rounds its scaling differently."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from texnets.data.dataset import Dataset
from texnets.errors import TexnetsError

PROJECTIONS = 8
TOLERANCE = 2e-4  # in pixel values, root mean square: a twentieth of an 8-bit level


def fingerprint(dataset: Dataset) -> list[float]:
    """Sums of all pixels under random signs, scaled so that each moves by about the RMS change of a pixel."""
    random, sums = np.random.RandomState(0), np.zeros(PROJECTIONS)  # NumPy never changes this generator.
    masks = [texture.ignored[None].float() for texture in dataset.textures if texture.ignored is not None]
    for image in dataset.images + masks:
        for channel in image.cpu().numpy():
            down, across = (random.choice([-1.0, 1.0], (side, PROJECTIONS)) for side in channel.shape)
            sums += (channel @ across * down).sum(0)
    return (sums / math.sqrt(sum(image.numel() for image in dataset.images))).round(7).tolist()


def identity(dataset: Dataset) -> dict[str, Any]:
    """What a generator's provenance says of its exemplar's pixels."""
    return {"exemplar_digest": dataset.digest(), "exemplar_fingerprint": fingerprint(dataset)}


def check_same_exemplar(provenance: Mapping[str, Any], *identities: Mapping[str, Any]) -> None:
    """Refuse to go on unless one of `identities` is that of the exemplar in `provenance`."""

    def matches(other: Mapping[str, Any]) -> bool:
        ours, theirs = provenance.get("exemplar_fingerprint"), other.get("exemplar_fingerprint")
        exactly = provenance["exemplar_digest"] == other["exemplar_digest"]
        return exactly or bool(ours and theirs and np.allclose(ours, theirs, rtol=0, atol=TOLERANCE))

    if not any(map(matches, identities)):
        raise TexnetsError("the exemplar is not the one that this run was trained on. Start a new run.")
