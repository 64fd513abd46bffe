"""A picture in; what was found in it, and the corrected picture, out."""

import math
from dataclasses import replace

import torch
from torch import Tensor

from texnets.analysis.border import find_border, without
from texnets.analysis.courses import has_uneven_courses
from texnets.analysis.descriptors import descriptors_of, with_pattern_stressed
from texnets.analysis.findings import Analysis, Corrections, Findings
from texnets.analysis.joints import find_courses
from texnets.analysis.lattice import find_lattice
from texnets.analysis.lighting import HARSH, blurred_corners, evenly_lit, flatten, smooth_light, without_light
from texnets.analysis.periods import best_shift, exact_repeat, sheared
from texnets.analysis.splicing import needs_splice, spliced
from texnets.analysis.straightening import straighten
from texnets.analysis.strips import find_planks, regular_lanes, strip_axis, without_lines, wraps_along
from texnets.analysis.weave import find_weave, rewoven
from texnets.data.wrapping import half_drop_axis, with_dropped_copy, wraps

__all__ = ["Analysis", "Corrections", "Findings", "analyse"]

MOST_LEFT_OUT = 0.5  # of the exemplar; if more looks spoilt, that is how the texture is
LEAST_BLURRED = 128  # px; in a smaller picture, chance makes one corner look less sharp than another
LEAST_REPEATS = 2  # in one alone, a piece finds no other place that is in step with its own
FILL_SHIFTS = (1 / 2, 1 / 4, 1 / 3, 1 / 8, 1 / 16)  # of the side


def analyse(
    picture: Tensor, corrections: Corrections | None = None, ignored: Tensor | None = None, quilting: bool = True
) -> Analysis:
    """Of (C, H, W), whose (H, W) `ignored` pixels must not be shown.

    The period, the tilt and a weave are looked for only for `quilting`; a network has no use for them.
    """
    may = corrections or Corrections()
    unusable = torch.zeros(picture.shape[1:], dtype=torch.bool) if ignored is None else ignored
    analysis = _with_whole_drop(_trimmed(Analysis(picture, unusable), may), may)
    analysis = replace(analysis, picture=_painted_over(analysis.picture, analysis.unusable))
    analysis = analysis.found(
        along=may.along, like_a_strip=None if all(analysis.findings.wraps) else strip_axis(analysis.picture)
    )
    if may.along is not None:
        joins = wraps_along(analysis.picture, may.along)
        analysis = analysis.found(wraps=(joins and may.along == 0, joins and may.along == 1))
    analysis = _on_its_lattice(_evenly_lit(_in_whole_repeats(analysis, may), may, quilting), may, quilting)
    if quilting:
        analysis = _on_the_axes(analysis, may)
    analysis = _with_courses(analysis, may)
    return _with_even_weave(analysis, may) if quilting else analysis


def _acts(switch: bool | None, analysis: Analysis) -> bool:
    """What wraps was made as a texture, so its light and its lines are as they were meant."""
    return not all(analysis.findings.wraps) if switch is None else switch


def _trimmed(analysis: Analysis, may: Corrections) -> Analysis:
    border = find_border(analysis.picture)
    if not any(border):
        return analysis.found(wraps=wraps(analysis.picture))
    if may.trim is not False:
        how = f"left out a border of up to {max(border)} px"
        analysis = analysis.changed("trim", how, without(analysis.picture, border), without(analysis.unusable, border))
    return analysis.found(border=border)  # A frame joins itself, as may what is left of one. The texture does not.


def _with_whole_drop(analysis: Analysis, may: Corrections) -> Analysis:
    """Two units of a half-drop print make a picture that wraps."""
    if may.splice is False or any(analysis.findings.border) or (axis := half_drop_axis(analysis.picture)) is None:
        return analysis
    both = (with_dropped_copy(each, axis) for each in (analysis.picture, analysis.unusable))
    return analysis.changed("splice", "laid out two units of a half-drop print", *both).found(wraps=(True, True))


def _painted_over(picture: Tensor, holes: Tensor) -> Tensor:
    """`picture` with other parts of it in the `holes`, so that nothing of what was there is kept."""
    for share in FILL_SHIFTS * 2:
        y, x = (round(share * side) for side in holes.shape)
        for shift in ((0, x), (y, 0), (0, -x), (-y, 0)):
            if not holes.any():
                return picture
            filled = holes & ~holes.roll(shift, (0, 1))
            picture, holes = torch.where(filled, picture.roll(shift, (1, 2)), picture), holes & ~filled
    return torch.where(holes, picture[:, ~holes].mean(1)[:, None, None], picture)


def _in_whole_repeats(analysis: Analysis, may: Corrections) -> Analysis:
    """A pattern that repeats exactly wraps after a whole number of repeats, however its borders happen to look."""
    wrapping = list(analysis.findings.wraps)
    repeats = exact_repeat(analysis.picture), exact_repeat(analysis.picture.mT)
    for axis, (repeat, side) in enumerate(zip(repeats, analysis.size)):
        if repeat is None:
            continue
        whole = side // repeat * repeat
        if whole < side and may.splice is not False:
            kept = torch.arange(max(whole, LEAST_REPEATS * repeat)) % whole
            both = (each.index_select(-1 - axis, kept) for each in (analysis.picture, analysis.unusable))
            analysis = analysis.changed("splice", "made it a whole number of its repeats", *both)
        wrapping[axis] = analysis.size[axis] % repeat == 0
    return analysis.found(wraps=tuple(wrapping))


