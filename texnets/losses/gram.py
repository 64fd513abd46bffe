"""Gram losses (Gatys et al. 2015; Schreiber, sections 4.1.1 and 4.1.3)."""

from collections.abc import Sequence
from functools import partial
from typing import Any, Literal

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from texnets.errors import TexnetsError
from texnets.features.network import Maps
from texnets.losses.registry import register_loss
from texnets.runtime import constant, full_precision
from texnets.settings.schema import Indices, Weights, Width, Widths

Normalisation = Literal["relative", "paper"]
TINY = 1e-20
ROOT_FLOOR = 1e-12  # keeps a square root's gradient finite


def _rows(maps: Tensor) -> Tensor:
    """(B, C, H, W) to fp32 (B, HW, C), which is free in the channels-last layout."""
    return maps.permute(0, 2, 3, 1).flatten(1, 2).float()


class _Gram(torch.autograd.Function):
    """A Gram matrix is symmetric, so its backward pass needs one matrix product, where autograd would take two."""

    @staticmethod
    def forward(ctx: Any, maps: Tensor) -> Tensor:
        ctx.save_for_backward(maps)
        rows = _rows(maps)
        return torch.bmm(rows.mT, rows) / rows.shape[1]

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> Tensor:
        pixels = ctx.saved_tensors[0].permute(0, 2, 3, 1)
        rows = pixels.flatten(1, 2)
        mixed = torch.bmm(rows, ((gradient + gradient.mT) / rows.shape[1]).to(rows.dtype))
        return mixed.view(pixels.shape).permute(0, 3, 1, 2)


def gram(maps: Tensor, others: Tensor | None = None) -> Tensor:
    """(B, C, C): the mean over positions of feature i of `maps` times feature j of `others`, in fp32."""
    with full_precision(maps.device):
        if others is None:
            return _Gram.apply(maps)
        return _rows(maps).mT @ _rows(others) / maps[0, 0].numel()


def principal_axes(maps: Tensor, count: int) -> Tensor:
    """(C, count): the directions in which (B, C, H, W) features vary most."""
    covariance = _rows(maps.detach()).flatten(0, 1).T.cov(correction=0)
    return torch.linalg.eigh(covariance.cpu())[1][:, -count:].to(maps.device)


def tapped(maps: Maps, taps: Sequence[int]) -> list[str]:
    """The names of these taps, which count from 0. A network that has none of them gives its last."""
    names = list(maps)
    return [names[tap] for tap in taps if tap < len(names)] or names[-1:]


def relative_error(statistic: Tensor, target: Tensor) -> Tensor:
    """(B,): ‖G − G*‖² / ‖G*‖²."""
    each = tuple(range(1, statistic.ndim))
    statistics, targets = torch.broadcast_tensors(statistic, target)
    squares = F.mse_loss(statistics, targets, reduction="none")
    return squares.sum(each) / (target.square().sum(each) + TINY)


