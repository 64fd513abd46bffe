"""G'MIC's patch-based synthesis, the rival that an artist can install."""

import shutil
import subprocess
import tempfile
import time
from pathlib import Path

from torch import Tensor

from texnets.errors import DivergedError, TexnetsError
from texnets.files.reading import read_image
from texnets.files.writing import write_image


def find_gmic() -> str:
    program = shutil.which("gmic")
    if not program:
        raise TexnetsError("G'MIC is not installed. Install it (Debian: apt install gmic), or drop the method gmic.")
    return program


def synthesise(exemplar: Tensor, side: int, seed: int = 0) -> tuple[Tensor, float]:
    """A square of `syntexturize_matchpatch` with its default settings, and the seconds that it took."""
    with tempfile.TemporaryDirectory() as folder:
        # G'MIC reads its arguments as a script, so no name of the user's may be among them.
        write_image(Path(folder, "exemplar.png"), exemplar)
        script = ["-input", "exemplar.png", "-srand", str(seed), "-syntexturize_matchpatch", f"{side},{side}"]
        script += ["-cut", "0,255", "-round", "-output", "sample.png"]
        began = time.perf_counter()
        done = subprocess.run(
            [find_gmic(), *script], cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, errors="replace"
        )
        seconds = time.perf_counter() - began
        if done.returncode or not Path(folder, "sample.png").exists():
            last_words = (done.stderr.strip().splitlines() or ["no message"])[-1]
            raise DivergedError(f"G'MIC ended with code {done.returncode}: {last_words[:200]}")
        return read_image(Path(folder, "sample.png")), seconds
