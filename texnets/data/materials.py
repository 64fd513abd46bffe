"""A photograph, or a set of aligned maps, as one stack of channels that knows how to go back to files."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path, PurePath
from typing import Any

import torch
from PIL import Image
from torch import Tensor

from texnets.data import normals
from texnets.data.framing import Corners, Framing, same_shape
from texnets.data.listing import is_collection, list_pictures, skipping_notes
from texnets.data.map_names import Kind, MapFile, identify, kind_of, kind_of_file
from texnets.errors import TexnetsError
from texnets.files.archives import Member
from texnets.files.encoding import CUT_OUT, DIRECTX, OPENGL, UNIT, Encoding, is_cut_out
from texnets.files.hiding import FAINT, concealed, either, transparent
from texnets.files.protection import note_input
from texnets.files.reading import ImageSource, Raster, read_raster

Map = tuple[str, str, int]  # (the ending of its file's name, role, channels)

PLAIN: list[Map] = [("", "colour", 3)]  # a photograph's
MAX_VALUES = 2**30  # 4 GiB of floats
COLOURS = ("colour", "emission")  # the roles that are read as a viewer shows them
SCALARS = ("height", "roughness", "gloss", "metalness", "occlusion", "opacity")
NEVER_COLOUR = ("normal", "height", "roughness", "occlusion", "packed")  # when they end a lone picture's name
MOST_HOLES, HOLE_SHARE = 3, 0.25  # a cut-out with so few holes, and so small, may be a photograph with parts erased
TINT = 0.01  # the mean difference between channels that compression leaves in a grey map


@dataclass(frozen=True)
class Layer:
    """One map. An alpha channel is a layer of its own, after the rest of its file."""

    name: str
    role: str
    values: Tensor
    encoding: Encoding


@dataclass(frozen=True)
class Stack:
    layers: list[Layer]  # at the working size, the colour first
    framing: Framing
    notes: list[str]  # what the user should be told

    @property
    def image(self) -> Tensor:
        return torch.cat([layer.values for layer in self.layers]) if len(self.layers) > 1 else self.layers[0].values

    @property
    def maps(self) -> list[Map]:
        return [(layer.name, layer.role, len(layer.values)) for layer in self.layers]

    @property
    def encodings(self) -> list[Encoding]:
        return [layer.encoding for layer in self.layers]


@dataclass(frozen=True)
class Reading:
    """How a run reads each of its pictures. See `read_raster` for `mask` and `earlier`."""

    limit: int  # px of the longer side
    corners: Corners | None = None
    mask: Tensor | None = None
    earlier: int | None = None


def alpha_hides(kind: Kind | None) -> bool:
    """Whether a map's alpha is transparency. A name can declare it to be data, such as smoothness."""
    return kind is None or (kind.role not in NEVER_COLOUR and not kind.layout[3:])


def hidden_in(files: Sequence[tuple[ImageSource | Member, str, Kind]], mask: Tensor | None = None) -> Tensor | None:
    """Where a material, given as each map's file, name and kind, is transparent: by its colour's alpha or its opacity.

    A map that is named a mask may mark anything, so it hides nothing.
    """
    hidden = None
    for number, (source, name, kind) in enumerate(files):
        if kind.role == "opacity" and name.lower() != "mask":
            raster = read_raster(source, as_data=True, mask=mask)
            alpha = raster.alpha  # If it cuts out, then this map is the colour again, with alpha.
            opacity = alpha if alpha is not None and is_cut_out(alpha) else raster.values
            hidden = either(hidden, opacity.amax(0) < FAINT)
        elif number == 0 and alpha_hides(kind):
            hidden = read_raster(source, as_data=True, alpha_hides=True, mask=mask).hidden
    if hidden is not None and hidden.all():
        raise TexnetsError(f"the material of {files[0][0]} is transparent everywhere. Remove its opacity map.")
    return hidden


def read_map(source: ImageSource | Member, kind: Kind, hidden: Tensor | None, **options: Any) -> Raster:
    """One of a material's files, without what is `hidden`. An opacity map keeps its own values there."""
    is_colour = kind.role in COLOURS
    usual: dict[str, Any] = {"as_data": not is_colour, "alpha_hides": is_colour and alpha_hides(kind)}
    own = {"alpha_hides": True} if kind.role == "opacity" else {"hidden": hidden}
    return read_raster(source, **usual | options | own)


