"""One export in a process of its own: GENERATOR FORMAT OUT [PLUG-IN...]. Each line that it prints is a JSON message."""

import json
import logging
import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

from texnets.errors import TexnetsError
from texnets.export import export
from texnets.plugins import load_file, load_installed
from texnets.progress import listener
from texnets.sampling.generator_file import read_artifact
from texnets.studio.notes import noting


def _say(**message: Any) -> None:
    print(json.dumps(message), file=sys.__stdout__, flush=True)


def main(source: str, kind: str, out: str, *plugins: str) -> None:
    logging.getLogger("texnets").setLevel(logging.INFO)
    listener.set(lambda fraction, note: _say(progress=[fraction, note]))
    try:
        with noting() as notes, redirect_stdout(sys.stderr):
            load_installed()
            for plugin in plugins:
                load_file(plugin)
            export(read_artifact(source), kind, Path(out))
        _say(notes=notes)
    except (TexnetsError, OSError) as error:
        _say(error=str(error))


if __name__ == "__main__":
    main(*sys.argv[1:])
