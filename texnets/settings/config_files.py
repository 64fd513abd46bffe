"""Reading, layering and writing configurations."""

import json
import os
from collections import Counter
from collections.abc import Callable, Mapping
from copy import deepcopy
from functools import cache
from pathlib import Path
from typing import Any

import yaml
from pydantic import BaseModel

from texnets import migrations
from texnets.errors import TexnetsError, first_line, unknown

MAX_BYTES = 256 * 1024
SECTIONS = ("loss", "generator", "method")
PATHS = ("exemplars", "content", "ignore", "labels", "init")
ConfigSource = str | os.PathLike[str] | Mapping[str, Any] | None
_PACKAGE = Path(__file__).parents[1]
# Inside an installed wheel, or at the root of a checkout.
CONFIGS = _PACKAGE / "configs" if (_PACKAGE / "configs").is_dir() else _PACKAGE.parent / "configs"


def _without_repeats(pairs: list[tuple[Any, Any]]) -> dict[Any, Any]:
    for key, count in Counter(str(key) for key, _ in pairs).items():
        if count > 1:
            raise ValueError(f"'{key}' is set twice")
    return dict(pairs)


class _TextLoader(yaml.SafeLoader):
    """Leaves scalars as text for the schema to read, since YAML 1.1 takes 010 for 8 and `no` for false."""

    def compose_node(self, parent: Any, index: Any) -> Any:
        if self.check_event(yaml.AliasEvent):
            raise ValueError("YAML aliases (*name) are not supported")
        return super().compose_node(parent, index)

    def construct_mapping(self, node: Any, deep: bool = False) -> Any:
        _without_repeats([(str(key.value), None) for key, _ in node.value])
        return super().construct_mapping(node, deep)


_TextLoader.yaml_implicit_resolvers = {
    first: [(tag, pattern) for tag, pattern in rules if tag.endswith(":null")]
    for first, rules in yaml.SafeLoader.yaml_implicit_resolvers.items()
}


def shipped_configs() -> dict[str, Path]:
    """The recipes in `configs/`, by name."""
    files = sorted(path for path in CONFIGS.rglob("*.yaml") if path.parent.name != "defaults")
    return {path.relative_to(CONFIGS).with_suffix("").as_posix(): path for path in files}


def locate_config(source: str | os.PathLike[str]) -> Path:
    """The file at that path or, if there is none, the recipe of that name."""
    path, shipped = Path(source).expanduser(), shipped_configs()
    if path.suffix or (path.exists() and not path.is_dir()):
        return path
    if path.as_posix() not in shipped:
        raise unknown("config", source, shipped, "Name a YAML or JSON file, or a recipe.")
    return shipped[path.as_posix()]


def _parse(path: Path) -> Any:
    with open(path, "rb") as file:
        raw = file.read(MAX_BYTES + 1)
    if len(raw) > MAX_BYTES:
        raise ValueError(f"it is larger than {MAX_BYTES // 1024} KiB")
    if path.suffix.lower() == ".json":
        return json.loads(raw, object_pairs_hook=_without_repeats)
    return yaml.load(raw, _TextLoader)


def is_path(value: str | None) -> bool:
    """Whether the value of one of `PATHS` is a user's, and not a word of ours."""
    return value is not None and value not in ("auto", "none") and not value.startswith(("example:", "pretrained:"))


def with_paths_changed(settings: Mapping[str, Any], change: Callable[[str], str]) -> dict[str, Any]:
    """The settings, with `change` applied to each that names a user's file or folder."""

    def changed(value: Any) -> Any:
        if isinstance(value, list):
            return list(map(changed, value))
        return change(value) if is_path(value) else value

    return {key: changed(value) if key in PATHS else value for key, value in settings.items()}


def read_config(source: ConfigSource) -> dict[str, Any]:
    """The settings of a YAML or JSON file, of a shipped recipe or of a mapping, in today's format.

    The paths in a run's config.yaml start from its folder.
    """
    label = f"the config {source}" if isinstance(source, str | os.PathLike) else "the config"
    try:
        values = _parse(locate_config(source)) if isinstance(source, str | os.PathLike) else source
        if not isinstance(values, Mapping | None):
            raise TexnetsError(f"{label} must hold lines of the form 'key: value'.")
        settings = migrations.config(layer(values or {}), label)
        if isinstance(source, str | os.PathLike) and migrations.is_written_by_a_run(settings):
            folder = locate_config(source).resolve().parent
            return with_paths_changed(settings, lambda path: os.path.normpath(folder / os.path.expanduser(path)))
        return settings
    except (yaml.reader.ReaderError, UnicodeError) as error:
        raise TexnetsError(f"cannot decode {label}. Save it as UTF-8.") from error
    except yaml.MarkedYAMLError as error:
        line = f" on line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise TexnetsError(f"{label} is not valid YAML{line}: {error.problem}.") from error
    except (OSError, ValueError, RecursionError, *migrations.DAMAGE) as error:
        raise TexnetsError(f"cannot read {label}: {first_line(error)}.") from error


@cache
def _defaults(name: str) -> dict[str, Any]:
    defaults = read_config(CONFIGS / "defaults" / f"{name}.yaml")
    return layer(_defaults(defaults.pop("extends")), defaults) if "extends" in defaults else defaults


def read_defaults(name: str) -> dict[str, Any]:
    """The settings in `configs/defaults/NAME.yaml`, over those of the file that it `extends`."""
    return deepcopy(_defaults(name))


def layer(*layers: Mapping[str, Any]) -> dict[str, Any]:
    """Merge settings, later layers winning. `a.b` means key b of section a, and `-` means `_`."""
    merged: dict[str, Any] = {}
    for settings in layers:
        if (settings.get("steps") is None) != (settings.get("minutes") is None):
            merged.pop("steps", None)  # A later budget replaces an earlier one of either kind.
            merged.pop("minutes", None)
        for dotted, value in settings.items():
            key, _, rest = str(dotted).replace("-", "_").partition(".")
            value = {rest: value} if rest else os.fspath(value) if isinstance(value, os.PathLike) else value
            value = {} if value is None and key in SECTIONS else value  # a heading with nothing under it
            old = merged.get(key)
            if isinstance(value, Mapping) or isinstance(old, dict):
                value = layer(_section(old), _section(value))
            merged[key] = value
    return merged


def _section(value: Any) -> Mapping[str, Any]:
    """A bare value where a section can stand is the section's weight, as in `gram: 1`."""
    return value if isinstance(value, Mapping) else {} if value is None else {"weight": value}


def config_text(config: BaseModel, folder: Path | None = None) -> str:
    """For a file in `folder`, its paths start from there, so that they do not name the user's home."""

    def relative(path: str) -> str:
        assert folder
        on_its_drive = Path(path).drive == folder.resolve().drive
        return (
            Path(os.path.relpath(Path(path).parent.resolve() / Path(path).name, folder.resolve())).as_posix()
            if on_its_drive
            else path
        )

    settings = config.model_dump(mode="json")
    return yaml.safe_dump(
        with_paths_changed(settings, relative) if folder else settings, sort_keys=False, allow_unicode=True
    )