def read_photograph(source: ImageSource | Member, label: str, how: Reading) -> Stack:
    path = None if isinstance(source, Image.Image) else source.path if isinstance(source, Member) else PurePath(source)
    kind = kind_of_file(path) if path else None
    as_data = kind is not None and kind.role in NEVER_COLOUR
    raster = read_raster(source, as_data=as_data, alpha_hides=alpha_hides(kind), mask=how.mask, earlier=how.earlier)
    framing, notes = Framing.of(raster, how.limit, how.corners, label, how.earlier), list[str]()
    if raster.alpha is not None and raster.hidden is not None and _has_a_few_holes(transparent(raster.alpha)):
        notes.append(f"The holes in {label} are learned too. If they only erase something, give them as --ignore MASK.")
    layers = _layers(raster, "", Kind("colour"), label, notes, how.earlier)
    return Stack([_framed(layer, framing) for layer in layers], framing, notes)


def _has_a_few_holes(clear: Tensor) -> bool:
    from scipy.ndimage import label

    return float(clear.float().mean()) < HOLE_SHARE and 0 < label(clear.numpy())[1] <= MOST_HOLES


def read_maps(source: str | os.PathLike[str], how: Reading) -> Stack:
    """The material in a folder or a zip. Each map is scaled as it is read, so only one is ever held at full size."""
    if not is_collection(source):
        raise TexnetsError(f"--material needs a folder or a zip of maps, and {source} is a file.")
    listing = list_pictures(source)
    for picture in listing.pictures.values():  # Those that are skipped are the user's too.
        note_input(picture.archive if isinstance(picture, Member) else picture)
    found = identify(list(listing.pictures), os.fspath(source))
    layers, notes, sizes, framing = list[Layer](), list[str](), dict[str, tuple[int, int]](), None
    files = [(listing.pictures[file.path], file.name, file.kind) for file in found.maps]
    hidden = None if how.earlier else hidden_in(files, how.mask)
    for file in found.maps:
        origin, label = listing.pictures[file.path], file.path.name
        raster = read_map(origin, file.kind, hidden, mask=how.mask, earlier=how.earlier)
        framing = framing or Framing.of(raster, how.limit, how.corners, str(origin), how.earlier)
        if same_shape(raster.size, framing.file_size):
            framing = framing.covering(raster.size)
        elif (raster.values != raster.values[:, :1, :1]).any():
            raise _misfit(origin, raster.size, found.maps[0], framing.file_size)
        sizes[label] = raster.size
        layers += [
            _framed(layer, framing) for layer in _layers(raster, file.name, file.kind, label, notes, how.earlier)
        ]
        if sum(len(layer.values) for layer in layers) * math.prod(framing.size) > MAX_VALUES:
            raise TexnetsError(f"the maps of {source} need more than 4 GiB. Use fewer, or a lower --exemplar-size.")
    assert framing
    layers = [replace(layer, values=framing.scale(layer.values)) for layer in layers]
    layers = [
        replace(each, values=normals.unit_length(each.values)) if each.role == "normal" else each for each in layers
    ]
    for label, (width, height) in sizes.items():
        if (width, height) != framing.file_size:
            notes.append(f"Scaled {label} from {width}x{height} px to fit the other maps.")
    listed = ", ".join(f"{layer.name} ({_described(layer)})" for layer in layers)
    return Stack(
        layers, framing, [f"Found a material: {listed}.", *skipping_notes(listing.others, found.skipped), *notes]
    )


def _misfit(file: Path | Member, size: tuple[int, int], colour: MapFile, wanted: tuple[int, int]) -> TexnetsError:
    return TexnetsError(
        f"{file} is {size[0]}x{size[1]} px, but {colour.path.name} is {wanted[0]}x{wanted[1]}. "
        "Give the maps the same proportions."
    )


def _described(layer: Layer) -> str:
    words = ["unknown role" if layer.role == "other" else layer.role]
    if layer.role == "normal":
        words.append("DirectX" if layer.encoding.directx else "OpenGL")
    if layer.encoding.bits > 8:
        words.append("16 bits" if layer.encoding.bits == 16 else "float")
    return ", ".join(words)


def _framed(layer: Layer, framing: Framing) -> Layer:
    values = layer.values[:1] if layer.encoding.grey else layer.values
    values = framing.apply(values).expand(len(layer.values), -1, -1).contiguous()
    if layer.role == "normal" and framing.quadrilateral:
        values = normals.turned(values, framing.quadrilateral.angle, layer.encoding.layout)
    return replace(layer, values=values)


