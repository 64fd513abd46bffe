"""`texnets train FOLDER --each` against one command for each photograph, and the same command once all is finished.

python scripts/benchmark_library.py [FOLDER] [--count N] [--steps N]
"""

import argparse
import re
import shutil
import subprocess
import sys
import tempfile
import time
from itertools import cycle, islice
from pathlib import Path

from texnets.data.exemplars import list_images
from texnets.files.reading import EXAMPLES


def train(*words: object) -> tuple[float, int]:
    """The seconds that a command takes, and how often it imports torch."""
    start = time.perf_counter()
    command = [sys.executable, "-X", "importtime", "-m", "texnets", "train", "--model=endless", *map(str, words)]
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr[done.stderr.rfind("texnets: ") :])
    return time.perf_counter() - start, len(re.findall(r"\| +torch$", done.stderr, re.M))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", default=EXAMPLES, help="photographs (default: the examples)")
    parser.add_argument("--count", type=int, default=6, help="of photographs; they repeat if there are fewer")
    parser.add_argument("--steps", type=int, default=0, help="of each run (default 0: set-up alone)")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        library, budget = Path(scratch, "library"), f"--steps={arguments.steps}"
        library.mkdir()
        for index, path in enumerate(islice(cycle(list_images(arguments.folder)), arguments.count)):
            shutil.copy(path, library / f"{index}{path.suffix}")
        photographs = sorted(library.iterdir())
        train(photographs[0], budget, "--out", Path(scratch, "warm-up"))
        apart = [train(path, budget, "--out", Path(scratch, "apart", path.stem)) for path in photographs]
        seconds_apart, imports_apart = map(sum, zip(*apart))
        print(f"{len(photographs)} commands: {seconds_apart:.1f} s; imports of torch: {imports_apart}", flush=True)
        for title in ("--each", "--each, all finished"):
            seconds, imports = train(library, "--each", budget, "--out", Path(scratch, "together"))
            print(f"{title}: {seconds:.1f} s, {seconds / seconds_apart:.2f} of that; imports of torch: {imports}")


if __name__ == "__main__":
    main()
