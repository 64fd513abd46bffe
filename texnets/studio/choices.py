"""What the page can ask for, and the Python API's arguments for it.

Numbers stay the text that was typed, so that a bad one gets the command line's own message. No field is a path.
"""

from pathlib import PurePath
from typing import Annotated, Any, Literal

from pydantic import BaseModel, Field

from texnets.settings.schema import CORRECTIONS, STRICT, TrainConfig
from texnets.studio.folder import StudioFolder

Axis = Literal["x", "y"]
Correction = Annotated[str, Field(pattern=f"^({'|'.join(CORRECTIONS)})$")]


def _given(options: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in options.items() if value is not None}


class Choices(BaseModel):
    model_config = STRICT


class SetUp(Choices):
    """A photograph, and how to use it."""

    source: str
    model: str = "endless"
    corners: str | None = None
    mask: str | None = None
    corrections: dict[Correction, bool] = {}  # Those that are absent are left to the picture.
    exemplar_size: str | None = None
    along: Axis | None = None
    kinds: bool = False
    minutes: str | None = None  # Without any, it is only set up.
    replacing: str | None = None  # a run to make way for this one, if it is untrained

    def settings(self, folder: StudioFolder) -> dict[str, Any]:
        return _given(
            {
                "model": self.model,
                "corners": self.corners,
                "ignore": self.mask and folder.painting(self.mask),
                **self.corrections,
                "exemplar_size": self.exemplar_size,
                "along": self.along,
                "labels": "auto" if self.kinds else None,
                **({"steps": 0} if self.minutes is None else {"minutes": self.minutes}),
            }
        )

    @classmethod
    def of(cls, config: TrainConfig, folder: StudioFolder) -> "SetUp | None":
        """How a run was set up; None if it needs a file that the studio does not hold."""
        stored = config.model_dump()
        source = PurePath(config.exemplars[0]).name if len(config.exemplars) == 1 else None
        mask = config.ignore and PurePath(config.ignore).name
        needs_others = config.content or config.labels not in (None, "auto")
        if needs_others or source not in folder.sources() or (mask and mask not in folder.known_paintings()):
            return None
        switches = {name: False if config.as_is and stored[name] is None else stored[name] for name in CORRECTIONS}
        return cls(
            source=source,
            model=config.model,
            corners=config.corners,
            mask=mask,
            corrections=_given(switches),
            exemplar_size=str(config.exemplar_size),
            along=config.along,
            kinds=bool(config.labels),
        )


class Training(Choices):
    run: str
    minutes: str  # more than it has had


class Sample(Choices):
    """A picture from a run."""

    run: str
    size: str
    seed: str = "0"
    origin: str | None = None
    scale: int | float | None = None
    wraps: Axis | Literal["both"] | None = None
    guide: str | None = None
    texture: str | None = None

    def options(self, folder: StudioFolder) -> dict[str, Any]:
        return _given(
            {
                "size": self.size,
                "seed": self.seed,
                "origin": None if self.origin == "0,0" else self.origin,
                "scale": self.scale,
                "tile": True if self.wraps == "both" else None,
                "tile_axis": None if self.wraps == "both" else self.wraps,
                "guide": self.guide and folder.painting(self.guide),
                "texture": self.texture,
            }
        )


class Look(Sample):
    """A sample for the screen. `size` and `origin` count the pixels that are sent."""

    show: Annotated[int, Field(ge=0)] | Literal["lit"] = 0  # a map by its number, or all that lighting needs


class Download(Sample):
    format: str = "picture"  # or "generator", or an export's
    suffix: Literal[".png", ".jpg", ".webp", ".tga", ".tif", ".exr"] | None = None
    normals: str | None = None
    pack: str | None = None

    def file_options(self, folder: StudioFolder) -> dict[str, Any]:
        return self.options(folder) | _given({"normals": self.normals, "pack": self.pack})


class Seamless(Choices):
    source: str
    axis: Axis | None = None
