"""What writing files adds to drawing them, and the peak memory, at growing sizes.

python scripts/measure_writing.py GENERATOR [SIZE...]
"""

import sys
import tempfile
import time
from pathlib import Path

import texnets
from texnets.generators import Plane
from texnets.progress import silent
from texnets.sampling.rendering import View, bands

SIZES = (2048, 4096, 8192)


def peak_gib() -> float:
    """Of this program, on Linux. `getrusage` would also count the process that started it."""
    status = dict(line.split(":", 1) for line in Path("/proc/self/status").read_text().splitlines())
    return int(status["VmHWM"].split()[0]) / 2**20


def main(source: str, sizes: list[int]) -> None:
    generator = texnets.load(source, "cpu")
    generator.sample(1024)  # The first drawing pays for warming up.
    print("   px   CPU s drawing   with files   ratio   peak GiB")
    for size in sizes:
        start = time.process_time()
        for _ in bands(generator.network, Plane(0), View((size, size)), silent):
            pass
        drawing = time.process_time() - start
        with tempfile.TemporaryDirectory() as folder:
            generator.write(Path(folder, "sample"), size)
        writing = time.process_time() - start - drawing
        print(f"{size:5} {drawing:15.1f} {writing:12.1f} {writing / drawing:7.2f} {peak_gib():10.2f}")


if __name__ == "__main__":
    main(sys.argv[1], [int(size) for size in sys.argv[2:] or SIZES])
