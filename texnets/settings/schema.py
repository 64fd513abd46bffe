"""Every setting of training and optimisation, with its default and its limits."""

import inspect
import os
from collections.abc import Callable, Mapping
from functools import cache
from typing import Annotated, Any, Literal, TypeVar, get_type_hints

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, create_model

from texnets.errors import TexnetsError, unknown
from texnets.migrations import FORMAT_VERSION
from texnets.settings.parsing import MAX_SEED

STRICT = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True)
DEFAULT_FEATURES = "vgg16"
WORKING_SIZE = 512
CORRECTIONS = ("trim", "flatten", "straighten", "shear", "splice", "reweave")  # each has a switch of that name


def _whole(value: Any) -> Any:
    """Let `1e3` stand for a whole number, and keep `yes` from standing for 1."""
    if isinstance(value, bool):
        raise ValueError("expected a number")
    return float(value) if isinstance(value, str) and "e" in value.lower() and value[0].isdigit() else value


def _listed(value: Any) -> Any:
    if isinstance(value, str):
        return [part.strip() for part in value.strip("[] ").split(",")]
    return [value] if isinstance(value, int | float) else value


def _path(value: Any) -> Any:
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _paths(value: Any) -> Any:
    """One path stands for a list of one. It may hold commas."""
    paths = [value] if isinstance(value, str | os.PathLike) else value
    return list(map(_path, paths)) if isinstance(paths, list) else paths


def _joined(value: Any) -> Any:
    """A list of numbers, or of pairs of them, as the text that the flag takes."""
    if not isinstance(value, list | tuple):
        return value
    return ",".join(str(number) for item in value for number in (item if isinstance(item, list | tuple) else [item]))


def _undecided_is_false(value: Any) -> Any:
    """For a switch that a run decides from its files before it reads the settings for good."""
    return False if value in (None, "auto") else value


Whole = Annotated[int, BeforeValidator(_whole)]
Count = Annotated[Whole, Field(ge=1, le=10**9)]
Width = Annotated[Whole, Field(ge=1, le=1024)]
Pixels = Annotated[Whole, Field(ge=1, le=4096)]
Level = Annotated[int, Field(ge=0, le=255)]  # of an 8-bit channel
Positive = Annotated[float, Field(gt=0)]
Weight = Annotated[float, Field(ge=0)]
Fraction = Annotated[float, Field(ge=0, le=1)]
Switch = Annotated[bool | None, BeforeValidator(lambda value: None if value == "auto" else value)]
Names = Annotated[list[str], BeforeValidator(_listed), Field(min_length=1)]
Weights = Annotated[tuple[Weight, ...], BeforeValidator(_listed), Field(min_length=1)]
Indices = Annotated[tuple[Annotated[Whole, Field(ge=0, le=63)], ...], BeforeValidator(_listed), Field(min_length=1)]
Widths = Annotated[tuple[Width, ...], BeforeValidator(_listed), Field(min_length=1, max_length=8)]


class SharedConfig(BaseModel):
    """What training and the iterative method have in common."""

    model_config = STRICT

    exemplar_size: Annotated[Whole, Field(ge=32, le=4096)] | None = None
    flatten: Switch = None
    content: str | None = None
    features: Annotated[str, BeforeValidator(lambda name: DEFAULT_FEATURES if name == "auto" else name)] = (
        DEFAULT_FEATURES
    )
    weights: str | None = None  # which of that network's; a run records them
    pooling: Literal["average", "max"] = "average"
    layers: Names | None = None
    loss: dict[str, Any] = {"gram": 1.0}
    minutes: Annotated[float, Field(gt=0, le=10**6)] | None = None
    steps: Count | None = None
    seed: Annotated[Whole, Field(ge=0, le=MAX_SEED)] = 0
    device: Literal["auto", "cpu", "cuda", "mps"] = "auto"
    precision: Literal["auto", "bf16", "fp32"] = "auto"