@register_loss("gram")
class GramLoss(nn.Module):
    """The mean over layers of ‖G − G*‖² / ‖G*‖², where G is a Gram matrix and G* the exemplar's.

    `normalisation="paper"` is Schreiber's equation 4.4 summed over layers, with the λ of 4.6 as `layer_weights`.

    See Gatys et al. 2015, https://arxiv.org/abs/1505.07376

    Args:
        exemplar: Feature maps of the exemplar's crops, as {tap: (B, C, h, w)}.
        normalisation: "relative" divides by the exemplar's own statistic, and "paper" scales as the paper does.
        root: Take each layer's square root, so that a layer that is nearly right still has a gradient.
        paired: Compare sample i with crop i, and not with the mean over the crops.
        layer_weights: One weight for each layer, in order.

    Example:
        >>> real, drawn = ({"relu1_1": torch.rand(2, 8, 16, 16)} for _ in range(2))
        >>> value = GramLoss(real)(drawn)
    """

    reads = "maps"
    shares: Tensor

    def __init__(
        self,
        exemplar: Maps,
        *,
        normalisation: Normalisation = "relative",
        root: bool = False,
        paired: bool = False,
        layer_weights: Weights | None = None,
    ) -> None:
        super().__init__()
        self.layers, self.normalisation, self.root = list(exemplar), normalisation, root
        self.layer_weights = layer_weights or (1.0,) * len(self.layers)
        if len(self.layer_weights) != len(self.layers):
            raise TexnetsError(f"layer_weights needs one weight for each of {', '.join(self.layers)}.")
        shares = constant(tuple(self.layer_weights), torch.float32, exemplar[self.layers[0]].device)
        self.register_buffer("shares", shares / (1 if normalisation == "paper" else len(shares)), persistent=False)
        for index, layer in enumerate(self.layers):
            for key, target in self.statistics(index, exemplar[layer].detach()).items():
                target = target if paired else target.mean(0, keepdim=True)
                self.register_buffer(f"target_{index}_{key}", target, persistent=False)
        self.takes_crop_weights = paired and hasattr(self, "target_0_gram")  # It has each crop's own Gram matrices.

    def statistics(self, index: int, maps: Tensor) -> dict[str, Tensor]:
        return {"gram": gram(maps)}

    def distance(self, statistic: Tensor, target: Tensor) -> Tensor:
        if self.normalisation == "paper":  # Our G is already divided by the number of positions.
            return (statistic - target).flatten(1).square().sum(1) / (4 * statistic.shape[1] ** 2)
        return relative_error(statistic, target)

    def pairs(self, index: int, maps: Tensor) -> dict[str, tuple[Tensor, Tensor]]:
        """Each statistic of the sample that the exemplar has too, with the exemplar's."""
        return {
            key: (statistic, getattr(self, f"target_{index}_{key}"))
            for key, statistic in self.statistics(index, maps).items()
            if hasattr(self, f"target_{index}_{key}")
        }

    def distances(self, index: int, maps: Tensor) -> list[Tensor]:
        """The (B,) terms whose sum is one layer's error."""
        distances = [self.distance(*pair) for pair in self.pairs(index, maps).values()]
        return distances if len(distances) == 1 else [each / len(distances) for each in distances]

    def _error(self, index: int, maps: Tensor) -> Tensor:
        # A layer too small for any statistic gives a zero that still has a gradient.
        first, *others = self.distances(index, maps) or [maps.float().mean((1, 2, 3)) * 0]
        return sum(others, first)

    def _error_among(self, index: int, maps: Tensor, crop_weights: Tensor) -> Tensor:
        crops = self.get_buffer(f"target_{index}_gram")
        return self.distance(gram(maps), (crop_weights @ crops.flatten(1)).unflatten(1, crops.shape[1:]))

    def forward(self, sample: Maps, crop_weights: Tensor | None = None) -> Tensor:
        """With (B, crops) `crop_weights`, each sample's G* is that weighted mean of the crops that `paired` keeps."""
        error = self._error if crop_weights is None else partial(self._error_among, crop_weights=crop_weights)
        errors = torch.stack([error(index, sample[layer]) for index, layer in enumerate(self.layers)], 1)
        return (((errors + ROOT_FLOOR).sqrt() if self.root else errors).mean(0) * self.shares).sum()


@register_loss("diagonal_gram")
class DiagonalGramLoss(GramLoss):
    """Only each feature's own energy (Schreiber, figure 4.1). Its arguments are those of `GramLoss`.

    Example:
        >>> real, drawn = ({"relu1_1": torch.rand(2, 8, 16, 16)} for _ in range(2))
        >>> value = DiagonalGramLoss(real)(drawn)
    """

    def statistics(self, index: int, maps: Tensor) -> dict[str, Tensor]:
        return {"diagonal": _rows(maps).square().mean(1)}


@register_loss("pca_gram")
class PCAGramLoss(GramLoss):
    """The Gram matrix of the features' projection on the exemplar's first principal components.

    Args:
        exemplar: Feature maps of the exemplar's crops, as {tap: (B, C, h, w)}.
        components: How many to keep.
        normalisation: "relative" divides by the exemplar's own statistic, and "paper" scales as the paper does.
        root: Take each layer's square root, so that a layer that is nearly right still has a gradient.
        layer_weights: One weight for each layer, in order.

    Example:
        >>> real, drawn = ({"relu1_1": torch.rand(2, 8, 16, 16)} for _ in range(2))
        >>> value = PCAGramLoss(real, components=4)(drawn)
    """

    def __init__(
        self,
        exemplar: Maps,
        *,
        components: Width = 64,
        normalisation: Normalisation = "relative",
        root: bool = False,
        layer_weights: Weights | None = None,
    ) -> None:
        self.axes = [principal_axes(maps, components) for maps in exemplar.values()]
        super().__init__(exemplar, normalisation=normalisation, root=root, layer_weights=layer_weights)

    def statistics(self, index: int, maps: Tensor) -> dict[str, Tensor]:
        axes = self.axes[index].to(maps.device)
        return {"pca": axes.T @ gram(maps) @ axes}


def _projection(maps: Tensor, count: int) -> tuple[Tensor, Tensor]:
    """The weight and bias that take these features to `count` centred components, whose covariance has norm 1."""
    axes, rows = principal_axes(maps, count), _rows(maps.detach()).flatten(0, 1)
    weight = axes.T / ((rows @ axes).var(0, correction=0).norm() + ROOT_FLOOR).sqrt()
    return weight, -weight @ rows.mean(0)


def _shifted_grams(cells: Tensor, shifts: Sequence[tuple[int, int]]) -> Tensor:
    """(B, shifts, C, C): `gram` of (B, H, W, C) cells with those (x, y) before them, or 0 where that leaves the map.

    In a padded and flattened map every shift is a slice, so one product serves them all.
    """
    (height, width), reach = cells.shape[1:3], max(map(max, shifts))
    pitch = width + reach
    rows = F.pad(cells, (0, 0, 0, reach, 0, reach + 1)).flatten(1, 2)
    moved = torch.cat([rows.narrow(1, y * pitch + x, height * pitch) for x, y in shifts], 2)
    sums = (moved.mT @ rows[:, : height * pitch]).unflatten(1, (len(shifts), -1))
    counts = tuple(max(height - y, 1) * max(width - x, 1) for x, y in shifts)
    return sums / constant(counts, torch.float32, cells.device)[:, None, None]


