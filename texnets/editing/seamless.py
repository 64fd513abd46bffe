"""Making a photograph or a material itself wrap, at its own size."""

import logging
import os
from dataclasses import dataclass, field, replace
from pathlib import Path

import torch
from torch import Tensor

from texnets.analysis.border import find_border
from texnets.analysis.lighting import smooth_light
from texnets.data import normals
from texnets.data.framing import MIN_SIDE, Framing, same_shape
from texnets.data.materials import COLOURS, Map
from texnets.data.pixel_art import is_pixel_art
from texnets.data.wrapping import half_drop_axis, wraps
from texnets.editing.bridge import Bridge, Treatment, band_of, lay
from texnets.editing.bridge_search import SURVEY_SIDE, find_bridge
from texnets.editing.filters import scaled
from texnets.editing.originals import Original, find_originals, planes_of, report, write_original
from texnets.editing.repeats import whole_repeats, wraps_in_step
from texnets.errors import TexnetsError, unknown
from texnets.files.atomic import together
from texnets.files.encoding import Encoding, is_cut_out
from texnets.files.protection import guarding_inputs
from texnets.files.reading import ImageSource, Raster
from texnets.files.writing import WITHOUT_PROFILE
from texnets.progress import progress_bar
from texnets.sampling.generator_file import Metadata
from texnets.sampling.map_files import OutputFile, plan_files, report_losses
from texnets.settings.parsing import MAX_SIDE, parse_corners

log = logging.getLogger(__name__)
AXES = ("x", "y")
DIRECTIONS = ("from side to side", "from top to bottom")
BAND_SHARES = {1: 0.25, 2: 0.16}  # of a side, by the number of bands; either way over 70% of the picture is outside
SHAPING = ("colour", "normal", "height", "opacity")  # the roles that must all wrap, for a material to be left as it is
NOTICED_STRETCH = 0.2  # of a band
UNIT_ERROR = 0.005  # what rounding and JPEG leave in a map of normals of length 1
LOSSY = (".jpg", ".jpeg")


@dataclass
class _Overview:
    """What is kept of all the files while the bridges are planned."""

    size: tuple[int, int]  # of the first
    grey: Tensor  # (1, H, W): its brightness
    wrapping: list[bool] = field(default_factory=lambda: [True, True])
    surveys: list[Tensor] = field(default_factory=list)
    layers: list[list[tuple[Map, Encoding]]] = field(default_factory=list)  # of each file

    def add(self, original: Original, raster: Raster) -> None:
        (width, height), varies = raster.size, bool((raster.values != raster.values[:, :1, :1]).any())
        if min(width, height) < MIN_SIDE and (varies or not self.layers):
            raise TexnetsError(f"{original.label} is {width}x{height} px. Give one of at least {MIN_SIDE} px a side.")
        if varies and not same_shape(raster.size, self.size):
            raise TexnetsError(
                f"{original.label} is {width}x{height} px, but the colour map is {self.size[0]}x{self.size[1]}. "
                "Give the maps the same proportions."
            )
        report(f"{original.label} {note}" for note in raster.notes)
        if raster.holes:
            report([f"Filled {raster.holes} missing values of {original.label} with its mean."])
        planes = planes_of(raster)
        if raster.alpha is not None and is_cut_out(raster.alpha):
            planes[0] = planes[0] * raster.alpha
        for plane in planes if min(width, height) >= MIN_SIDE else ():
            if original.role in SHAPING or not self.layers:
                joins = wraps(plane) if self.surveys else wraps_in_step(plane)
                self.wrapping = [so_far and this for so_far, this in zip(self.wrapping, joins)]
            survey = scaled(plane, SURVEY_SIDE, SURVEY_SIDE)
            self.surveys.append(survey if self.surveys else survey.expand(3, -1, -1))
        self.layers.append(original.layout(raster))


def _turned(picture: Tensor, axis: int) -> Tensor:
    """A view in which `axis` runs across."""
    return picture.mT if axis else picture


def _plan(overview: _Overview, axes: list[int]) -> dict[int, Bridge]:
    """A bridge for each axis. The second is a ring that crosses the first, which joins the corners."""
    survey, wrapping, bridges = torch.cat(overview.surveys), list(overview.wrapping), {}
    for axis in axes:
        small, grey = _turned(survey, axis), _turned(overview.grey, axis)
        bridges[axis] = find_bridge(small.contiguous(), grey, BAND_SHARES[len(axes)], closed=wrapping[1 - axis])
        wrapping[axis] = True
        if axis != axes[-1]:
            lay(bridges[axis], small, "level")
            lay(bridges[axis], grey, "level")
    return bridges


def _treatments(role: str, raster: Raster) -> list[Treatment]:
    """For a file's map, and for its alpha."""
    values, alpha = raster.values, raster.alpha
    if role in COLOURS:
        is_art = raster.encoding.bits == 8 and is_pixel_art(values)
        if is_art or (alpha is not None and is_cut_out(alpha)):  # Blending would bring out the hidden colours.
            return ["crisp", "crisp"]
        return ["light", "level"]
    if role == "normal":
        return ["direction", "direction"]
    return ["crisp" if role != "height" and is_cut_out(plane) else "level" for plane in planes_of(raster)]