class TrainConfig(SharedConfig):
    format_version: Whole = FORMAT_VERSION  # A config that states it holds its whole objective.
    model: str = "pyramid"
    steps: Annotated[Whole, Field(ge=0, le=10**9)] | None = None  # 0 is set-up alone
    exemplars: Annotated[list[str], BeforeValidator(_paths)] = []
    init: Annotated[str, BeforeValidator(_path)] = "auto"  # a generator to begin from; the shipped start; or none
    generator: dict[str, Any] = {}
    method: dict[str, Any] = {}
    together: Switch = None  # whether the exemplars are several textures of one generator
    material: Annotated[bool, BeforeValidator(_undecided_is_false)] = False
    corners: Annotated[str, BeforeValidator(_joined)] | None = None
    ignore: Annotated[str, BeforeValidator(_path)] | None = None
    along: Literal["x", "y"] | None = None
    labels: Annotated[str, BeforeValidator(_path)] | None = None
    as_is: bool = False
    trim: Switch = None
    straighten: Switch = None
    shear: Switch = None
    splice: Switch = None
    reweave: Switch = None
    lattice: str = "auto"
    crop: Annotated[Whole, Field(ge=16, le=1024)] | None = None
    batch: Width = 1
    chunk: Annotated[Whole, Field(ge=64, le=4096)] | None = None
    optimizer: Literal["muon", "adam", "rmsprop"] = "muon"
    lr: Positive = 0.02
    beta1: Annotated[float, Field(ge=0, lt=1)] = 0.9
    weight_decay: Weight = 0
    clip: Positive | None = 1.0
    average: Fraction = 0
    warmup: Fraction = 0.03
    decay: Fraction = 0.5
    compile: bool = False
    devices: Width = 1
    num_nodes: Width = 1
    validate_every: Count | None = None
    save_seconds: Positive = 30  # This stays last: it shows that a config.yaml is whole.


class OptimizeConfig(SharedConfig):
    model: Literal["optimize"] = "optimize"
    size: str | None = None
    tile: bool = False
    mask: str | None = None
    start: str | None = None
    start_scale: Annotated[float, Field(gt=0, le=256)] = 4
    optimizer: Literal["lbfgs", "adam", "l-bfgs-b", "tnc", "cg"] = "lbfgs"
    lr: Positive = 0.02
    scales: Annotated[Whole, Field(ge=1, le=5)] | None = None
    iterations: Count | None = None  # of the optimiser at each scale; one can take several steps
    stop_slope: Weight = 1e-4
    stop_window: Annotated[Whole, Field(ge=2)] = 30
    logs: str | None = None


Schema = TypeVar("Schema", bound=BaseModel)


def validate(schema: type[Schema], values: Mapping[str, Any], section: str = "") -> Schema:
    """`values` as a `schema`, or an error that names the first bad key."""
    for key in values:
        if key not in schema.model_fields:
            raise unknown(
                "setting",
                f"{section}{key}",
                [section + name for name in schema.model_fields],
                listing="--print-config lists them all.",
            )
    try:
        return schema.model_validate(values)
    except ValidationError as error:
        problem = error.errors()[0]
        shown = repr(problem["input"])[:80]
        raise TexnetsError(f"bad value {shown} for '{section}{problem['loc'][0]}': {problem['msg']}.") from None


def options_for(
    function: Callable[..., Any], given: Mapping[str, Any], section: str, *, positional: bool = False
) -> dict[str, Any]:
    """The keyword-only arguments of a class or function: `given`, checked, over the defaults.

    This is how a generator or a loss declares its settings: in its own signature, and nowhere else.
    `positional` takes in the other arguments too, as a generator file stores them.
    """
    return validate(_schema(function, positional), given, section).model_dump(mode="json")


def option_names(function: Callable[..., Any]) -> set[str]:
    return set(_schema(function, False).model_fields)


def _type_of(default: Any) -> Any:
    """For an option that has no annotation."""
    if isinstance(default, list | tuple):
        return Annotated[tuple[_type_of(default[0] if default else None), ...], BeforeValidator(_listed)]  # type: ignore[misc]
    return type(default) if isinstance(default, bool | int | float | str) else Any


@cache
def _schema(function: Callable[..., Any], positional: bool) -> type[BaseModel]:
    hints = get_type_hints(function.__init__ if inspect.isclass(function) else function, include_extras=True)
    fields: dict[str, Any] = {
        name: (
            hints.get(name) or _type_of(parameter.default),
            ... if parameter.default is parameter.empty else parameter.default,
        )
        for name, parameter in inspect.signature(function).parameters.items()
        if parameter.kind is parameter.KEYWORD_ONLY
        or (positional and parameter.kind is parameter.POSITIONAL_OR_KEYWORD)
    }
    return create_model("Options", __config__=STRICT, **fields)
