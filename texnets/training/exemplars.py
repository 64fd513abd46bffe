"""A run's exemplars: as they were read, and as the analysis corrected them."""

import itertools
import logging
from dataclasses import dataclass, replace
from functools import cached_property

from texnets.analysis import Analysis, Corrections, analyse
from texnets.data.dataset import Dataset
from texnets.settings.schema import CORRECTIONS

log = logging.getLogger(__name__)
MOST_SEARCHED = 32  # photographs in which lattices are looked for; each takes about half a second


@dataclass(frozen=True)
class Exemplars:
    """The analysis waits until it is asked for, since a quilt that resumes has no need of it."""

    as_read: Dataset
    corrections: Corrections
    quilting: bool

    @cached_property
    def analyses(self) -> list[Analysis]:
        """One for each photograph. Quilting is of the first alone."""
        may, images = self.corrections, self.as_read.images
        if self.as_read.palette is not None:  # Pixel art is exact as it is.
            may = Corrections(**{name: bool(getattr(may, name)) for name in CORRECTIONS}, lattice=may.lattice)
        if len(images) > MOST_SEARCHED and may.lattice == "auto":
            log.info("Lattices are not looked for in more than %d photographs.", MOST_SEARCHED)
            may = replace(may, lattice="none")
        first = analyse(images[0], may, self.as_read.textures[0].ignored, self.quilting)
        may = replace(may, straighten=False, lattice="none") if self.quilting else may
        return [first, *(analyse(image, may, quilting=False) for image in images[1:])]

    @cached_property
    def corrected(self) -> Dataset:
        """With any mask where the corrections have moved it."""
        pictures = iter(analysis.picture for analysis in self.analyses)
        dataset = self.as_read.changed(lambda _: next(pictures))
        if dataset.textures[0].ignored is None:
            return dataset
        return replace(dataset, textures=[replace(dataset.textures[0], ignored=self.analyses[0].unusable)])

    def texture_analyses(self) -> list[Analysis | None]:
        """One for each texture. A texture of several photographs, beside others, has none: it has no one lattice."""
        counts = [len(texture.images) for texture in self.as_read.textures]
        firsts = itertools.accumulate(counts, initial=0)
        return [self.analyses[at] if 1 in (count, len(counts)) else None for at, count in zip(firsts, counts)]

    def summary(self) -> str:
        further = sum(bool(each.changes) for each in self.analyses[1:])
        return self.analyses[0].summary() + (f" Corrected {further} of the other photographs." if further else "")
