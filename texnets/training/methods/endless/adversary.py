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
from texnets.runtime import pick, random_stream

DEEP_TAPS = slice(2, 4)  # of the loss network's. They see outlines; its first tap is added to guard the grain.
REAL_CROPS = 64
TRIES = 4  # places for each of them, of which the one that shows least of what is unusable is taken
MOST_VALUES = 2**27  # in all their maps; larger crops are fewer


def real_crops(network: MatchedEndless, side: int) -> Tensor:
    """(REAL_CROPS, 3, side, side) at the working size, mirrored in each way that pieces are."""
    picture, random = network.photograph.small()[:COLOURS].cpu(), random_stream("real crops")
    unusable = F.interpolate(network.photograph.unusable.cpu().float()[None, None], picture.shape[1:])[0, 0]

    def line(axis: int, sign: int) -> Tensor:
        length, wraps = picture.shape[2 - axis], network.wraps[axis]
        start = pick(length if wraps else max(length - side, 0) + 1, random)
        coordinates = fold(start + torch.arange(side), length, wraps)
        return coordinates if sign > 0 else coordinates.flip(0)

    crops = []
    for n in range(REAL_CROPS):
        across, down = network.mirrors[n % len(network.mirrors)]
        places = [(line(1, down)[:, None], line(0, across)) for _ in range(TRIES)]
        y, x = min(places, key=lambda place: float(unusable[place].sum()))
        crops.append(picture[:, y, x])
    return torch.stack(crops)


class Adversary(nn.Module):
    """Gives both sides of the hinge loss, from the loss network's maps of what the healer drew."""

    signs: Tensor

    def __init__(self, features: FeatureNetwork, crops: Tensor) -> None:
        super().__init__()
        self.features, self.crops, self.layers = features, crops, [features.layers[0], *features.layers[DEEP_TAPS]]
        first = self._taps(features(crops[:1]))
        self.count = min(max(MOST_VALUES // sum(maps.numel() for maps in first), 1), len(crops))
        self.critic = SeamCritic([maps.shape[1] for maps in first])
        self.register_buffer("signs", torch.tensor([1.0, -1.0]).view(2, 1, 1, 1), persistent=False)  # real, drawn

    def _taps(self, maps: Maps) -> list[Tensor]:
        return [maps[layer] for layer in self.layers]

    @cached_property
    @torch.no_grad()
    def _real(self) -> tuple[list[Tensor], list[tuple[Tensor, Tensor]]]:
        """For each tap, the real crops' standardised maps, and the gain and offset that standardise."""
        seen = [self._taps(self.features(crop[None].to(self.features.mean))) for crop in self.crops[: self.count]]
        stacks, scalings = [torch.cat(each) for each in zip(*seen)], []
        for maps in stacks:
            variance, mean = torch.var_mean(maps, (0, 2, 3), correction=0, keepdim=True)
            gain = (
                variance + variance.mean() + VARIANCE_FLOOR
            ).rsqrt()  # A channel that is hardly used is not blown up.
            scalings.append((gain, -mean * gain))
            maps.sub_(mean).mul_(gain)
        return stacks, scalings

    def standardised(self, maps: Maps) -> list[Tensor]:
        return [offset.addcmul(each, gain) for each, (gain, offset) in zip(self._taps(maps), self._real[1])]

    def mistakes(self, drawn: Sequence[Tensor], random: torch.Generator) -> Tensor:
        """What the critic minimises, given `standardised` maps."""
        batch = min(len(drawn[0]), self.count)
        first = pick(self.count - batch + 1, random)
        both = [
            torch.cat([real[first : first + batch], fake[:batch].detach()]) for real, fake in zip(self._real[0], drawn)
        ]
        signs = self.signs.repeat_interleave(batch, 0)
        return torch.stack([(1 - signs * scores).relu().mean() for scores in self.critic(both)]).mean()

    def doubt(self, drawn: Sequence[Tensor]) -> Tensor:
        """What the healer minimises."""
        self.critic.requires_grad_(False)
        scores = self.critic(drawn)
        self.critic.requires_grad_(True)
        return -torch.stack([each.mean() for each in scores]).mean()
