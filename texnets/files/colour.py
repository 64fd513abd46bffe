"""From a file's numbers and colour tags to what a viewer shows, in the narrowest gamut that holds it."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch
from PIL import Image
from torch import Tensor

from texnets.files.decoders import Decoded, apply_profile
from texnets.files.gamuts import (
    D65,
    GAMUTS,
    MOST_OUTSIDE,
    Chromaticities,
    Gamut,
    converted,
    narrowest,
    share_outside,
    to_light,
    to_srgb,
)
from texnets.files.icc import icc_profile, rec2020_light

SRGB_GAMMA = 1 / 2.2
MEASURED_SIDE = 256  # px at which the gamut is judged
# The code points of ITU-T H.273, which PNG's cICP chunk and HEIC's and AVIF's nclx box hold.
PRIMARIES: dict[int, Chromaticities] = {
    5: (0.64, 0.33, 0.29, 0.6, 0.15, 0.06, *D65),
    6: (0.63, 0.34, 0.31, 0.595, 0.155, 0.07, *D65),
    9: GAMUTS["rec2020"],
    11: (*GAMUTS["p3"][:6], 0.314, 0.351),
    12: GAMUTS["p3"],
}
POWERS = {4: 2.2, 5: 2.8, 8: 1.0, 17: 2.6}
PQ, HLG = 16, 18
WHITE_NITS, PQ_NITS, HLG_NITS = 203, 10000, 1000  # paper white and the peaks, as in ITU-R BT.2408
HLG_GAMMA, LUMA_2020 = 1.2, (0.2627, 0.678, 0.0593)


@dataclass(frozen=True)
class Colours:
    values: Tensor  # (1 or 3, H, W), with sRGB's curve
    gamut: Gamut = "srgb"
    notes: tuple[str, ...] = ()  # each goes on from the file's name


def _light_of(signal: Tensor, transfer: int) -> Tensor:
    """With paper white at 1. Viewers show video's other curves as sRGB's."""
    if transfer == PQ:  # SMPTE ST 2084
        root = signal ** (32 / 2523)
        return (
            ((root - 107 / 128).clamp(min=0) / (2413 / 128 - 299 / 16 * root)) ** (8192 / 1305) * PQ_NITS / WHITE_NITS
        )
    if transfer == HLG:  # ITU-R BT.2100
        scene = torch.where(
            signal <= 0.5, signal**2 / 3, (((signal - 0.55991073) / 0.17883277).exp() + 0.28466892) / 12
        )
        luma = scene if len(scene) == 1 else sum(weight * each for weight, each in zip(LUMA_2020, scene))
        return scene * luma ** (HLG_GAMMA - 1) * HLG_NITS / WHITE_NITS
    return signal ** POWERS[transfer] if transfer in POWERS else to_light(signal)


def _sparse(values: Tensor) -> Tensor:
    step = max(min(values.shape[1:]) // MEASURED_SIDE, 1)
    return values[:, ::step, ::step]


def _in_a_gamut(light: Tensor, space: Chromaticities, floats: bool) -> Colours:
    if len(light) == 1:
        return Colours(to_srgb(light if floats else light.clamp(max=1)))
    gamut, notes = narrowest(_sparse(light), space), []
    if share_outside(_sparse(light), space, gamut) > MOST_OUTSIDE:
        notes.append("has colours beyond Rec. 2020, which are clipped.")
    light = converted(light, space, GAMUTS[gamut])
    if not floats and (glare := float((_sparse(light).amax(0) > 1.02).float().mean())) > MOST_OUTSIDE:
        notes.append(f"is a high-dynamic-range picture; {glare:.1%} of it is brighter than white, and is clipped.")
    return Colours(to_srgb(light if floats else light.clamp(max=1)), gamut, tuple(notes))


def _transformed(values: Tensor, profile: bytes, target: bytes | None) -> Tensor | None:
    """(3, H, W) in the `target` profile, or else sRGB, and not clipped. None if the profile is of no use."""
    import imagecodecs

    pixels = values.permute(1, 2, 0).squeeze(2) if len(values) == 1 else values.permute(1, 2, 0)
    spaces: dict[str, Any] = {"colorspace": "gray" if len(values) == 1 else "rgb", "outcolorspace": "rgb"}
    try:
        done = imagecodecs.cms_transform(
            pixels.contiguous().numpy(), profile, target or imagecodecs.cms_profile("srgb"), **spaces
        )
    except (imagecodecs.CmsError, ValueError):
        return None
    return torch.from_numpy(done).nan_to_num().permute(2, 0, 1)


def _through_profile_to_srgb(values: Tensor, profile: bytes, white: int | None) -> Tensor:
    """Grey stays grey. A damaged or mismatched profile is ignored, as viewers do."""
    if white == 255:
        pixels = (values.permute(1, 2, 0).squeeze(2) * 255).round().byte().numpy()
        shown = torch.from_numpy(np.array(apply_profile(Image.fromarray(pixels), profile))).permute(2, 0, 1) / 255
    elif white and len(values) == 3 and (light := rec2020_light(values, profile)) is not None:
        shown = to_srgb(converted(light, GAMUTS["rec2020"], GAMUTS["srgb"])).clamp(max=1)
    elif (done := _transformed(values, profile, None)) is not None:
        shown = done.clamp(0, 1 if white else None)
    else:
        return values
    return (shown[1:2] if len(values) == 1 else shown).contiguous()


def _through_profile(values: Tensor, profile: bytes, white: int | None) -> Colours:
    def light_of(numbers: Tensor) -> Tensor | None:
        light = rec2020_light(numbers, profile) if white else None
        return _transformed(numbers, profile, icc_profile("rec2020-linear")) if light is None else light

    widest, some = GAMUTS["rec2020"], light_of(_sparse(values)) if len(values) == 3 else None
    if some is None or narrowest(some, widest) == "srgb":
        return Colours(_through_profile_to_srgb(values, profile, white))
    light = light_of(values)
    assert light is not None
    return _in_a_gamut(light, widest, white is None)


def without_tags(decoded: Decoded) -> Decoded:
    """As the releases before format 3 decoded it, for their runs to resume."""
    return replace(decoded, cicp=None, chromaticities=None, window=None, has_alpha=True)


def as_shown(values: Tensor, decoded: Decoded, wide: bool = True) -> Colours:
    """(1 or 3, H, W) numbers as colours. Unless they may be `wide`, an ICC profile leads straight to sRGB."""
    floats = decoded.white is None
    if decoded.cicp and (decoded.cicp[0] in PRIMARIES or decoded.cicp[1] in (*POWERS, PQ, HLG)):
        return _in_a_gamut(_light_of(values, decoded.cicp[1]), PRIMARIES.get(decoded.cicp[0], GAMUTS["srgb"]), floats)
    if decoded.profile:
        arguments = values, decoded.profile, decoded.white
        return _through_profile(*arguments) if wide else Colours(_through_profile_to_srgb(*arguments))
    own_curve = decoded.gamma and abs(decoded.gamma - SRGB_GAMMA) > 0.01
    space = decoded.chromaticities or GAMUTS["srgb"]
    own_primaries = not np.allclose(space, GAMUTS["srgb"], atol=0.002)
    if not (own_curve or own_primaries):
        return Colours(values)
    light = (
        values
        if decoded.gamma == 1
        else values.clamp(min=0) ** (1 / decoded.gamma)
        if decoded.gamma and own_curve
        else to_light(values)
    )
    return _in_a_gamut(light, space, floats) if own_primaries else Colours(to_srgb(light))
