"""WHOLE#PART: the name of one exemplar among several in a folder or a zip."""

import os
import re
from pathlib import Path, PurePath

from texnets.files.archives import is_archive

PART_MARK = "#"


def split_part(source: str | os.PathLike[str]) -> tuple[str, PurePath | None]:
    """The folder or zip, and the part, of a source such as pack.zip#mud. A path that exists is taken as it is."""
    text = os.fspath(source)
    if PART_MARK in text and not os.path.exists(os.path.expanduser(text)):
        for mark in reversed(list(re.finditer(PART_MARK, text))):
            whole, part = text[: mark.start()], PurePath(text[mark.end() :])
            path = Path(os.path.expanduser(whole))
            if whole and part.parts and (path.is_dir() or is_archive(path)):
                return whole, part
    return text, None
