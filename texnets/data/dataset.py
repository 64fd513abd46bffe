"""Everything that one run learns from, read and checked before training starts."""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

import torch
import torch.nn.functional as F
from PIL import Image
from torch import Tensor

from texnets.data.exemplars import Texture, label_of, name_of
from texnets.data.framing import MIN_SIDE, framed_mask, read_mask
from texnets.data.labels import read_labels
from texnets.data.listing import MAX_ENTRIES, NAMED_AT_MOST, is_collection, list_pictures, skipping_notes
from texnets.data.map_names import looks_like_material
from texnets.data.materials import MAX_VALUES, Map, Reading, Stack, bits_of, read_maps, read_photograph
from texnets.data.pixel_art import MOST_COLOURS, colours_of
from texnets.errors import TexnetsError
from texnets.files.archives import Member
from texnets.files.encoding import CUT_OUT, UNIT, Encoding
from texnets.files.gamuts import holding_all
from texnets.files.reading import ImageSource, locate, over_mean, read_image
from texnets.pictures import quantise, resize
from texnets.settings.parsing import parse_corners

MAX_TEXTURES = 256
MOST_CHECKED = 256  # content pictures that are read before training; a step skips any other that is broken

Group = tuple[str, Sequence[ImageSource | Member]]  # a texture's name, and its photographs


