"""The losses' weighted sum (Schreiber's joint distance, equation 4.28)."""

from collections.abc import Mapping
from typing import Any

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from texnets.errors import TexnetsError, unknown
from texnets.features import FeatureNetwork
from texnets.features.network import Maps
from texnets.losses.adversarial import AdversarialLoss
from texnets.losses.registry import ADVERSARIAL as ADVERSARIAL
from texnets.losses.registry import LOSSES as LOSSES
from texnets.plugins import REMEDY
from texnets.runtime import constant
from texnets.settings.schema import Weight, options_for

Terms = dict[str, dict[str, Any]]
WRAP = 16  # px of a tile's opposite side that the loss network sees past each border


def _weighted(*, weight: Weight = 1) -> None:
    """The one setting that every term has."""


def resolve_terms(given: Mapping[str, Any]) -> Terms:
    """{name: weight, or {weight, options}} checked and with every default filled in."""
    terms, kinds = {}, LOSSES | {ADVERSARIAL: AdversarialLoss}
    for name, value in given.items():
        if name not in kinds:
            raise unknown("loss", name, kinds, REMEDY)
        options = dict(value) if isinstance(value, Mapping) else {"weight": value}
        weight = options_for(_weighted, {"weight": options.pop("weight", 1)}, f"loss.{name}.")
        terms[name] = weight | options_for(kinds[name], options, f"loss.{name}.")
    return terms


def active(terms: Terms) -> Terms:
    return {name: term for name, term in terms.items() if term["weight"]}


def fixed_terms(terms: Terms) -> Terms:
    """The active terms that learn nothing themselves, and that a `TextureLoss` can therefore hold."""
    return {name: term for name, term in active(terms).items() if name != ADVERSARIAL}


def needs_features(terms: Terms) -> bool:
    critic = active(terms).get(ADVERSARIAL, {})
    return critic.get("reads") == "features" or any(
        LOSSES[name].reads in ("maps", "content") for name in fixed_terms(terms)
    )


def content_tap(terms: Terms) -> str | bool:
    """What `load_features` takes as `content`: the chosen layer, True for the usual one, or False for none."""
    content = active(terms).get("content")
    return content is not None and (content.get("layer") or True)


class TextureLoss(nn.Module):
    """Any weighted mix of losses, sharing one pass through the loss network.

    See Schreiber 2018, "Texture Synthesis with Neural Networks"

    Args:
        exemplar: (B, C, H, W): the photograph, or crops of it whose statistics are averaged.
        features: The loss network, if any term needs one.
        terms: Each term's weight, or its weight and options, by its name in docs/losses.md. The default is the Gram
            loss.
        view: The three channels that stand for RGB, if there are more.
        maps: The exemplar's feature maps, if the caller has them already. `forward` takes a picture's likewise.

    Example:
        >>> loss = TextureLoss(torch.rand(1, 3, 64, 64), load_features("vgg16"), {"gram": 1, "spectrum": 0.1})
        >>> list(loss(torch.rand(1, 3, 64, 64)))
        ['gram', 'spectrum']
    """

    channels: Tensor | None

    def __init__(
        self,
        exemplar: Tensor,
        features: FeatureNetwork | None,
        terms: Mapping[str, Any] | None = None,
        view: tuple[int, ...] | None = None,
        *,
        maps: Maps | None = None,
    ) -> None:
        super().__init__()
        resolved = active(resolve_terms(terms or {"gram": 1}))
        if ADVERSARIAL in resolved:
            raise TexnetsError("the adversarial term needs a critic that learns, so only `train` has it.")
        if features is None and needs_features(resolved):
            raise TexnetsError("these losses need a loss network; pass one as `features`.")
        self.features, self.view = features if needs_features(resolved) else None, view
        channels = None if view is None else constant(tuple(view), torch.int64, exemplar.device)
        self.register_buffer("channels", channels, persistent=False)
        self.content_layer = resolved.get("content", {}).get("layer")
        if features and self.content_layer and self.content_layer not in features.taps:
            raise TexnetsError(f"the loss network has no tap at {self.content_layer}. Load it with that as `content`.")
        self.weights = {name: term["weight"] for name, term in resolved.items()}
        self.losses = nn.ModuleDict()
        with torch.no_grad():
            seen = self._look(exemplar, maps=maps)
            for name, term in resolved.items():
                kind, options = LOSSES[name], {key: term[key] for key in term if key != "weight"}
                self.losses[name] = kind(**options) if kind.reads == "content" else kind(seen[kind.reads], **options)

    def _look(self, image: Tensor, tile: bool = False, maps: Maps | None = None) -> dict[str, Any]:
        pixels = image if self.channels is None else image.index_select(1, self.channels)
        seen: dict[str, Any] = {"channels": image, "noise": image, "pixels": pixels}
        if self.features is not None:
            wrap = min(WRAP, *image.shape[-2:]) if tile else 0
            maps = maps or self.features(F.pad(pixels, [wrap] * 4, "circular") if wrap else pixels)
            seen["maps"] = {layer: maps[layer] for layer in self.features.layers}
            seen["content"] = maps.get(self.content_layer or self.features.content_tap)
        return seen

    def describe_content(self, content: Tensor, tile: bool = False) -> Tensor | None:
        """What `forward` needs to know of a (B, 3, H, W) content picture."""
        with torch.no_grad():
            return self._look(content, tile).get("content")

    def forward(
        self,
        image: Tensor,
        content: Tensor | None = None,
        *,
        tile: bool = False,
        seed: int = 0,
        maps: Maps | None = None,
        noise: Tensor | None = None,
        crop_weights: Tensor | None = None,
    ) -> dict[str, Tensor]:
        """Each weighted term for (B, C, H, W) `image`; their sum is the loss.

        (B, crops) `crop_weights` says how much each of the exemplar's crops counts in each picture's Gram matrices.
        """
        seen, values = self._look(image, tile, maps), {}
        for name, loss in self.losses.items():
            if hasattr(loss, "seed"):
                loss.seed = seed  # type: ignore[assignment]
            reads = LOSSES[name].reads
            weighted = [crop_weights] if getattr(loss, "takes_crop_weights", False) else []
            beside = {"content": [content], "noise": [noise]}.get(reads, weighted)
            value = loss(seen[reads], *beside)
            if value.ndim:
                raise TexnetsError(f"the {name} loss gave a tensor of shape {tuple(value.shape)}. Return its mean.")
            values[name] = self.weights[name] * value
        return values
