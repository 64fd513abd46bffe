"""Code from outside that registers losses and generators. Only the user's own choice ever imports it."""

import importlib.util
import logging
import re
import sys
import traceback
from importlib.metadata import entry_points
from pathlib import Path

from texnets.errors import TexnetsError, first_line

log = logging.getLogger(__name__)
ENTRY_POINT = "texnets.plugins"
REMEDY = "If it is a plug-in's, add --plugin FILE.py, or install or import that plug-in."
loaded_files: set[Path] = set()


def enter(table: dict[str, type], name: str, kind: type, what: str) -> None:
    """Put a class in a registry. Defining it again, as a notebook does, replaces it."""
    if not (isinstance(name, str) and re.fullmatch(r"[A-Za-z]\w*", name, re.ASCII)):
        raise TexnetsError(f"cannot register a {what} as {name!r}. Use letters, digits and _, starting with a letter.")
    holder = table.get(name, kind)
    if (holder.__module__, holder.__qualname__) != (kind.__module__, kind.__qualname__):
        raise TexnetsError(f"there is already a {what} named '{name}', from {holder.__module__}. Choose another name.")
    table[name] = kind


def load_file(source: str) -> None:
    path = Path(source).expanduser().resolve()
    if path in loaded_files:
        return
    name = "texnets_plugin_" + re.sub(r"\W", "_", path.stem) + (f"_{len(loaded_files)}" if loaded_files else "")
    spec = importlib.util.spec_from_file_location(name, path) if path.is_file() else None
    if spec is None or spec.loader is None:
        raise TexnetsError(f"the plug-in {source} is not a Python file. Give --plugin FILE.py.")
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    try:
        spec.loader.exec_module(module)
    except Exception as error:  # It is anybody's code.
        lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(path)]
        place = f" on line {lines[-1]}" if lines else ""
        raise TexnetsError(
            f"the plug-in {source} failed{place}: {type(error).__name__}: {first_line(error)}"
        ) from error
    loaded_files.add(path)


def load_installed() -> None:
    """One that is broken must not stop commands that have no need of it."""
    for entry in entry_points(group=ENTRY_POINT):
        try:
            entry.load()
        except Exception as error:
            log.warning("Skipped the plug-in %s, which failed: %s", entry.name, first_line(error))


def is_ours(kind: type) -> bool:
    return kind.__module__.startswith("texnets.")