@dataclass(frozen=True)
class Dataset:
    textures: list[Texture]
    maps: list[Map] = field(default_factory=list)  # empty for plain pictures of three channels
    content: list[Path] = field(default_factory=list)
    encodings: list[Encoding] = field(default_factory=list)  # one for each map, or one for plain pictures
    palette: Tensor | None = None  # of pixel art: (colours, 3), or (colours, 4) with the colour's alpha
    notes: list[str] = field(default_factory=list)  # what the user should be told of the reading
    dpi: tuple[float, float] | None = None  # of the first photograph, at the working size

    @property
    def first(self) -> Tensor:
        return self.textures[0].images[0]

    @property
    def images(self) -> list[Tensor]:
        return [image for texture in self.textures for image in texture.images]

    @property
    def names(self) -> list[str]:
        return [texture.name for texture in self.textures]

    @property
    def bits(self) -> list[int]:
        return bits_of(self.maps, self.encodings)

    def as_one_texture(self) -> "Dataset":
        """With every photograph as a view of the first texture."""
        names = tuple(name for texture in self.textures for name in texture.image_names)
        return replace(self, textures=[replace(self.textures[0], images=self.images, image_names=names)])

    def changed(self, change: Callable[[Tensor], Tensor]) -> "Dataset":
        """The same textures, with `change` applied to every photograph."""
        return replace(self, textures=[replace(t, images=list(map(change, t.images))) for t in self.textures])

    def shrunk(self, factor: int) -> "Dataset":
        """With every photograph and mask `factor` times smaller."""

        def smaller(image: Tensor) -> Tensor:
            height, width = (side // factor for side in image.shape[1:])
            return resize(image[:, : height * factor, : width * factor], width, height)

        def masked(texture: Texture) -> Texture:
            mask = texture.ignored
            return replace(texture, ignored=None if mask is None else F.max_pool2d(mask[None].float(), factor)[0] > 0)

        return self if factor == 1 else replace(self, textures=list(map(masked, self.changed(smaller).textures)))

    def digest(self) -> str:
        digest = hashlib.sha256()
        masks = [texture.ignored[None] for texture in self.textures if texture.ignored is not None]
        for image in self.images + masks:
            digest.update(quantise(image).tobytes())
        return digest.hexdigest()[:16]

    def description(self) -> dict[str, Any]:
        """What a generator's metadata needs in order to write samples as the exemplar's files were."""
        palette = [] if self.palette is None else (self.palette * 255).round().int().tolist()
        return {"maps": self.maps, "encodings": self.encodings, "palette": palette, "dpi": self.dpi}


def texture_groups(sources: Sequence[ImageSource]) -> tuple[list[Group], list[str]]:
    """Named textures, and notes. In a lone folder or zip each subfolder is one, and so is each image beside them."""
    groups: list[Group] = []
    notes = []
    nameless = sum(isinstance(source, Image.Image) for source in sources)
    for number, source in enumerate(sources, 1):
        if isinstance(source, Image.Image) or not is_collection(source):
            numbered = nameless > 1 and isinstance(source, Image.Image)
            groups.append((f"{name_of(source)}-{number}" if numbered else name_of(source), [source]))
            continue
        listing = list_pictures(source)
        notes += skipping_notes(listing.others)
        if len(sources) > 1:
            groups.append((name_of(source), list(listing.pictures.values())))
            continue
        tops: dict[tuple[str, str], list[Path | Member]] = {}
        for path, file in listing.pictures.items():
            tops.setdefault((path.parts[0], path.parts[0] if path.parent.parts else path.stem), []).append(file)
        groups += [(name, files) for (_, name), files in tops.items()]
    return groups, notes


def is_material(sources: Sequence[ImageSource]) -> bool:
    """Whether these are one folder or zip whose files are named as the maps of a material."""
    if len(sources) > 1 or isinstance(sources[0], Image.Image) or not is_collection(sources[0]):
        return False
    return looks_like_material(list(list_pictures(sources[0]).pictures))


def content_pictures(folder: str) -> list[Path]:
    """The pictures on which a network learns to restyle."""
    path = locate(folder)
    return [path / name for name in list_pictures(path, MAX_ENTRIES).pictures] if path.is_dir() else [path]


def read_dataset(
    sources: Sequence[ImageSource],
    limit: int,
    *,
    material: bool = False,
    content: str | None = None,
    corners: str | None = None,
    ignore: str | None = None,
    labels: str | None = None,
    alpha: bool = True,
    one_scale: Literal["all", "texture", "none"] = "none",
    earlier: int | None = None,
) -> Dataset:
    """Read every picture, with its longer side at most `limit`. Without `alpha`, photographs give only colour.

    `one_scale` says which photographs show one surface, and so are scaled alike. See `read_raster` for `earlier`.
    """
    pictures = content_pictures(content) if content else []
    for path in pictures[:: len(pictures) // MOST_CHECKED + 1]:
        read_image(path)
    mask = read_mask(ignore, earlier) if ignore else None
    how = Reading(limit, parse_corners(corners) if corners else None, mask, earlier)
    if material:
        if isinstance(sources[0], Image.Image) or len(sources) > 1:
            raise TexnetsError("a material is one folder or zip of maps. Name that alone.")
        groups: list[Group] = [(name_of(sources[0]), [sources[0]])]
        stacks, notes = [read_maps(sources[0], how)], list[str]()
    else:
        groups, notes = texture_groups(sources)
        files = [file for _, files in groups for file in files]
        if len(files) > 1 and (corners or ignore or labels):
            raise TexnetsError(
                f"--corners, --ignore and --labels are for one photograph, and here are {len(files)}. Name one."
            )
        if one_scale != "all":
            _check_names([name for name, _ in groups])
        surfaces: dict[str, Any] = {
            "all": [files],
            "texture": [files for _, files in groups],
            "none": [[file] for file in files],
        }
        stacks = _alike(_read_photographs(surfaces["none" if earlier else one_scale], how), alpha, notes, earlier)
        notes += _scaling_notes(files, stacks)

    textures, remaining = [], iter(stacks)
    for name, group in groups:
        own = [next(remaining) for _ in group]
        ignored = None if mask is None else framed_mask(mask, own[0].framing, str(ignore))
        kinds = read_labels(labels, own[0].framing) if labels else None
        images = [stack.image for stack in own]
        textures.append(Texture(name, images, own[0].framing.original_size, ignored, tuple(map(name_of, group)), kinds))
    first = stacks[0]
    maps = first.maps if material or len(first.layers) > 1 else []
    notes += [note for stack in stacks for note in stack.notes]
    return Dataset(textures, maps, pictures, first.encodings, _palette(stacks), notes, first.framing.dpi)


def _read_photographs(surfaces: Sequence[Sequence[ImageSource | Member]], how: Reading) -> list[Stack]:
    """Each surface's photographs are scaled as its largest must be."""
    stacks: list[Stack] = []
    values = 0
    for files in surfaces:
        own = []
        for file in files:
            own.append(read_photograph(file, label_of(file), how))
            values += sum(layer.values.numel() for layer in own[-1].layers)
            if values > MAX_VALUES:
                raise TexnetsError("these images need more than 4 GiB. Use fewer, or a lower --exemplar-size.")
        scale = min(max(each.framing.size) / max(each.framing.original_size) for each in own)
        for file, stack in zip(files, own):
            shorter, longer = (round(scale * side) for side in sorted(stack.framing.original_size))
            if shorter < min(MIN_SIDE, *stack.framing.size):
                raise TexnetsError(
                    f"at the scale of the other photographs, {label_of(file)} would be under {MIN_SIDE} px a side. "
                    "Remove it, or raise --exemplar-size."
                )
            is_right = longer == max(stack.framing.size)
            stacks.append(stack if is_right else read_photograph(file, label_of(file), replace(how, limit=longer)))
    return stacks


def _scaling_notes(files: Sequence[ImageSource | Member], stacks: Sequence[Stack]) -> list[str]:
    """For each photograph after the first that was scaled."""
    scaled = [
        "{} from {}x{} to {}x{} px".format(name_of(file), *stack.framing.original_size, *stack.framing.size)
        for file, stack in zip(files[1:], stacks[1:])
        if stack.framing.size != stack.framing.original_size
    ]
    more = f", and {len(scaled) - NAMED_AT_MOST} more" if len(scaled) > NAMED_AT_MOST else ""
    return [f"Scaled {', '.join(scaled[:NAMED_AT_MOST])}{more}."] if scaled else []


def _alike(stacks: list[Stack], alpha: bool, notes: list[str], earlier: int | None) -> list[Stack]:
    """Photographs with the same channels and one encoding, as one generator needs them."""
    with_alpha = sum(len(stack.layers) > 1 for stack in stacks)
    if with_alpha and (not alpha or with_alpha < len(stacks)):
        cause = (
            "Only some of the images have alpha"
            if alpha
            else "This model cannot learn alpha, as pyramid and endless can"
        )
        notes.append(f"{cause}. It is left out, and what is transparent takes the mean colour.")
        stacks = list(map(_opaque, stacks))
    encodings = [stack.layers[0].encoding for stack in stacks]
    if len(set(encodings)) == 1:
        return stacks
    gamut = "srgb" if earlier else holding_all({each.gamut for each in encodings})
    shared = replace(
        max(encodings, key=lambda each: each.bits),
        range=UNIT,
        gamut=gamut,
        grey=all(each.grey for each in encodings),
        one_channel=all(each.one_channel for each in encodings),
    )
    for stack in stacks:
        colour = stack.layers[0]
        stack.layers[0] = replace(colour, values=colour.encoding.shown(colour.values, gamut), encoding=shared)
    return stacks


def _opaque(stack: Stack) -> Stack:
    colour, *rest = stack.layers
    if rest and rest[0].encoding.layout == CUT_OUT:
        colour = replace(colour, values=over_mean(colour.values, rest[0].values))
    return replace(stack, layers=[colour])


def _palette(stacks: list[Stack]) -> Tensor | None:
    if not all(stack.framing.pixel_art for stack in stacks):
        return None
    cut_out = len(stacks[0].layers) > 1 and stacks[0].layers[1].encoding.layout == CUT_OUT
    for channels in (4, 3) if cut_out else (3,):  # Soft alpha has too many levels to be part of the palette.
        palette = torch.cat([colours_of(stack.image[:channels]) for stack in stacks]).unique(dim=0)
        if len(palette) <= 2 * MOST_COLOURS:
            return palette
    return None


def _check_names(names: list[str]) -> None:
    """Of the textures of one generator, by which `--texture` will choose."""
    if len(names) > MAX_TEXTURES:
        raise TexnetsError(f"found {len(names)} textures; the limit is {MAX_TEXTURES}. Group them in subfolders.")
    if len(set(names)) < len(names):
        raise TexnetsError(f"two textures are named '{max(names, key=names.count)}'. Rename one.")
