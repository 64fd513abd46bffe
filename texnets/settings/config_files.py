"""Reading, layering and writing configurations."""

import json
import os
import re
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml
from pydantic import BaseModel

from texnets.errors import TexnetsError, first_line

MAX_BYTES = 256 * 1024
SECTIONS = ("loss", "generator", "method")
ConfigSource = str | os.PathLike[str] | Mapping[str, Any] | None

# What web pages, word processors and chat programs leave in pasted text.
ODD_SPACE = "[\u00a0\u2000-\u200a\u202f\u205f\u3000]"
INVISIBLE = "[\u200b\u2060\ufeff]"
QUOTED = r"""(?<![^\s:,\[{])(?:"(?:[^"\\\n]|\\.)*"|'[^'\n]*')"""


def _refuse_repeats(keys: list[str]) -> None:
    for key, count in Counter(keys).items():
        if count > 1:
            raise yaml.YAMLError(f"'{key}' is set twice")


class _TextLoader(yaml.SafeLoader):
    """Leaves scalars as text for the schema to read, since YAML 1.1 takes 010 for 8 and `no` for false."""

    def compose_node(self, parent: Any, index: Any) -> Any:
        if self.check_event(yaml.AliasEvent):
            raise yaml.YAMLError("YAML aliases (*name) are not supported")
        return super().compose_node(parent, index)

    def construct_mapping(self, node: Any, deep: bool = False) -> Any:
        _refuse_repeats([str(key.value) for key, _ in node.value])
        return super().construct_mapping(node, deep)


_TextLoader.yaml_implicit_resolvers = {
    first: [(tag, pattern) for tag, pattern in rules if tag.endswith(":null")]
    for first, rules in yaml.SafeLoader.yaml_implicit_resolvers.items()
}


def _json_object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    _refuse_repeats([key for key, _ in pairs])
    return dict(pairs)


def _plain_spacing(line: str, tabs_indent: bool) -> str:
    """A line whose tabs and odd spaces are spaces where they are layout. Within a value they may be a file's name."""

    def plain(match: re.Match[str]) -> str:
        before, after = line[max(match.start() - 2, 0) : match.start()], line[match.end() : match.end() + 1]
        is_bullet = before.endswith("-") and not before[:-1].strip()
        if match["quoted"] or not (before[-1:] in ":,[{" or after in ":,#]}" or is_bullet):
            return match[0]
        spaces = re.sub(ODD_SPACE, " ", re.sub(INVISIBLE, "", match[0]))
        return spaces.replace("\t", " ") if before or tabs_indent else spaces

    return re.sub(rf"(?P<quoted>{QUOTED})|(?:{ODD_SPACE}|{INVISIBLE}|[\t ])+", plain, line)


def _parse(text: str) -> Any:
    """JSON is tried first, because YAML 1.1 misreads some of it, such as escaped characters past U+FFFF."""
    lines = [
        re.sub(r"^\s*//\s.*", "", line) for line in re.split("\r\n|\r|\n", text)
    ]  # comments, as editors allow in JSON
    tabs_indent = not any(re.match(r" +[^\s#]", line) for line in lines)  # Beside spaces, a tab's depth is a guess.
    text = "\n".join(_plain_spacing(line, tabs_indent) for line in lines)
    try:
        return json.loads(text, parse_int=str, parse_float=str, parse_constant=str, object_pairs_hook=_json_object)
    except json.JSONDecodeError:
        return yaml.load(text, _TextLoader)


def read_config(source: ConfigSource) -> dict[str, Any]:
    """The settings of a YAML or JSON file in UTF-8, -16 or -32, or of a mapping."""
    if source is None or isinstance(source, Mapping):
        return layer(source or {})
    try:
        with open(Path(source).expanduser(), "rb") as file:
            raw = file.read(MAX_BYTES + 1)
        if len(raw) > MAX_BYTES:
            raise ValueError(f"it is larger than {MAX_BYTES // 1024} KiB")
        values = _parse(raw.decode(json.detect_encoding(raw)))
    except UnicodeError as error:
        raise TexnetsError(f"cannot decode the config {source}. Save it as UTF-8.") from error
    except yaml.MarkedYAMLError as error:
        line = f" on line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise TexnetsError(f"the config {source} is not valid YAML{line}: {error.problem}.") from error
    except (OSError, ValueError, RecursionError, yaml.YAMLError) as error:
        raise TexnetsError(f"cannot read the config {source}: {first_line(error)}.") from error
    if not isinstance(values, dict | None):
        raise TexnetsError(f"the config {source} must hold lines of the form 'key: value'.")
    return layer(values or {})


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


def is_written_by_a_run(settings: Mapping[str, Any]) -> bool:
    """Whether these are all of a run's settings, as any release wrote them, and not a user's few."""
    return {"model", "loss", "generator", "method", "num_nodes"} <= settings.keys() and bool(
        settings.get("save_seconds")
    )


def config_text(config: BaseModel) -> str:
    return yaml.safe_dump(config.model_dump(mode="json"), sort_keys=False, allow_unicode=True)
