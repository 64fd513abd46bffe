"""One set of maps for two generators, whose own may differ in kind, packing, range and gamut."""

from dataclasses import dataclass, replace
from itertools import pairwise

import torch
from torch import Tensor

from texnets.data.materials import PLAIN, Map, encodings_of
from texnets.data.surface import DEFAULTS
from texnets.files.encoding import Encoding
from texnets.files.gamuts import GAMUTS, converted, holding_all, to_light, to_srgb
from texnets.sampling.generator_file import Metadata

UNKNOWN = 0.5  # for a map that one generator lacks, and that has no default
Key = tuple[str, int]  # a property of the surface, and which of its channels
HEIGHT: Key = ("height", 0)


@dataclass(frozen=True)
class Layer:
    map: Map
    encoding: Encoding

    @property
    def channels(self) -> list[tuple[Key, bool]]:
        """What each channel holds, and whether that is stored as 1 less its value."""
        (name, role, count), layout = self.map, self.encoding.layout
        if role in ("packed", "alpha"):
            keys = [(meaning, 0) if meaning else (name.lower(), n) for n, meaning in enumerate((*layout, "", "", ""))]
        else:
            keys = [(name.lower() if role == "other" else role, n) for n in range(count)]
        return [
            (("roughness", n), True) if meaning == "gloss" else ((meaning, n), self.encoding.directx and n == 1)
            for meaning, n in keys[:count]
        ]

    @property
    def keys(self) -> set[Key]:
        return {key for key, _ in self.channels}


def layers_of(metadata: Metadata) -> list[Layer]:
    return list(map(Layer, metadata.maps or PLAIN, encodings_of(metadata.maps, metadata.encodings)))


def channel_of(layers: list[Layer], key: Key) -> int | None:
    keys = [each for layer in layers for each, _ in layer.channels]
    return keys.index(key) if key in keys else None


def _holding_both(first: Encoding, second: Encoding) -> Encoding:
    """`first`, with room for the values of `second`. Metres and shares have no common range."""
    ends = (*first.range, *second.range) if first.has_own_units == second.has_own_units else first.range
    return replace(
        first,
        bits=max(first.bits, second.bits),
        range=(min(ends), max(ends)),
        grey=first.grey and second.grey,
        one_channel=first.one_channel and second.one_channel,
        gamut=holding_all({first.gamut, second.gamut}),
    )


def common_layers(a: list[Layer], b: list[Layer]) -> list[Layer]:
    """The maps of the generator that has more, and then those that only the other has."""
    richer, poorer = (b, a) if len(b) > len(a) else (a, b)
    layers = []
    for layer in richer:
        twins = [other.encoding for other in poorer if other.keys & layer.keys]
        layers.append(replace(layer, encoding=_holding_both(layer.encoding, twins[0])) if twins else layer)
    for before, layer in pairwise(poorer):
        name, role, count = layer.map
        lacking = {meaning for meaning, _ in layer.keys - set().union(*(each.keys for each in layers))}
        if not lacking - ({name.lower()} if role == "packed" else set()):  # A packed map's spare channel is no loss.
            continue
        if role != "alpha" or layers[-1] is before:
            layers.append(layer)
        elif before is poorer[0] and [each.map[1] for each in layers[1:2]] != ["alpha"]:
            layers.insert(1, layer)
        else:  # An alpha belongs to the map before it, and here it has none.
            layers.append(replace(layer, map=(name, lacking.pop() if any(layer.encoding.layout) else "other", count)))
    return layers


def lacking_maps(own: list[Layer], common: list[Layer]) -> list[str]:
    """The properties among `common` that a generator's `own` maps do not give."""
    had = {meaning for layer in own for meaning, _ in layer.keys}
    return list(dict.fromkeys(key[0] for layer in common for key, _ in layer.channels if key[0] not in had))


def _recoded(values: Tensor, source: Encoding, target: Encoding) -> Tensor:
    if (source.range, source.gamut) == (target.range, target.gamut) or source.has_own_units != target.has_own_units:
        return values
    values, (low, high) = source.restored(values), target.range
    if source.gamut != target.gamut and len(values) == 3:
        values = to_srgb(converted(to_light(values), GAMUTS[source.gamut], GAMUTS[target.gamut]))
    return (values - low) / (high - low)


def in_common(picture: Tensor, own: list[Layer], common: list[Layer]) -> Tensor:
    """(C, H, W) with a generator's `own` maps, as the `common` maps."""
    if own == common:
        return picture
    planes: dict[Key, Tensor] = {}
    for layer, values in zip(own, picture.split([layer.map[2] for layer in own])):
        target = next((each.encoding for each in common if each.keys & layer.keys), layer.encoding)
        for (key, inverted), plane in zip(layer.channels, _recoded(values, layer.encoding, target)):
            planes.setdefault(key, 1 - plane if inverted else plane)
    wanted = []
    for (meaning, n), inverted in (channel for layer in common for channel in layer.channels):
        plane = planes.get((meaning, n), planes.get((meaning, 0)))  # A grey map serves for one in colour.
        if plane is None:
            defaults = DEFAULTS.get(meaning, (UNKNOWN,))
            plane = torch.full_like(picture[0], defaults[n % len(defaults)])
        wanted.append(1 - plane if inverted else plane)
    return torch.stack(wanted)