def _has_unit_normals(values: Tensor) -> bool:
    """If they are stored otherwise, normals of length 1 would show the band."""
    some = values[:, ::8, ::8]
    return len(some) == 3 and float((normals.unit_length(some) - some).abs().mean()) < UNIT_ERROR


def _mend(raster: Raster, role: str, bridges: dict[int, Bridge]) -> None:
    """Lay the bridges on a file's pixels, in place."""
    if min(raster.size) < MIN_SIDE:  # It is one colour.
        return
    for plane, treatment in zip(planes_of(raster), _treatments(role, raster)):
        for axis, bridge in bridges.items():
            picture = _turned(plane, axis)
            lay(bridge, picture, treatment)
            band = band_of(picture, bridge.reach).clamp(0, 1)
            if treatment == "direction" and _has_unit_normals(plane):
                band = normals.unit_length(band)
            half = band.shape[2] // 2
            picture[..., -half:], picture[..., :half] = band.chunk(2, 2)


def _advise(overview: _Overview, bridges: dict[int, Bridge], files: list[OutputFile]) -> None:
    for axis in bridges:
        if whole := whole_repeats(_turned(overview.surveys[0], axis), NOTICED_STRETCH * BAND_SHARES[len(bridges)]):
            message = "The pattern's repeat does not fit %s, which shows at the edges. A crop to about %d px %s fits."
            log.info(message, DIRECTIONS[axis], whole * overview.size[axis], ("wide", "high")[axis])
    if bridges and smooth_light(overview.surveys[0], (0 not in bridges, 1 not in bridges)) is not None:
        log.info("The light is uneven, and will show as a pattern when tiled. Add --flatten to even it out.")
    if any(file.path.suffix.lower() in LOSSY for file in files):
        log.info("JPEG changes every pixel a little; a .png keeps them exactly.")
    for file in files:
        report_losses(file)


@guarding_inputs()
def seamless(
    source: ImageSource,
    out: str | os.PathLike[str],
    axis: str | None = None,
    *,
    corners: str | None = None,
    flatten: bool = False,
    progress: bool = False,
) -> list[Path]:
    """Write a photograph or a material so that it tiles, at its own size.

    Only a band along the edges changes, and at least 70% of the pixels stay as they are.

    Args:
        source: A picture, or a material's folder or zip.
        out: The file to write. A material's maps go beside it, each named by its stem and the map's own name.
        axis: "x" or "y" makes it wrap that way alone.
        corners: "X,Y,X,Y,X,Y,X,Y": first crop to these four corners, and remove the perspective.
        flatten: First even out uneven light, which would show as a grid when the picture is tiled.
        progress: Whether to show a progress bar.

    Returns:
        The files that were written.

    Example:
        >>> texnets.seamless("wall.jpg", "tile.png", flatten=True)
    """
    if axis not in (None, *AXES):
        raise unknown("axis", axis, AXES)
    originals, path = find_originals(source), Path(out).expanduser()
    if path.suffix.lower() not in (*WITHOUT_PROFILE, ".exr"):
        originals = [each.in_own_profile() for each in originals]
    framing = Framing.of(originals[0].read(), MAX_SIDE, parse_corners(corners), originals[0].label) if corners else None
    originals = [replace(each, framing=framing, flatten=flatten) for each in originals]
    first = originals[0].read()
    if (drop := half_drop_axis(first.values)) is not None and axis in (None, AXES[drop]):
        log.info("It is the unit of a half-drop print, so the tile holds two of them, one shifted.")
        originals = [replace(each, drop=drop) for each in originals]
        first = originals[0].read()
    overview = _Overview(first.size, first.values.mean(0, keepdim=True))
    for original in originals:
        overview.add(original, first if original is originals[0] else original.read())
    maps, encodings = zip(*(layer for layers in overview.layers for layer in layers))
    metadata = Metadata(name="", architecture="", arguments={}, maps=list(maps), encodings=list(encodings))
    files = plan_files(path, metadata, overview.size, None)

    if frame := max(find_border(first.values)):
        log.warning(
            "It has a plain frame of up to %d px, which tiles as bars. If those are no joints, crop it first.", frame
        )
    asked = [each for each, name in enumerate(AXES) if axis in (None, name)]
    for each in asked:
        if overview.wrapping[each]:
            log.info("It wraps %s already, so those edges stay as they are.", DIRECTIONS[each])
    with progress_bar("Joining the edges", progress) as show, together():
        bridges = _plan(overview, [each for each in asked if not overview.wrapping[each]])
        by_index, start = {file.index: file for file in files}, 0
        for done, original in enumerate(originals):
            show((done + 1) / (len(originals) + 1), original.name)
            raster = original.read() if done else first
            _mend(raster, original.role, bridges)
            planes = planes_of(raster)
            for offset in range(len(planes)):  # A format without alpha gives that a file of its own.
                if start + offset in by_index:
                    write_original(
                        by_index[start + offset], planes[offset:], raster.dpi, None if offset else original.profile
                    )
            start += len(planes)
    _advise(overview, bridges, files)
    return [file.path for file in files]
