"""Retired architectures and readers, which stored files need in order to draw and to resume."""

from texnets.generators import Generator
from texnets.legacy.pyramids import JohnsonPyramid, MulticlassPyramid
from texnets.legacy.scattered import Scattered

RETIRED: dict[str, type[Generator]] = {
    "scattered": Scattered,
    "johnson_pyramid": JohnsonPyramid,
    "multiclass_pyramid": MulticlassPyramid,
}
