"""A photograph's or a material's files with their own numbers: not scaled, corrected or rebuilt as an exemplar is."""

import logging
import warnings
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from pathlib import PurePath

import torch
from PIL import Image
from torch import Tensor

from texnets.analysis.lighting import without_uneven_light
from texnets.data import normals
from texnets.data.exemplars import label_of
from texnets.data.framing import Framing
from texnets.data.listing import is_collection, list_pictures, skipping_notes
from texnets.data.map_names import Kind, identify, kind_of_file, looks_like_material
from texnets.data.materials import COLOURS, Map, alpha_hides, hidden_in, read_map
from texnets.data.wrapping import with_dropped_copy, wraps
from texnets.errors import TexnetsError
from texnets.files.archives import Member
from texnets.files.encoders import Tags
from texnets.files.encoding import CUT_OUT, OPENGL, Encoding, is_cut_out
from texnets.files.protection import note_input
from texnets.files.reading import ImageSource, Raster, check_is_a_source, locate
from texnets.files.writing import image_writer, strips
from texnets.sampling.map_files import OutputFile

log = logging.getLogger(__name__)
PROFILE_SPACE = slice(16, 20)  # in an ICC profile's header


@dataclass(frozen=True)
class Original:
    """One file. It is read when it is needed, so that a material's maps are never all in memory."""

    source: ImageSource | Member
    name: str  # the ending that its output gets
    kind: Kind
    hidden: Tensor | None = None  # where the material is transparent
    profile: bytes | None = None  # if its colours stay in the file's own ICC profile
    framing: Framing | None = None  # if only the part within four corners is wanted
    flatten: bool = False
    drop: int | None = None  # the axis along which a half-drop print gets its second unit

    @property
    def role(self) -> str:
        return self.kind.role

    @property
    def label(self) -> str:
        return label_of(self.source)

    def read(self) -> Raster:
        as_data = self.role not in COLOURS or self.profile is not None
        raster = read_map(self.source, self.kind, self.hidden, as_data=as_data)
        if self.framing and self.framing.quadrilateral:
            values, *alpha = map(self.framing.apply, planes_of(raster))
            if self.role == "normal" and len(values) == 3:
                layout = self.kind.layout or normals.convention(values) or OPENGL
                values = normals.turned(values, self.framing.quadrilateral.angle, layout)
            raster = replace(raster, values=values, alpha=alpha[0] if alpha else None, dpi=None, hidden=None)
        if self.drop is not None:
            values, *alpha = (with_dropped_copy(plane, self.drop) for plane in planes_of(raster))
            raster = replace(raster, values=values, alpha=alpha[0] if alpha else None, hidden=None)
        if self.flatten and self.role == "colour":
            even = without_uneven_light(raster.values.expand(3, -1, -1), wraps(raster.values))
            raster = replace(raster, values=even[: len(raster.values)].contiguous())
        return raster

    def in_own_profile(self) -> "Original":
        """The same file, read so that no conversion changes its numbers."""
        return replace(self, profile=_rgb_profile(self.source)) if self.role in COLOURS else self

    def layout(self, raster: Raster) -> list[tuple[Map, Encoding]]:
        """Its map and its alpha, as a generator's metadata would list them."""
        encoding, colour = raster.encoding, self.role in COLOURS
        light = encoding.light or (colour and bool(self.name) and encoding.bits < 32)
        layers = [((self.name, self.role, len(raster.values)), replace(encoding, light=light))]
        if raster.alpha is not None:
            alpha = Encoding(encoding.bits, layout=CUT_OUT if colour and is_cut_out(raster.alpha) else ("",))
            layers.append(((f"{self.name}_alpha".lstrip("_"), "alpha", 1), alpha))
        return layers


@dataclass(frozen=True)
class _OwnTags(Tags):
    own_profile: bytes | None = None

    @property
    def profile(self) -> bytes | None:
        return self.own_profile or super().profile


def _rgb_profile(source: ImageSource | Member) -> bytes | None:
    """The ICC profile of a picture in RGB, if Pillow finds one in its header."""
    with suppress(OSError, ValueError, Image.DecompressionBombError), ExitStack() as stack:  # Reading names any fault.
        if not isinstance(source, Image.Image):
            stack.enter_context(warnings.catch_warnings(action="ignore"))
            file = stack.enter_context(source.open() if isinstance(source, Member) else locate(source).open("rb"))
            source = Image.open(file)
        profile = source.info.get("icc_profile")
        if source.mode in ("RGB", "RGBA") and isinstance(profile, bytes) and profile[PROFILE_SPACE] == b"RGB ":
            return profile
    return None


def report(notes: Iterable[str]) -> None:
    for note in notes:
        log.info("%s", "".join(letter if letter.isprintable() else "?" for letter in note))


def find_originals(source: ImageSource) -> list[Original]:
    """A picture, or the maps in a folder or a zip with the colour first."""
    check_is_a_source(source)
    if isinstance(source, Image.Image):
        return [Original(source, "", Kind("colour"))]
    if not is_collection(source):
        kind = kind_of_file(PurePath(source))
        return [Original(source, "", kind if kind and not alpha_hides(kind) else Kind("colour"))]
    listing = list_pictures(source)
    for picture in listing.pictures.values():  # Those that are skipped are the user's too.
        note_input(picture.archive if isinstance(picture, Member) else picture)
    if len(listing.pictures) == 1:
        return [Original(next(iter(listing.pictures.values())), "", Kind("colour"))]
    if not looks_like_material(list(listing.pictures)):
        raise TexnetsError(
            f"the pictures in {source} are not named as one material's maps, such as wall_color and wall_normal. "
            "Name one picture."
        )
    found = identify(list(listing.pictures), str(source))
    report(skipping_notes(listing.others, found.skipped))
    files = [(listing.pictures[each.path], each.name, each.kind) for each in found.maps]
    hidden = hidden_in(files)
    return [Original(*file, hidden) for file in files]


def planes_of(raster: Raster) -> list[Tensor]:
    return [raster.values] if raster.alpha is None else [raster.values, raster.alpha]


def write_original(
    file: OutputFile, planes: list[Tensor], dpi: tuple[float, float] | None, profile: bytes | None
) -> None:
    """Write a map, and its alpha if the file takes it, exactly as they are."""
    height, width = planes[0].shape[1:]
    alone, channels = replace(file, index=0), 4 if file.alpha else file.channels
    counts, tags = [len(each) for each in planes], _OwnTags(file.gamut, dpi, profile)
    with image_writer(file.path, (width, height), channels, file.bits, lossless=True, tags=tags) as write:
        for strip in strips(torch.cat(planes) if len(planes) > 1 else planes[0]):
            write(alone.pixels(list(strip.split(counts))))
