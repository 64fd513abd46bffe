"""Writing a sample as its exemplar came: each map in its own file, at its own depth and in its own range."""

import logging
import re
from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import torch
from torch import Tensor

from texnets.data.materials import encodings_of, split_maps
from texnets.files.encoding import CUT_OUT, Encoding, to_light
from texnets.files.writing import WITHOUT_ALPHA, check_target, depth_for, holds_floats, image_writer, strips
from texnets.pictures import snap
from texnets.sampling.generator_file import Metadata

log = logging.getLogger(__name__)
PLAIN = [("", "colour", 3)]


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

    def pixels(self, maps: list[Tensor]) -> Tensor:
        values = maps[self.index][: self.channels]
        floats, exr = holds_floats(self.path, self.bits), self.path.suffix.lower() == ".exr"
        values = self.encoding.restored(values) if floats else self.encoding.shown(values)
        if exr and self.encoding.light:
            values = to_light(values)
        if self.alpha is None:
            return values
        alpha = maps[self.index + 1]
        premultiplied = exr and self.alpha.layout == CUT_OUT  # as OpenEXR defines it
        return torch.cat([(values * alpha if premultiplied else values).expand(3, -1, -1), alpha])


def plan_files(path: Path, metadata: Metadata, size: tuple[int, int], bits: int | None) -> list[OutputFile]:
    """The files for a sample called `path`, checked. If it has no suffix, each map's depth chooses one."""
    maps = metadata.maps or PLAIN
    files: list[OutputFile] = []
    if not path.suffix and path.is_dir():
        check_target(path)  # A folder is no name for a picture.
    for index, ((name, role, channels), encoding) in enumerate(zip(maps, encodings_of(maps, metadata.encodings))):
        if role == "alpha" and files and files[-1].alpha is None and path.suffix.lower() not in WITHOUT_ALPHA:
            files[-1].alpha = encoding
            continue
        # The names come from a file that anyone may have made, so they cannot be allowed to hold a path.
        stem = path.stem + "_" + re.sub(r"[^\w .-]", "_", name) if name else path.stem
        while any(file.path.stem.lower() == stem.lower() for file in files):
            stem += "_"
        suffix = path.suffix or (encoding.float_suffix if (bits or encoding.bits) == 32 else ".png")
        target = path.with_name(stem + suffix)
        depth = depth_for(target, encoding.bits) if bits is None else bits
        check_target(target, size, depth)
        files.append(OutputFile(target, depth, index, 1 if encoding.one_channel else channels, encoding))
    return files


def write_files(files: list[OutputFile], metadata: Metadata, size: tuple[int, int], bands: Iterable[Tensor]) -> None:
    for file in files:
        _report_losses(file)
    with ExitStack() as stack:
        writers = []
        for file in files:
            channels = 4 if file.alpha else file.channels
            writer = image_writer(file.path, size, channels, file.bits, lossless=bool(metadata.palette))
            writers.append(stack.enter_context(writer))
        for band in bands:
            for strip in strips(band):
                maps = finished_maps(strip, metadata)
                for write, file in zip(writers, files):
                    write(file.pixels(maps))


def _report_losses(file: OutputFile) -> None:
    if holds_floats(file.path, file.bits):
        return
    if file.encoding.has_own_units:
        message = "In %s, black stands for %g and white for %g; an .exr or .tif would hold those numbers."
        log.info(message, file.path.name, *file.encoding.range)
    elif file.bits < file.encoding.bits:
        log.info("%s gets %d bits; its exemplar had %d.", file.path.name, file.bits, file.encoding.bits)
