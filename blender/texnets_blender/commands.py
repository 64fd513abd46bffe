"""The texnets commands that lead from a source to maps, run one after another. Nothing here needs Blender."""

import hashlib
import json
import os
import re
import shutil
import subprocess
import tempfile
import time
import uuid
from collections.abc import Generator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

GENERATOR_FILE = "generator.safetensors"
GRACE = 20  # seconds in which a cancelled run may save itself
MOST_FILES = 2000  # that are looked at in a folder, since Blender waits meanwhile
ERROR_MARK = "texnets: "
BLENDERS_OWN = ("PYTHONHOME", "PYTHONPATH")  # They would lead texnets's Python into Blender's.
_trained: set[tuple[Path, float]] = set()  # runs and their minutes, so that another seed need not ask again


class Failure(Exception):
    """The message is for the user."""


@dataclass(frozen=True)
class Request:
    source: str  # a photograph, a folder or zip of maps, or a generator
    size: int
    seed: int
    minutes: float  # of training, if the source is not a generator
    folder: Path  # for runs and maps


@dataclass(frozen=True)
class MapFile:
    path: Path
    role: str
    layout: tuple[str, ...] = ()  # what each channel of a packed map holds
    alpha: str = ""  # what its alpha holds
    gamut: str = "srgb"


@dataclass(frozen=True)
class Maps:
    name: str
    files: list[MapFile]
    pixel_art: bool = False


Steps = Generator[tuple[str, list[str]], str, Maps]  # yields a title and a command's words, and is sent its output


def find_program(setting: str) -> str:
    program = shutil.which(os.path.expanduser(setting or "texnets"))
    if not program:
        raise Failure(f"'{setting or 'texnets'}' was not found.\nSet the program's path in the add-on's preferences.")
    return os.path.abspath(program)


def is_generator(source: str) -> bool:
    named_like_one = source.startswith("pretrained:") or source.lower().endswith((".safetensors", ".ckpt"))
    return named_like_one or os.path.isfile(os.path.join(source, GENERATOR_FILE))


def steps(request: Request) -> Steps:
    generator = request.source
    if not is_generator(generator):
        run = request.folder / "runs" / _run_name(request.source)
        if (run, request.minutes) not in _trained or not (run / GENERATOR_FILE).exists():
            budget = f"--minutes={request.minutes:g}" if request.minutes else "--steps=0"
            yield "Training", ["train", "--model=endless", "--resume", budget, f"--out={run}", "--", request.source]
            _trained.add((run, request.minutes))
        generator = str(run)
    info = json.loads((yield "Reading the generator", ["info", "--json", "--", generator]))
    # A folder of its own, since earlier materials still read their files.
    out = request.folder / "maps" / f"{_plain(info['name'])}-{request.seed}-{uuid.uuid4().hex[:6]}"
    words = [*sample_flags(info), f"--size={request.size}", f"--seed={request.seed}", f"--out={out}{os.sep}"]
    printed = yield "Drawing", ["sample", *words, "--", generator]
    return Maps(f"{info['name']} {request.seed}", map_files(info, printed.splitlines()), bool(info["palette"]))


def sample_flags(info: dict) -> list[str]:
    """For tiles with Blender's normals, and with floats brought into [0, 1], which its nodes expect."""
    flags = ["--tile"]
    if any(role == "normal" for _, role, _ in info["maps"]):
        flags.append("--normals=opengl")
    if any(encoding["bits"] == 32 for encoding in info["encodings"]):
        flags.append("--bits=16")
    return flags


def map_files(info: dict, paths: list[str]) -> list[MapFile]:
    """`sample` prints its files in the maps' order. Alpha joins the file before, and one normal map is left."""
    roles = [role for _, role, _ in info["maps"]] or ["colour"]
    encodings = info["encodings"] or [{"layout": [], "gamut": "srgb"}] * len(roles)
    described = []
    for index, (role, encoding) in enumerate(zip(roles, encodings)):
        if role == "alpha" or (role == "normal" and role in roles[:index]):
            continue
        alpha = "".join(encodings[index + 1]["layout"]) if roles[index + 1 : index + 2] == ["alpha"] else ""
        described.append((role, tuple(encoding["layout"]), alpha, encoding["gamut"]))
    if len(described) != len(paths):
        raise Failure("texnets wrote other files than this add-on expects.\nInstall both from one release.")
    return [MapFile(Path(path), *description) for path, description in zip(paths, described)]


def _plain(name: str) -> str:
    return re.sub(r"[^\w-]", "_", name)[:60]


def _run_name(source: str) -> str:
    """The same for the same files, so that a run is resumed, and another once they are edited."""
    path = Path(source)
    files = sorted(islice(path.rglob("*"), MOST_FILES)) if path.is_dir() else [path]
    stamps = [(file.name, file.stat().st_size, file.stat().st_mtime_ns) for file in files if file.is_file()]
    return f"{_plain(path.stem)}-{hashlib.sha256(ascii((source, stamps)).encode()).hexdigest()[:8]}"


class Command:
    """Runs the steps. No method waits: call `poll` until it has `ended`."""

    def __init__(self, program: str, request: Request) -> None:
        self.program, self._steps = program, steps(request)
        self.maps: Maps | None = None
        self.ended, self._cancelled_at = False, None
        self._start(*next(self._steps))

    def _start(self, title: str, words: list[str]) -> None:
        environment = {name: value for name, value in os.environ.items() if name not in BLENDERS_OWN}
        self.title, self._scratch = title, tempfile.TemporaryDirectory()
        # Files, because a full pipe would stall the command between polls.
        with open(self._log("out"), "wb") as out, open(self._log("err"), "wb") as err:
            self.process = subprocess.Popen(
                [self.program, *words],
                stdin=subprocess.DEVNULL,
                stdout=out,
                stderr=err,
                env=environment | {"PYTHONIOENCODING": "utf-8"},
                creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
            )

    def _log(self, stream: str) -> Path:
        return Path(self._scratch.name, stream)

    def _read(self, stream: str) -> str:
        return self._log(stream).read_text("utf-8", "replace").strip()

    @property
    def status(self) -> str:
        """The step, and the last line that its command has printed."""
        if self._cancelled_at is not None:
            return "Stopping..."
        return "\n".join([f"{self.title}...", *self._read("err").splitlines()[-1:]])

    def cancel(self) -> None:
        if self._cancelled_at is None:
            self._cancelled_at = time.monotonic()
            self.process.terminate()

    def poll(self) -> None:
        """Start the next command if one has ended. Raises `Failure` with the command's own message."""
        code = self.process.poll()
        if code is None:
            if self._cancelled_at is not None and time.monotonic() - self._cancelled_at > GRACE:
                self.process.kill()
            return
        printed, complaint, self.ended = self._read("out"), self._read("err"), True
        self._scratch.cleanup()
        if self._cancelled_at is not None:
            return
        if code:
            raise Failure(_error_in(complaint) or f"texnets ended with code {code}.")
        try:
            self._start(*self._steps.send(printed))
            self.ended = False
        except StopIteration as done:
            self.maps = done.value
        except (ValueError, KeyError) as error:
            raise Failure(f"{self.program} does not answer as texnets does.\nCheck the preferences.") from error


def _error_in(log: str) -> str:
    """The command line's message, which follows its notes, or else the last line of a traceback."""
    lines = log.splitlines()
    start = max((index for index, line in enumerate(lines) if line.startswith(ERROR_MARK)), default=-1)
    return "\n".join(lines[start:])