@register_loss("shifted_gram")
class ShiftedGramLoss(GramLoss):
    """The transformed Gram loss: co-occurrence of features some cells apart (Schreiber, equations 4.12 to 4.14).

    See Berger and Memisevic 2016, https://arxiv.org/abs/1606.01286

    Args:
        exemplar: Feature maps of the exemplar's crops, as {tap: (B, C, h, w)}.
        offsets: In the cells of each layer. One is skipped where the layer is too small for it.
        taps: The layers to use, counted from 0. By default it uses all.
        components: Keep only so many of the exemplar's principal components, which is far cheaper. Those are centred,
            and their error is relative to their covariance, since at a long offset their own co-occurrence may be
            nearly zero.
        normalisation: "paper" is equation 4.13 summed over offsets and layers, and divides by nothing.
        root: Take each layer's square root, so that a layer that is nearly right still has a gradient.
        paired: Compare sample i with crop i, and not with the mean over the crops.
        layer_weights: One weight for each layer, in order.

    Example:
        >>> real, drawn = ({"relu1_1": torch.rand(2, 8, 16, 16)} for _ in range(2))
        >>> value = ShiftedGramLoss(real, offsets=(2, 4))(drawn)
    """

    def __init__(
        self,
        exemplar: Maps,
        *,
        offsets: Widths = (2, 4, 8),
        taps: Indices | None = None,
        components: Width | None = None,
        normalisation: Normalisation = "relative",
        root: bool = False,
        paired: bool = False,
        layer_weights: Weights | None = None,
    ) -> None:
        exemplar = {layer: exemplar[layer] for layer in tapped(exemplar, taps)} if taps else exemplar
        self.offsets, self.shifts = offsets, [shift for d in offsets for shift in ((d, 0), (0, d))]
        self.sizes = [maps.shape[2:] for maps in exemplar.values()]
        self.projections = [_projection(maps, components) for maps in exemplar.values() if components]
        super().__init__(exemplar, normalisation=normalisation, root=root, paired=paired, layer_weights=layer_weights)

    def statistics(self, index: int, maps: Tensor) -> dict[str, Tensor]:
        if self.projections:
            weight, bias = (each.to(maps.device) for each in self.projections[index])
            with full_precision(maps.device):
                return {"all": _shifted_grams(F.linear(maps.permute(0, 2, 3, 1).float(), weight, bias), self.shifts)}
        height, width = maps.shape[-2:]
        across = {f"x{d}": gram(maps[..., d:], maps[..., :-d]) for d in self.offsets if d < width}
        return across | {f"y{d}": gram(maps[..., d:, :], maps[..., :-d, :]) for d in self.offsets if d < height}

    def _projected_distance(self, index: int, maps: Tensor) -> Tensor:
        (height, width), (rows, columns) = maps.shape[2:], self.sizes[index]
        fits = [x < min(width, columns) and y < min(height, rows) for x, y in self.shifts]
        if self.normalisation == "paper":
            weights = [fit * ((height - y) * (width - x)) ** 2 / 2 for fit, (x, y) in zip(fits, self.shifts)]
        else:
            weights = [fit / max(sum(fits), 1) for fit in fits]
        statistics, targets = torch.broadcast_tensors(*self.pairs(index, maps)["all"])
        squares = F.mse_loss(statistics, targets, reduction="none")
        return (squares.sum((2, 3)) * constant(tuple(weights), torch.float32, maps.device)).sum(1)

    def distances(self, index: int, maps: Tensor) -> list[Tensor]:
        if self.projections:
            return [self._projected_distance(index, maps)]
        if self.normalisation != "paper":
            return super().distances(index, maps)
        height, width = maps.shape[-2:]
        positions = {f"x{d}": height * (width - d) for d in self.offsets}
        positions |= {f"y{d}": (height - d) * width for d in self.offsets}
        return [  # The paper's matrices are sums over positions, and ours are means.
            (positions[key] * (statistic - target)).flatten(1).square().sum(1) / 2
            for key, (statistic, target) in self.pairs(index, maps).items()
        ]


@register_loss("reflected_gram")
class ReflectedGramLoss(GramLoss):
    """Co-occurrence of features with those at the mirrored place. Its arguments are those of `GramLoss`.

    See Berger and Memisevic 2016, https://arxiv.org/abs/1606.01286

    Example:
        >>> real, drawn = ({"relu1_1": torch.rand(2, 8, 16, 16)} for _ in range(2))
        >>> value = ReflectedGramLoss(real)(drawn)
    """

    def statistics(self, index: int, maps: Tensor) -> dict[str, Tensor]:
        return {"x": gram(maps, maps.flip(3)), "y": gram(maps, maps.flip(2))}
