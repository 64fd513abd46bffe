"""How a map's numbers in [0, 1] relate to those of its file, so that they can be written back alike."""

from dataclasses import dataclass
from typing import Literal

from pydantic import FiniteFloat
from torch import Tensor

from texnets.files.gamuts import GAMUTS, Gamut, converted
from texnets.files.gamuts import to_light as to_light
from texnets.files.gamuts import to_srgb as to_srgb

UNIT = (0.0, 1.0)
OVERSHOOT = 0.1  # how far past [0, 1] a float map may stray by filtering, and still mean shares and not metres
OPENGL, DIRECTX = ("x", "y", "z"), ("x", "-y", "z")
CUT_OUT = ("opacity",)

Depth = Literal[8, 16, 32]


@dataclass(frozen=True)
class Encoding:
    bits: Depth = 8  # 32 is floating point
    range: tuple[FiniteFloat, FiniteFloat] = UNIT  # the numbers for which 0 and 1 stand
    light: bool = False  # sRGB colour, which OpenEXR holds as linear light
    grey: bool = False  # three equal channels
    one_channel: bool = False  # a grey colour map whose file had one channel
    float_suffix: Literal[".tif", ".exr"] = ".tif"
    layout: tuple[str, ...] = ()  # what each channel of a normal, packed or alpha map means; "" if unknown
    gamut: Gamut = "srgb"  # of a colour map

    @property
    def directx(self) -> bool:
        """Whether this is a normal map whose green points down the picture."""
        return self.layout == DIRECTX

    @property
    def has_own_units(self) -> bool:
        """Whether the file's numbers are too far from [0, 1] to be shown, or stored as integers, as they are."""
        return not self.light and (self.range[0] < -OVERSHOOT or self.range[1] > 1 + OVERSHOOT)

    def restored(self, values: Tensor) -> Tensor:
        """`values` in the file's own range."""
        low, high = self.range
        return values if self.range == UNIT else (values.double() * (high - low) + low).float()

    def in_unit_range(self, values: Tensor) -> Tensor:
        """`values` for a file of integers: light clips at white, and other ranges span black to white."""
        return values if self.range == UNIT or self.has_own_units else self.restored(values).clamp(0, 1)

    def shown(self, values: Tensor, gamut: Gamut = "srgb") -> Tensor:
        """(C, H, W) `values` for a viewer that knows only this gamut."""
        values = self.in_unit_range(values)
        if self.gamut == gamut or len(values) != 3:
            return values
        return to_srgb(converted(to_light(values), GAMUTS[self.gamut], GAMUTS[gamut])).clamp(max=1)


def is_cut_out(alpha: Tensor) -> bool:
    """Whether alpha is mostly fully on or off. Height or smoothness kept there lies in between."""
    clear, solid = (int(side.count_nonzero()) for side in (alpha < 1.5 / 255, alpha > 253.5 / 255))
    return clear > 0 and clear + solid >= alpha.numel() / 2
