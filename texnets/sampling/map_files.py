"""Writing a sample as its exemplar came: each map in its own file, at its own depth and in its own range."""

import logging
import re
from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import torch
from torch import Tensor

from texnets.data.materials import PLAIN, encodings_of, split_maps
from texnets.data.surface import Surface
from texnets.errors import TexnetsError, unknown
from texnets.files.atomic import together
from texnets.files.encoders import Tags
from texnets.files.encoding import CUT_OUT, Encoding, to_light
from texnets.files.gamuts import NAMES, Gamut
from texnets.files.protection import check_free
from texnets.files.writing import (
    WITHOUT_ALPHA,
    WITHOUT_PROFILE,
    check_target,
    depth_for,
    holds_floats,
    image_writer,
    strips,
)
from texnets.pictures import snap
from texnets.sampling.generator_file import Metadata

log = logging.getLogger(__name__)
NORMALS = {"opengl": "GL", "directx": "DX"}  # and how a file's name ends with each
PACKS = {  # each one's name, and what its channels hold
    "orm": ("ORM", ("occlusion", "roughness", "metalness")),
    "unity": ("MaskMap", ("metalness", "occlusion", "detail", "smoothness")),
}


def file_name(text: str) -> str:
    """A part of a file's name, with no dot or separator."""
    return re.sub(r"[^\w+-]", "_", text)[:100]


def sample_stem(name: str, seed: int, origin: tuple[int, int], texture: str | None, *files: str | Path | None) -> str:
    """It says all that chose the picture, so that one texture, frame, guide or window does not replace another."""
    place = "at{}_{}".format(*origin) if any(origin) else None
    parts = [name, texture, *(Path(each).stem for each in files if each), place]
    return "-".join(file_name(part) for part in parts if part)[:200] + f"-{seed}"


def finished_maps(strip: Tensor, metadata: Metadata) -> list[Tensor]:
    """A few rows that the network drew, cut into maps: normals of length 1, grey without tint, and the palette."""
    if metadata.palette:
        strip = snap(strip, torch.tensor(metadata.palette) / 255)
    parts = split_maps(strip, metadata.maps or PLAIN)
    for index, encoding in enumerate(metadata.encodings):
        if encoding.grey:
            parts[index] = parts[index].mean(0, keepdim=True).expand_as(parts[index])
    return parts


@dataclass
class OutputFile:
    path: Path
    bits: int
    index: int  # of its map
    channels: int  # that it takes from that map
    encoding: Encoding
    alpha: Encoding | None = None  # if the next map is this file's alpha
    green_flipped: bool = False  # for normals in the other convention

    @property
    def gamut(self) -> Gamut:
        return "srgb" if self.path.suffix.lower() in WITHOUT_PROFILE else self.encoding.gamut

    def pixels(self, maps: list[Tensor]) -> Tensor:
        values = maps[self.index][: self.channels]
        if self.green_flipped:
            values = torch.stack([values[0], 1 - values[1], values[2]])
        floats, exr = holds_floats(self.path, self.bits), self.path.suffix.lower() == ".exr"
        values = (
            self.encoding.restored(values)
            if floats
            else self.encoding.in_unit_range(values)
            if self.gamut == self.encoding.gamut
            else self.encoding.shown(values)
        )
        if exr and self.encoding.light:
            values = to_light(values)
        if self.alpha is None:
            return values
        alpha = maps[self.index + 1]
        premultiplied = exr and self.alpha.layout == CUT_OUT  # as OpenEXR defines it
        return torch.cat([(values * alpha if premultiplied else values).expand(3, -1, -1), alpha])


@dataclass(kw_only=True)
class PackedFile(OutputFile):
    """Several of a surface's properties, one in each channel."""

    surface: Surface
    keys: tuple[str, ...]

    def pixels(self, maps: list[Tensor]) -> Tensor:
        return self.surface.pick(torch.cat(maps), *self.keys)


def _packed_file(path: Path, metadata: Metadata, size: tuple[int, int], bits: int | None, pack: str) -> PackedFile:
    if pack not in PACKS:
        raise unknown("packing", pack, PACKS)
    (name, keys), surface = PACKS[pack], Surface.of(metadata)
    if not surface.has(*PACKS["orm"][1]):
        raise TexnetsError("this generator has no occlusion, roughness or metalness to pack. Leave out --pack.")
    if len(keys) == 4 and path.suffix.lower() in WITHOUT_ALPHA:
        raise TexnetsError(f"Unity's mask map needs alpha, which {path.suffix} lacks. Write a .png or .tga.")
    target = path.with_name(f"{path.stem}_{name}{path.suffix or ('.tif' if bits == 32 else '.png')}")
    depth = bits or depth_for(target, 8)
    check_target(target, size, depth)
    if lacking := [key for key in PACKS["orm"][1] if not surface.has(key)]:
        log.info("The material has no %s, so %s holds a constant there.", " or ".join(lacking), target.name)
    return PackedFile(target, depth, 0, len(keys), Encoding(), surface=surface, keys=keys)


