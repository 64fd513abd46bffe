"""ICC profiles: those that our files carry, and the usual kind that a camera's or an editor's do."""

import io
import struct
from importlib.resources import files

import numpy as np
import torch
from PIL import ImageCms
from torch import Tensor

from texnets.files.gamuts import GAMUTS, converted

PARAMETERS = (1, 3, 4, 5, 7)  # how many each type of parametric curve has


def icc_profile(name: str) -> bytes:
    """That of a gamut beyond sRGB, or "rec2020-linear". Little CMS made them from `GAMUTS` and sRGB's curve."""
    return (files("texnets.files") / "profiles" / f"{name}.icc").read_bytes()


def _through_curve(values: Tensor, tag: bytes) -> Tensor:
    """ICC.1:2010, sections 10.5 and 10.16."""
    if tag.startswith(b"curv"):
        table = np.frombuffer(tag, ">u2", int.from_bytes(tag[8:12]), 12)
        if len(table) < 2:
            return values ** (table[0] / 256 if len(table) else 1)
        return torch.from_numpy(np.interp(values, np.linspace(0, 1, len(table)), table / 65535)).float()
    kind = int.from_bytes(tag[8:10])
    given = (np.frombuffer(tag, ">i4", PARAMETERS[kind], 12) / 65536).tolist()
    g, a, b, c, d, e, f = given + [1, 1, 0, 0, 0, 0, 0][len(given) :]
    power = (a * values + b).clamp(min=0) ** g
    return power + c if kind < 3 else torch.where(values >= d, power + e, c * values + f)


def rec2020_light(values: Tensor, profile: bytes) -> Tensor | None:
    """(3, H, W) numbers in [0, 1] as light, not clipped. None unless the profile is three curves and a matrix.

    Pillow reads the matrix, but applies a profile only in 8 bits and within a gamut.
    """
    try:
        known = ImageCms.ImageCmsProfile(io.BytesIO(profile)).profile
        entries = struct.iter_unpack(">4sII", profile[132 : 132 + 12 * int.from_bytes(profile[128:132])])
        tags = {name: profile[start : start + length] for name, start, length in entries}
        if b"A2B0" in tags or not (known.red_colorant and known.green_colorant and known.blue_colorant):
            return None
        corners = np.array([known.red_colorant[0], known.green_colorant[0], known.blue_colorant[0]])
        corners = np.vstack([corners, corners.sum(0)])
        space = tuple((corners[:, :2] / corners.sum(1, keepdims=True)).ravel().tolist())
        light = [_through_curve(channel, tags[name]) for channel, name in zip(values, (b"rTRC", b"gTRC", b"bTRC"))]
        return converted(torch.stack(light), space, GAMUTS["rec2020"]).nan_to_num()
    except (OSError, ValueError, LookupError, struct.error):
        return None
