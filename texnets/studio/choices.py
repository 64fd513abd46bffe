"""What the user has chosen on the page, and the Python API's arguments for it.

Numbers stay the text that was typed, so that a bad one is kept and gets a message. No field is a path.
"""

from pathlib import PurePath
from typing import Annotated, Any, Literal

from pydantic import BaseModel, Field

from texnets.generators import GENERATORS
from texnets.settings.schema import CORRECTIONS, STRICT, TrainConfig
from texnets.studio.folder import StudioFolder
from texnets.training.models import method_of

Axis = Literal["x", "y"]
Text = Annotated[str, Field(max_length=300)]
Correction = Annotated[str, Field(pattern=f"^({'|'.join(CORRECTIONS)})$")]


def given(options: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in options.items() if value is not None}


class Choices(BaseModel):
    model_config = STRICT


class SetUp(Choices):
    """How to use a photograph. A choice that the model has no use for is kept, and does not act."""

    corners: Text | None = None
    mask: Text | None = None
    corrections: dict[Correction, bool] = {}  # Those that are absent are left to the picture.
    model: Text = "endless"
    exemplar_size: Text | None = None
    along: Axis | None = None
    kinds: bool = False
    minutes: Text = ""  # of a network; none stands for the usual budget
    init: Text = "auto"  # "auto", "none", or the name of a run

    def acting_corrections(self) -> tuple[str, ...]:
        """In a strip or a map of kinds every pixel keeps its place."""
        method = method_of(self.model)
        return ("flatten",) if method.keeps_layouts and (self.along or self.kinds) else method.corrections

    def edits(self, folder: StudioFolder) -> dict[str, Any]:
        """The settings that say what is done to the photograph."""
        switches = {name: self.corrections.get(name) for name in self.acting_corrections()}
        return given({"corners": self.corners, "ignore": self.mask and folder.painting(self.mask), **switches})

    def settings(self, folder: StudioFolder) -> dict[str, Any]:
        """For `texnets.train`. A quilt is only set up, and a network trains at once."""
        method = method_of(self.model)
        settings = {"model": self.model, **self.edits(folder), "exemplar_size": self.exemplar_size}
        if method.keeps_layouts:
            settings |= {"along": self.along, "labels": "auto" if self.kinds else None}
        if not method.starts_from_noise:
            return given(settings | {"steps": 0})
        init = None if self.init == "auto" else self.init if self.init == "none" else folder.generator(self.init)
        return given(settings | {"init": init, "minutes": self.minutes.strip() or None})

    def with_edits_of(self, other: "SetUp") -> "SetUp":
        return self.model_copy(update=other.model_dump(include={"corners", "mask", "corrections"}))

    @classmethod
    def of(cls, config: TrainConfig, folder: StudioFolder) -> "SetUp | None":
        """How a run was set up; None if that needs a file or a model which the studio lacks."""
        stored, mask = config.model_dump(), config.ignore and PurePath(config.ignore).name
        if (
            config.model not in GENERATORS
            or config.content
            or config.labels not in (None, "auto")
            or (mask and not folder.has_painting(mask))
        ):
            return None
        switches = {name: False if config.as_is and stored[name] is None else stored[name] for name in CORRECTIONS}
        init = config.init if config.init.startswith("pretrained:") else PurePath(config.init).name
        return cls(
            model=config.model,
            corners=config.corners,
            mask=mask,
            corrections=given(switches),
            exemplar_size=None
            if config.exemplar_size == method_of(config.model).largest_exemplar
            else str(config.exemplar_size),
            along=config.along,
            kinds=bool(config.labels),
            init=init if init == "none" or folder.has_generator(init) else "auto",
        )


class Camera(Choices):
    """The top left corner of the view on the plane, and the screen's px for each of the plane's."""

    x: float = 0
    y: float = 0
    zoom: float = 1


class View(Choices):
    """How a run is shown, trained further and downloaded."""

    mode: Literal["plane", "tiled", "guided"] = "plane"
    seed: Text = "0"
    size: Text = "1024"
    texture: Text | None = None
    wraps: Axis | Literal["both"] = "both"
    guide: Text | None = None
    camera: Camera | None = None
    show: Annotated[int, Field(ge=0)] | Literal["lit"] = "lit"  # a map by its number, or the material under a light
    light: float = 135  # degrees
    minutes: Text = "2"  # more than it has had
    format: Text = "picture"  # or "generator", or an export's
    suffix: Literal[".png", ".jpg", ".webp", ".tga", ".tif", ".exr"] | None = None
    normals: Literal["opengl", "directx"] | None = None
    pack: Literal["orm", "unity"] | None = None


class Opened(Choices):
    """What a tab shows."""

    tab: Literal["photograph", "texture", "seamless"] = "texture"
    source: Text | None = None
    run: Text | None = None
    axis: Axis | None = None  # along which alone the seamless photograph wraps


class Look(Choices):
    """The part of a run's view that the screen needs. `size` and `origin` count the pixels that are sent."""

    run: Text
    size: Text | None = None
    origin: Text | None = None
    scale: int | float | None = None


class Edit(Choices):
    """Changes to some of the choices of a photograph or a run, so that two tabs do not undo each other's."""

    name: Text
    changes: dict[str, Any]
