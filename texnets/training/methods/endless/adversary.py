"""The critic that teaches the healer to close outlines, with the crops of the exemplar that it knows as real."""

from collections.abc import Sequence
from functools import cached_property

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from texnets.features import FeatureNetwork
from texnets.features.network import Maps
from texnets.generators.critics import SeamCritic
from texnets.generators.endless.healer import COLOURS
from texnets.generators.endless.layout import fold
from texnets.generators.endless.network import MatchedEndless
from texnets.losses.spectrum import VARIANCE_FLOOR
from texnets.runtime import pick, random_stream, send
from texnets.training.methods.freezing import frozen

DEEP_TAPS = slice(2, 4)  # of the loss network's. They see outlines; its first tap is added to guard the grain.
POOL = 32  # real crops, whose maps are kept
RENEWAL = 96  # steps that a pool lasts. A critic that learns its crops by heart doubts even a perfect picture.
MOST_VALUES = 2**27  # in all of a pool's maps; larger crops are fewer
AT_ONCE = 4  # crops in a pass of the loss network
TRIES = 4  # places for each crop, of which the one that shows least of what is unusable is taken


class RealCrops:
    """Squares of the exemplar at the working size, on the CPU, mirrored in each way that pieces are."""

    def __init__(self, network: MatchedEndless, side: int) -> None:
        self.side, self.wraps, self.mirrors = side, network.wraps, network.mirrors
        self.picture, unusable = network.photograph.small()[:COLOURS].cpu(), network.photograph.unusable.cpu()
        self.unusable = F.interpolate(unusable.float()[None, None], self.picture.shape[1:])[0, 0]

    def _lines(self, axis: int, count: int, random: torch.Generator) -> Tensor:
        """(count, TRIES, side) coordinates along one axis."""
        length, wraps = self.picture.shape[2 - axis], self.wraps[axis]
        starts = torch.randint(length if wraps else max(length - self.side, 0) + 1, (count, TRIES, 1), generator=random)
        coordinates = fold(starts + torch.arange(self.side), length, wraps)
        signs = torch.tensor(self.mirrors)[torch.arange(count) % len(self.mirrors), axis]
        return torch.where(signs[:, None, None] > 0, coordinates, coordinates.flip(2))

    def draw(self, count: int, random: torch.Generator) -> Tensor:
        """(count, 3, side, side)."""
        x, y = self._lines(0, count, random)[..., None, :], self._lines(1, count, random)[..., None]
        best = torch.arange(count), self.unusable[y, x].sum((2, 3)).argmin(1)
        return self.picture[:, y[best], x[best]].transpose(0, 1)


class Adversary(nn.Module):
    """Gives both sides of the hinge loss, from the loss network's maps of what the healer drew."""

    signs: Tensor

    def __init__(self, features: FeatureNetwork, crops: RealCrops) -> None:
        super().__init__()
        self.features, self.crops, self.layers = features, crops, [features.layers[0], *features.layers[DEEP_TAPS]]
        one = self._real_maps(1, 0)
        self.count = min(max(MOST_VALUES // sum(maps.numel() for maps in one), 1), POOL)
        self.critic = SeamCritic([maps.shape[1] for maps in one])
        self.register_buffer("signs", torch.tensor([1.0, -1.0]).view(2, 1, 1, 1), persistent=False)  # real, drawn
        self._pool: tuple[int, list[Tensor]] | None = None

    def _taps(self, maps: Maps) -> list[Tensor]:
        return [maps[layer] for layer in self.layers]

    @torch.no_grad()
    def _real_maps(self, count: int, number: int) -> list[Tensor]:
        """Each tap's maps of the pool with this `number`. It follows from that alone, so resuming is exact."""
        crops = send(self.crops.draw(count, random_stream("real crops", number)), self.features.mean.device)
        seen = [self._taps(self.features(some)) for some in crops.split(AT_ONCE)]
        return [torch.cat(each) for each in zip(*seen)]

    @cached_property
    def _scalings(self) -> list[tuple[Tensor, Tensor]]:
        """For each tap, the gain and the offset that standardise real maps."""
        scalings = []
        for maps in self._real_maps(AT_ONCE, 0):
            variance, mean = torch.var_mean(maps, (0, 2, 3), correction=0, keepdim=True)
            gain = (variance + variance.mean() + VARIANCE_FLOOR).rsqrt()  # A channel hardly used is not blown up.
            scalings.append((gain, -mean * gain))
        return scalings

    def _scaled(self, taps: Sequence[Tensor]) -> list[Tensor]:
        return [offset.addcmul(maps, gain) for maps, (gain, offset) in zip(taps, self._scalings)]

    def standardised(self, maps: Maps) -> list[Tensor]:
        return self._scaled(self._taps(maps))

    def real(self, step: int) -> list[Tensor]:
        """The standardised maps of this step's pool."""
        number = step // RENEWAL
        if self._pool is None or self._pool[0] != number:
            self._pool = number, self._scaled(self._real_maps(self.count, number))
        return self._pool[1]

    def mistakes(self, real: Sequence[Tensor], drawn: Sequence[Tensor], random: torch.Generator) -> Tensor:
        """What the critic minimises, given standardised maps."""
        batch = min(len(drawn[0]), self.count)
        first = pick(self.count - batch + 1, random)
        both = [torch.cat([pool[first : first + batch], fake[:batch].detach()]) for pool, fake in zip(real, drawn)]
        signs = self.signs.repeat_interleave(batch, 0)
        return torch.stack([(1 - signs * scores).relu().mean() for scores in self.critic(both)]).mean()

    def doubt(self, drawn: Sequence[Tensor]) -> Tensor:
        """What the healer minimises."""
        with frozen(self.critic):
            return -torch.stack([scores.mean() for scores in self.critic(drawn)]).mean()
