"""The crops of an exemplar that a critic knows as real."""

from collections.abc import Callable

import torch
from torch import Tensor

from texnets.runtime import pick, random_stream

POOL = 32  # crops
RENEWAL = 96  # steps that a pool lasts. A critic that learns its crops by heart rejects even a perfect picture.
MOST_VALUES = 2**27  # in all of a pool's maps; larger crops are fewer
AT_ONCE = 4  # crops in a pass of the loss network
Crops = Callable[[int, torch.Generator], Tensor]  # a count, to (count, 3, side, side)


def examples(crops: Crops) -> Tensor:
    """The few crops by which a critic standardises what it reads."""
    return crops(AT_ONCE, random_stream("real crops", 0))


class Pool:
    """Keeps what a critic reads of some crops for a while, which spares the loss network a pass each step."""

    def __init__(self, crops: Crops, read: Callable[[Tensor], list[Tensor]]) -> None:
        self.crops, self.read = crops, read
        self.count, self.number, self.kept = 0, -1, list[Tensor]()

    @torch.no_grad()
    def _fill(self, number: int) -> None:
        """A pool follows from its `number` alone, so resuming is exact."""
        if not self.count:
            values = sum(maps.numel() for maps in self.read(examples(self.crops)[:1]))
            self.count = min(max(MOST_VALUES // values, 1), POOL)
        crops = self.crops(self.count, random_stream("real crops", number))
        self.number, self.kept = number, [torch.cat(each) for each in zip(*map(self.read, crops.split(AT_ONCE)))]

    def take(self, count: int, step: int, random: torch.Generator) -> list[Tensor]:
        """What the critic reads of up to `count` crops."""
        if self.number != step // RENEWAL:
            self._fill(step // RENEWAL)
        count = min(count, self.count)
        first = pick(self.count - count + 1, random)
        return [each[first : first + count] for each in self.kept]
