"""Everything that the user has chosen, in one file of the studio's folder."""

import threading
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from texnets.errors import TexnetsError
from texnets.files.atomic import write_bytes
from texnets.studio.choices import Opened, SetUp, View


class State(BaseModel):
    photographs: dict[str, SetUp] = {}  # by the digest of their files
    views: dict[str, View] = {}  # by run
    notes: dict[str, list[str]] = {}  # by run: what set-up and training said
    opened: Opened = Opened()  # most recently, in any tab


class Store:
    """Hold `lock` while a change is worked out from `state`."""

    def __init__(self, path: Path) -> None:
        self.path, self.lock = path, threading.RLock()
        try:
            self.state = State.model_validate_json(path.read_bytes()) if path.exists() else State()
        except ValidationError as error:
            raise TexnetsError(f"{path} is damaged. Move it away; the runs and photographs are not in it.") from error

    def change(self, **parts: Any) -> None:
        """A dict is merged into the part of that name. Nothing changes unless the file was written."""
        with self.lock:
            merged = {
                key: getattr(self.state, key) | part if isinstance(part, dict) else part for key, part in parts.items()
            }
            changed = self.state.model_copy(update=merged)
            write_bytes(self.path, changed.model_dump_json(indent=1).encode())
            self.state = changed