def _normals_name(name: str, normals: str) -> str:
    """A normal map's name, saying the convention that was asked for in place of any that it said."""
    if re.search(r"nor_(gl|dx)$", name):  # as Poly Haven spells it
        return name[:-2] + NORMALS[normals].lower()
    return re.sub(r"(?i)[_ -]?(opengl|directx|o?gl|dx)[_ -]?", "", name) + NORMALS[normals]


def plan_files(
    path: Path,
    metadata: Metadata,
    size: tuple[int, int],
    bits: int | None,
    normals: str | None = None,
    pack: str | None = None,
) -> list[OutputFile]:
    """The files for a sample called `path`, checked. If it has no suffix, each map's depth chooses one.

    `normals` is the convention to write them in, and `pack` adds a file of packed maps.
    """
    maps = metadata.maps or PLAIN
    files: list[OutputFile] = []
    if normals is not None and normals not in NORMALS:
        raise unknown("kind of normals", normals, NORMALS)
    if normals and not any(role == "normal" for _, role, _ in maps):
        raise TexnetsError("this generator has no normal map. Leave out --normals.")
    if not path.suffix and path.is_dir():
        check_target(path)  # A folder is no name for a picture.
    for index, ((name, role, channels), encoding) in enumerate(zip(maps, encodings_of(maps, metadata.encodings))):
        if role == "alpha" and files and files[-1].alpha is None and path.suffix.lower() not in WITHOUT_ALPHA:
            files[-1].alpha = encoding
            continue
        turning = normals if role == "normal" else None
        if turning and any(maps[file.index][1] == "normal" for file in files):
            continue  # The set came with both conventions.
        name = _normals_name(name, turning) if turning else name
        # The names come from a file that anyone may have made, so they cannot be allowed to hold a path.
        stem = path.stem + "_" + re.sub(r"[^\w .-]", "_", name) if name else path.stem
        while any(file.path.stem.lower() == stem.lower() for file in files):
            stem += "_"
        suffix = path.suffix or (encoding.float_suffix if (bits or encoding.bits) == 32 else ".png")
        target = path.with_name(stem + suffix)
        depth = depth_for(target, encoding.bits) if bits is None else bits
        check_target(target, size, depth)
        files.append(OutputFile(target, depth, index, 1 if encoding.one_channel else channels, encoding))
        files[-1].green_flipped = bool(turning) and encoding.directx != (turning == "directx")
    if pack is not None:
        packed = _packed_file(path, metadata, size, bits, pack)
        # A map of that name or layout is that packing already, and may hold more: height in alpha, or a detail mask.
        names, layouts = [file.path.stem.lower() for file in files], [file.encoding.layout for file in files]
        files += [] if packed.path.stem.lower() in names or packed.keys in layouts else [packed]
    check_free(file.path for file in files if file.path != path)  # The user named that one, and no other.
    return files


def write_files(
    files: list[OutputFile], metadata: Metadata, size: tuple[int, int], bands: Iterable[Tensor], scale: float = 1
) -> None:
    dpi = metadata.dpi and (metadata.dpi[0] * scale, metadata.dpi[1] * scale)
    for file in files:
        report_losses(file)
        if file.gamut != file.encoding.gamut:
            report_clipping(metadata, file.path.name)
    with together(), ExitStack() as stack:
        writers = []
        for file in files:
            channels = 4 if file.alpha else file.channels
            exact = bool(metadata.palette) or not file.encoding.light  # Data has no chroma to spare.
            writer = image_writer(file.path, size, channels, file.bits, lossless=exact, tags=Tags(file.gamut, dpi))
            writers.append(stack.enter_context(writer))
        for band in bands:
            for strip in strips(band):
                maps = finished_maps(strip, metadata)
                for write, file in zip(writers, files):
                    write(file.pixels(maps))


def report_clipping(metadata: Metadata, target: str) -> None:
    """Say so if `target`, which is in sRGB, cannot hold the generator's colours."""
    if metadata.gamut != "srgb":
        log.warning("The texture is in %s, and %s clips its colours to sRGB.", NAMES[metadata.gamut], target)


def report_losses(file: OutputFile) -> None:
    if holds_floats(file.path, file.bits):
        return
    if file.encoding.has_own_units:
        message = "In %s, black stands for %g and white for %g; an .exr or .tif would hold those numbers."
        log.info(message, file.path.name, *file.encoding.range)
    elif file.bits < file.encoding.bits:
        log.info("%s gets %d bits; its exemplar had %d.", file.path.name, file.bits, file.encoding.bits)
