"""A quilt from a generator with scattered pieces, for the exports that need one."""

import logging
from dataclasses import replace

from texnets.generators import Quilt
from texnets.sampling.generator_file import Artifact

log = logging.getLogger(__name__)


def as_a_quilt(artifact: Artifact) -> Artifact:
    """Most such generators hold their exemplar. Any other comes back as it is."""
    collage = getattr(artifact.network, "collage", None)
    if collage is None or artifact.metadata.maps:
        return artifact
    log.warning(
        "This generator has scattered pieces, so matched ones are set up from its exemplar. "
        "They draw another plane, without its training."
    )
    return replace(artifact, network=Quilt.from_picture(collage.picture / 255).eval().requires_grad_(False))