def _evenly_lit(analysis: Analysis, may: Corrections, quilting: bool) -> Analysis:
    if not _acts(may.flatten, analysis):
        return analysis
    picture, light = analysis.picture, smooth_light(analysis.picture, analysis.findings.wraps)
    if may.flatten:  # It is wanted, whatever the picture seems to show.
        picture, how = flatten(picture), "evened out its brightness"
        light = smooth_light(picture, analysis.findings.wraps)
        analysis = analysis.changed("flatten", how, picture, analysis.unusable)
    spread = 0.0 if light is None else float(light.std())
    # What lies under alpha is smooth, and was never in focus.
    lost = (
        blurred_corners(picture)
        if len(picture) == 3 and min(analysis.size) >= LEAST_BLURRED
        else torch.zeros_like(analysis.unusable)
    )
    done = [f"evened out light that varies by {spread:.0%}"] if spread else []
    if spread > HARSH:
        picture, badly_lit = evenly_lit(picture)
        lost |= badly_lit
    elif light is not None:
        picture = without_light(picture, light)
    if quilting and lost.any() and (lost | analysis.unusable).float().mean() <= MOST_LEFT_OUT:
        done.append(f"left out {lost.float().mean():.0%} in glare, shade or blur")
        analysis = replace(analysis, unusable=lost | analysis.unusable)
    if done:
        analysis = analysis.changed("flatten", " and ".join(done), picture, analysis.unusable)
    return analysis.found(lighting=spread)


def _warped(analysis: Analysis, switch: str, how: str, both: Tensor) -> Analysis:
    """`both` is the picture, and then a channel of what was unusable or lay past its borders."""
    return analysis.changed(switch, how, both[:-1], both[-1] > 0.5).found(wraps=(False, False))


def _on_its_lattice(analysis: Analysis, may: Corrections, quilting: bool) -> Analysis:
    """A photographed lattice is laid on its exact grid, so that pieces from any two cells line up."""
    is_stated = may.lattice != "auto"
    wanted = _acts(may.straighten, analysis) and (is_stated or may.straighten or not any(analysis.findings.wraps))
    if quilting and not wanted:
        return analysis
    lattice = find_lattice(analysis.picture if quilting else analysis.picture[:3], may.lattice)
    if not (quilting or is_stated or lattice.rank):
        lattice = find_courses(analysis.picture[:3])
    if wanted and lattice.rank >= (1 if is_stated else 2):
        both = straighten(analysis.picture, lattice, analysis.unusable)
        analysis = _warped(analysis, "straighten", f"straightened {lattice}", both)
    return analysis.found(lattice=lattice)


def _on_the_axes(analysis: Analysis, may: Corrections) -> Analysis:
    """Finds the period, and shears the picture so that its two shifts are along x and y."""
    size, wrapping = analysis.size, analysis.findings.wraps
    if all(wrapping):
        return analysis.found(period=size)
    maps = with_pattern_stressed(descriptors_of(analysis.picture))
    if may.along is not None:
        lanes = regular_lanes(analysis.picture, may.along)
        maps = lanes.maps if lanes else without_lines(maps, may.along)
    across, down = (
        (along.shape[2], 0.0) if joins else best_shift(along, may.shear is not False and not any(wrapping))
        for joins, along in zip(wrapping, (maps, maps.mT))
    )
    analysis = analysis.found(period=(across[0] * size[0] / maps.shape[2], down[0] * size[1] / maps.shape[1]))
    slants = across[1] / across[0], down[1] / down[0]
    if not any(slants):
        return analysis
    tilt = tuple(math.degrees(math.atan(each)) for each in slants)
    how = "sheared it by {:.1f}° and {:.1f}° onto the axes".format(*tilt)
    return _warped(analysis, "shear", how, sheared(analysis.picture, analysis.unusable, slants)).found(tilt=tilt)


def _with_courses(analysis: Analysis, may: Corrections) -> Analysis:
    """Finds long, uneven lines, and makes the picture wrap across them."""
    maps = descriptors_of(analysis.picture)
    for axis in (1, 0):  # along which they run
        upright, (picture, unusable) = maps if axis else maps.mT, (analysis.picture, analysis.unusable)
        picture, unusable = (picture, unusable) if axis else (picture.mT, unusable.T)
        wrapping, period = list(analysis.findings.wraps), analysis.findings.period
        if not needs_splice(upright):
            continue
        if period and may.splice is not False and not wrapping[1 - axis]:
            picture, unusable = spliced(picture, unusable, round(period[1 - axis]), has_uneven_courses(upright))
            wrapping[1 - axis] = True
            how = f"spliced it to wrap across its lines, at {picture.shape[2]} px"
            analysis = analysis.changed("splice", how, *((picture, unusable) if axis else (picture.mT, unusable.T)))
            analysis = analysis.found(wraps=tuple(wrapping))
        if may.splice and has_uneven_courses(upright) and analysis.findings.courses is None:
            analysis = analysis.found(courses=axis)
        may_reorder = may.splice is not False and wrapping[1 - axis] and analysis.findings.along is None
        if may_reorder and (joints := find_planks(picture, upright)):
            analysis = analysis.found(along=axis, joints=joints)
    return analysis


def _with_even_weave(analysis: Analysis, may: Corrections) -> Analysis:
    """A fine weave is laid on an exact grid."""
    assert analysis.findings.period
    weave = (
        None
        if may.reweave is False
        else find_weave(analysis.picture, analysis.findings.period, analysis.findings.wraps)
    )
    if weave is None or (weave.strays and not _acts(may.reweave, analysis)):
        return analysis
    if weave.strays:
        straight = rewoven(analysis.picture, analysis.unusable, weave, analysis.findings.wraps)
        analysis = analysis.changed("reweave", "straightened the threads of a fine weave", *straight)
    return analysis.found(weave=weave.cycles)
