"""The command line that does what the page does."""

import os
import re
import shlex
from collections.abc import Mapping
from typing import Any


def _quoted(word: str) -> str:
    if os.name != "nt":
        return shlex.quote(word)
    return word if re.fullmatch(r"[\w.:\\/=-]+", word) else f'"{word}"'  # Both of Windows's shells take these.


def command(name: str, subject: str, options: Mapping[str, Any]) -> str:
    """`options` are the Python API's keywords. True is a bare flag, and None is left out."""
    words = ["texnets", name, os.path.join(os.curdir, subject) if subject.startswith("-") else subject]
    for key, value in options.items():
        flag, text = f"--{key.replace('_', '-')}", "false" if value is False else str(value)
        if value is True:
            words.append(flag)
        elif value is not None:
            words += [f"{flag}={text}"] if text.startswith("-") else [flag, text]
    return " ".join(map(_quoted, words))
