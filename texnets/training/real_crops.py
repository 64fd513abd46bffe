"""The crops of an exemplar that a critic knows as real."""

from collections.abc import Callable
from functools import cached_property

import torch
from torch import Tensor

from texnets.runtime import pick, random_stream

POOL = 32  # crops
# A critic that memorises its crops rejects even a perfect picture. So a pool is renewed once each of its crops
# has been seen about `USES` times, or after `LONGEST` steps.
USES, LONGEST = 6, 96
MOST_VALUES = 2**28  # in all of a pool's maps; larger crops are fewer
AT_ONCE = 4  # crops in a pass of the loss network
Crops = Callable[[int, torch.Generator], Tensor]  # a count, to (count, 3, side, side)


def examples(crops: Crops) -> Tensor:
    """The few crops by which a critic standardises what it reads."""
    return crops(AT_ONCE, random_stream("real crops", 0))


class Pool:
    """Keeps what a critic reads of some crops for a while, which spares the loss network a pass each step."""

    def __init__(self, crops: Crops, read: Callable[[Tensor], list[Tensor]], seed: int) -> None:
        self.crops, self.read, self.seed = crops, read, seed
        self.number, self.kept = -1, list[Tensor]()

    @cached_property
    def count(self) -> int:
        values = sum(maps.numel() for maps in self.read(examples(self.crops)[:1]))
        return min(max(MOST_VALUES // values, 1), POOL)

    @torch.no_grad()
    def take(self, count: int, step: int, rank: int, random: torch.Generator) -> list[Tensor]:
        """What the critic reads of up to `count` crops. They follow from the arguments alone, so resuming is exact."""
        count = min(count, self.count)
        if self.number != (number := step // min(USES * self.count // count, LONGEST)):
            crops = self.crops(self.count, random_stream("real crops", number, self.seed, rank))
            self.number, self.kept = number, [torch.cat(each) for each in zip(*map(self.read, crops.split(AT_ONCE)))]
        first = pick(self.count - count + 1, random)
        return [each[first : first + count] for each in self.kept]
