"""A quilt for the exports that are made of pieces. A network's is cut from a sample, and so holds no photograph."""

import logging

from texnets.analysis import Corrections, analyse
from texnets.data.materials import bits_of
from texnets.export.request import Request
from texnets.generators.quilt import Quilt
from texnets.quilting.plan import make_plan, material_facts, unusable_cells
from texnets.sampling.rendering import better_tile
from texnets.sampling.texture_generator import TextureGenerator

log = logging.getLogger(__name__)
EXEMPLARS_ACROSS, SMALLEST, LARGEST = 2, 256, 2048  # the sample's side, in exemplars and in px


def quilt_of(request: Request) -> Quilt:
    network, metadata = request.artifact.network, request.artifact.metadata
    if isinstance(network, Quilt):
        return network
    side = min(max(EXEMPLARS_ACROSS * max(metadata.provenance.get("exemplar_size", [0])), SMALLEST), LARGEST)
    size = better_tile(network, (side, side))
    request.report(0, "drawing a sample to quilt")
    sample = TextureGenerator(request.artifact, "cpu").sample_tensor(
        size, request.seed, tile=True, texture=request.texture
    )
    log.info("Quilting a sample of %dx%d px.", *size)
    bits = [min(each, 16) for each in bits_of(metadata.maps, metadata.encodings)]
    analysis = analyse(sample, Corrections(trim=False, flatten=False, straighten=False, shear=False, reweave=False))
    facts = material_facts(sample, metadata.maps) | {"mirror": False}
    quilt = Quilt(make_plan(analysis, None, None, bits=bits, hard=bool(metadata.palette), **facts))
    quilt.fit(analysis.picture, unusable_cells(analysis), request.seed, request.report)
    return quilt.eval().requires_grad_(False)