def _layers(raster: Raster, name: str, kind: Kind, label: str, notes: list[str], earlier: int | None) -> list[Layer]:
    """A file's map, and its alpha if it has one. What is done to them is added to `notes`."""
    values, alpha, encoding, role = raster.values, raster.alpha, raster.encoding, kind.role
    meaning = kind.layout[3:] or ("",)
    if raster.holes:
        notes.append(f"Filled {raster.holes} missing values of {label} with its mean.")
    notes += [f"{label} {note}" for note in raster.notes]
    if role in COLOURS:
        if alpha is not None and meaning == ("",) and is_cut_out(alpha):
            values, meaning = concealed(values, alpha[0] == 0) if earlier else values, CUT_OUT
        grey = bool((values[1:] == values[:1]).all())
        light = encoding.light or (bool(name) and encoding.bits < 32)  # A lone grey picture may be a height map.
        encoding = replace(encoding, light=light, grey=grey, one_channel=len(values) == 1)
        values = values.expand(3, -1, -1)
    elif role == "normal":
        layer, alpha = _normal_layer(raster, name, kind, label, notes)
        values, encoding, role = layer.values, layer.encoding, layer.role
    elif role == "packed":
        values, encoding = values.expand(3, -1, -1), replace(encoding, layout=kind.layout[:3])
    else:
        values = _one_channel_if_grey(values)
        if role == "opacity" and alpha is not None and is_cut_out(alpha):  # It is the colour again, with alpha.
            values, alpha = alpha, None
        role = "other" if role in SCALARS and len(values) > 1 else role
    if role == "other":
        notes.append(f"{label} has no role that we know; it is carried along as it is.")
    layers = [Layer(name, role, values, encoding)]
    if alpha is not None:
        layers.append(Layer(f"{name}_alpha".lstrip("_"), "alpha", alpha, Encoding(encoding.bits, layout=meaning)))
    return layers


def _one_channel_if_grey(values: Tensor) -> Tensor:
    """Also if only red is used, as in engines' single-channel formats."""
    if len(values) == 1 or not values[1:].any():
        return values[:1]
    some = values[:, ::4, ::4]
    return values[:1] if float((some[1:] - some[:1]).abs().mean((1, 2)).max()) < TINT else values


def _normal_layer(raster: Raster, name: str, kind: Kind, label: str, notes: list[str]) -> tuple[Layer, Tensor | None]:
    """The map with all three axes in [0, 1], and its alpha unless that held one of them."""
    values, alpha, encoding = raster.values, raster.alpha, raster.encoding
    signed = encoding.has_own_units and encoding.range[0] < 0
    values = (encoding.restored(values) / 2 + 0.5).clamp(0, 1) if signed else encoding.shown(values)
    if alpha is not None and (len(values) == 1 or values[0].min() == 1):  # grey and alpha, or Unity's DXT5nm
        axes = (values[0], alpha[0]) if len(values) == 1 else (alpha[0], values[1])
        values, alpha = normals.with_z(*axes), None
        notes.append(f"Rebuilt the Z of {label}, which holds two channels.")
    elif len(values) == 3 and (normals.lacks_z(values) or (signed and float((values[2] - 0.5).abs().max()) < 1e-3)):
        if float(values[2].mean()) < 0.9:
            notes.append(f"Rebuilt the Z of {label}, which holds two channels.")
        values = normals.with_z(values[0], values[1])
    if len(values) == 1 or not normals.are_directions(values):
        return Layer(name, "other", _one_channel_if_grey(raster.values), encoding), alpha
    unreal = name == "N"
    layout = kind.layout or normals.convention(values) or (DIRECTX if unreal else OPENGL)
    return Layer(name, "normal", values, replace(encoding, range=(-1.0, 1.0) if signed else UNIT, layout=layout)), alpha


def encodings_of(maps: Sequence[Map], encodings: Sequence[Encoding]) -> list[Encoding]:
    """One for each map, or one for a plain picture. Generators of format 1 have only their maps' names to go by."""
    if encodings:
        return list(encodings)
    guessed = []
    for name, role, _ in maps or PLAIN:
        layout = (kind_of(name) or Kind(role)).layout[:3]
        guessed.append(Encoding(light=role in COLOURS, layout=layout or (OPENGL if role == "normal" else ())))
    return guessed


def bits_of(maps: Sequence[Map], encodings: Sequence[Encoding]) -> list[int]:
    """Each channel's depth in its file: 8, 16, or 32 for floats."""
    return [each.bits for (*_, count), each in zip(maps or PLAIN, encodings_of(maps, encodings)) for _ in range(count)]


def split_maps(image: Tensor, maps: Sequence[Map]) -> list[Tensor]:
    """(..., C, H, W) cut into its maps, with normals brought to unit length."""
    parts = image.split([count for _, _, count in maps], -3)
    return [normals.unit_length(part) if role == "normal" else part for part, (_, role, _) in zip(parts, maps)]
