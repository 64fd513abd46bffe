"""Terms on small patches: of features, against the exemplar's nearest, and of pixels, whitened."""

import math
from typing import Annotated

import pydantic
import torch
import torch.nn.functional as F
from torch import Tensor, nn

from texnets.features.network import Maps
from texnets.losses.gram import ROOT_FLOOR, gram, tapped
from texnets.losses.registry import register_loss
from texnets.runtime import full_precision, random_stream
from texnets.settings.schema import Indices, Weight, Whole

Side = Annotated[Whole, pydantic.Field(ge=1, le=9)]
MOST_PATCHES = 4096  # of the exemplar, at each tap
QUERIES = 128  # about this many patches of each sample are matched
NOISE_FLOOR = 2e-5  # variance added before whitening, so that nothing finer than an 8-bit level counts
ROUNDING = 2e-4  # and this share of the variance, which keeps the matrix definite in fp32


def _patches(maps: Tensor, side: int, stride: int) -> Tensor:
    """(B, patches, side² x C), each of unit length."""
    windows = maps.permute(0, 2, 3, 1).unfold(1, side, stride).unfold(2, side, stride)
    return F.normalize(windows.permute(0, 1, 2, 4, 5, 3).flatten(3).flatten(1, 2), dim=2)


@register_loss("patch")
class PatchLoss(nn.Module):
    """The mean cosine distance from patches of the sample's features to the exemplar's nearest.

    See Li and Wand 2016, https://arxiv.org/abs/1601.04589

    Args:
        exemplar: Feature maps of the exemplar's crops, as {tap: (B, C, h, w)}.
        taps: The layers to use, counted from 0.
        side: Of a patch, in cells.
        reuse: A sample could win by repeating one motif, so an exemplar's patch counts as this much further away for
            each other patch that is nearest to it (after Zhou et al. 2023).

    Example:
        >>> real, drawn = ({"relu1_1": torch.rand(2, 8, 16, 16)} for _ in range(2))
        >>> value = PatchLoss(real)(drawn)
    """

    reads = "maps"

    def __init__(self, exemplar: Maps, *, taps: Indices = (2,), side: Side = 3, reuse: Weight = 0.05) -> None:
        super().__init__()
        self.layers, self.reuse = tapped(exemplar, taps), reuse
        self.sides = [min(side, *exemplar[layer].shape[2:]) for layer in self.layers]
        for index, (layer, side) in enumerate(zip(self.layers, self.sides)):
            maps = exemplar[layer].detach().float()
            mean = maps.mean((0, 2, 3), keepdim=True)
            stride = max(int(math.sqrt(maps[:, 0].numel() / MOST_PATCHES)), 1)
            patches = _patches(maps - mean, side, stride).flatten(0, 1)
            kept = torch.randperm(len(patches), generator=random_stream("patches"))[:MOST_PATCHES]
            self.register_buffer(f"mean_{index}", mean, persistent=False)
            self.register_buffer(f"patches_{index}", patches[kept.to(maps.device)].to(exemplar[layer].dtype), False)

    @torch.no_grad()
    def _nearest(self, ours: Tensor, theirs: Tensor) -> Tensor:
        likeness = (ours.to(theirs.dtype) @ theirs.T).float()
        first = torch.zeros_like(likeness).scatter_(2, likeness.argmax(2, keepdim=True), 1)
        return (likeness - self.reuse * (first.sum(1, keepdim=True) - first)).argmax(2)

    def forward(self, sample: Maps) -> Tensor:
        distances = []
        for index, (layer, side) in enumerate(zip(self.layers, self.sides)):
            maps, theirs = sample[layer].float() - self.get_buffer(f"mean_{index}"), self.get_buffer(f"patches_{index}")
            maps = F.pad(maps, (0, max(side - maps.shape[3], 0), 0, max(side - maps.shape[2], 0)))
            ours = _patches(maps, side, max(round(math.sqrt(maps[0, 0].numel() / QUERIES)), 1))
            distances.append(1 - (ours * theirs[self._nearest(ours, theirs)]).sum(2).mean())
        return torch.stack(distances).mean()


@register_loss("whitened_gram")
class WhitenedGramLoss(nn.Module):
    """ln(1 + e), where e is how far the Gram matrix of pixel patches is from the exemplar's, once that is whitened.

    Whitening gives the faintest frequency or colour the weight of the strongest. So this sees the fine mesh that
    upsampling leaves, and to which a classifier is blind.

    Args:
        exemplar: (B, 3, H, W) crops of the exemplar, in [0, 1].
        paired: Compare sample i with crop i, and not with the mean over the crops.

    Example:
        >>> value = WhitenedGramLoss(torch.rand(2, 3, 32, 32))(torch.rand(2, 3, 32, 32))
    """

    reads = "pixels"

    SIDE, STRIDE = 4, 3  # An odd stride meets a pattern of period 2 or 4 in all of its phases.
    mean: Tensor
    identity: Tensor
    whitening: Tensor

    def __init__(self, exemplar: Tensor, *, paired: bool = False) -> None:
        super().__init__()
        mean = exemplar.float().mean((2, 3) if paired else (0, 2, 3), keepdim=True)
        self.register_buffer("mean", mean, persistent=False)
        self.register_buffer(
            "identity", torch.eye(exemplar.shape[1] * self.SIDE**2, device=mean.device), persistent=False
        )
        grams = self._gram(exemplar)
        with full_precision(mean.device):
            root = torch.linalg.cholesky_ex(grams if paired else grams.mean(0, keepdim=True)).L
            whitening = torch.linalg.solve_triangular(root, self.identity.expand_as(root), upper=False)
        self.register_buffer("whitening", whitening, persistent=False)

    def _gram(self, image: Tensor) -> Tensor:
        centred = image.float() - self.mean
        centred = F.pad(centred, (0, max(self.SIDE - image.shape[3], 0), 0, max(self.SIDE - image.shape[2], 0)))
        grams = gram(F.unfold(centred, self.SIDE, stride=self.STRIDE)[..., None])
        return grams + self.identity * (NOISE_FLOOR + ROUNDING * grams.detach())

    def forward(self, image: Tensor) -> Tensor:
        with full_precision(image.device):
            error = self.whitening @ self._gram(image) @ self.whitening.mT - self.identity
        return (error.square().sum((1, 2)) / len(self.identity) + ROOT_FLOOR).sqrt().log1p().mean()


@register_loss("cross_gram")
class CrossGramLoss(WhitenedGramLoss):
    """`whitened_gram` over all of a material's maps at once.

    So it holds every linear relation between neighbouring pixels of any maps, such as normals that follow the slope.
    """

    reads = "channels"
    SIDE = 3
