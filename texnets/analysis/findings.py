"""What may be done to a photograph, and the record of what was found and done."""

from dataclasses import dataclass, field, replace

from torch import Tensor

from texnets.analysis.border import Border
from texnets.analysis.lattice import NO_LATTICE, Lattice
from texnets.settings.schema import CORRECTIONS, TrainConfig


@dataclass(frozen=True)
class Corrections:
    """One switch for each. None leaves it to the picture, and takes one that wraps as it is."""

    trim: bool | None = None
    flatten: bool | None = None
    straighten: bool | None = None
    shear: bool | None = None
    splice: bool | None = None
    reweave: bool | None = None
    lattice: str = "auto"
    along: int | None = None  # the axis of a strip, as the user gave it

    @classmethod
    def of(cls, config: TrainConfig, usable: tuple[str, ...]) -> "Corrections":
        """The config's switches, with those off that are not `usable` by its model."""
        warps = ("straighten", "shear", "reweave") if config.lattice == "none" else ()
        has_layout = bool(config.along or config.labels)  # Its light is part of it, and none of its pixels may move.
        chosen = {name: getattr(config, name) for name in usable if name == "flatten" or not has_layout}
        left_open = {name for name in chosen if chosen[name] is None and (config.as_is or has_layout or name in warps)}
        switches = {name: False if name in left_open else chosen.get(name, False) for name in CORRECTIONS}
        return cls(**switches, lattice=config.lattice, along="xy".index(config.along) if config.along else None)


@dataclass(frozen=True)
class Findings:
    """Lengths are in px of the corrected picture, but for the border's."""

    border: Border = (0, 0, 0, 0)
    wraps: tuple[bool, bool] = (False, False)  # across, and down
    lighting: float = 0  # the spread of the light, over its mean
    lattice: Lattice = NO_LATTICE
    tilt: tuple[float, float] = (0, 0)  # degrees by which the pattern's rows and columns left the axes
    period: tuple[float, float] | None = None  # the long shifts under which it best continues itself
    courses: int | None = None  # the axis along which courses of blocks run, if they differ in height
    along: int | None = None  # the axis of a strip or of planks
    joints: tuple[int, ...] = ()  # px across planks, at which each begins
    like_a_strip: int | None = None  # the axis along which the picture hardly changes, though it does across
    weave: list[list[int]] | None = None  # the cycles of a fine weave's two waves in a `period`, along x and y


@dataclass(frozen=True)
class Analysis:
    picture: Tensor  # (C, H, W), corrected
    unusable: Tensor  # (H, W), true where it must not be shown
    findings: Findings = field(default_factory=Findings)
    changes: dict[str, str] = field(default_factory=dict)  # what was done, by the switch that turns it off

    @property
    def size(self) -> tuple[int, int]:
        return self.picture.shape[2], self.picture.shape[1]

    def found(self, **findings: object) -> "Analysis":
        return replace(self, findings=replace(self.findings, **findings))  # type: ignore[arg-type]

    def changed(self, switch: str, how: str, picture: Tensor, unusable: Tensor) -> "Analysis":
        return Analysis(picture, unusable, self.findings, self.changes | {switch: how})

    def summary(self) -> str:
        """One line on what was done to the photograph."""
        if self.changes:
            done = "; ".join(f"{how} (--{switch} false)" for switch, how in self.changes.items())
            return f"Corrected the photograph: {done}. --as-is turns off all of that."
        ways = {(True, True): "both ways", (True, False): "across", (False, True): "down"}.get(self.findings.wraps)
        return f"The photograph {f'wraps {ways}, and ' if ways else ''}is used as it is."
