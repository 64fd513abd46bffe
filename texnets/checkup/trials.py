"""Short runs on the device, whose pictures must be the CPU's."""

import subprocess
import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import texnets
from texnets.errors import TexnetsError, first_line

EXEMPLAR = "example:brick"
SIDE = 160  # px, to which it is scaled
STEPS = 3  # before the stop, and again after it
SIZE, SEED = (300, 200), 7
WITHOUT_WEIGHTS = "random-363"
SMALL_CROP = 48  # px, for those filters, which all work at full size and so cost far more than VGG
TOLERANCE = 1.0  # of 255


@dataclass(frozen=True)
class Trial:
    name: str
    difference: float | None = None  # the largest between the device's picture and the CPU's, of 255
    error: str | None = None


def attempt(name: str, work: Callable[[], float | None]) -> Trial:
    try:
        difference = work()
    except Exception as error:  # Whatever a driver or a broken install raises is the finding.
        return Trial(name, error=str(error) if isinstance(error, TexnetsError) else first_line(error))
    if difference is not None and not difference <= TOLERANCE:
        return Trial(name, error=f"its picture differs from the CPU's by {difference:.1f}/255.")
    return Trial(name, difference)


def _train(folder: str, settings: dict[str, Any]) -> None:
    if settings["devices"] == 1:
        texnets.train(EXEMPLAR, out=folder, resume=True, progress=False, **settings)
        return
    # Lightning starts the other ranks by repeating the command line, so the run needs one of its own.
    flags = [f"--{key}={value}" for key, value in settings.items()]
    command = [sys.executable, "-m", "texnets", "train", EXEMPLAR, f"--out={folder}", "--resume", *flags]
    result = subprocess.run(command, capture_output=True, text=True, errors="replace")
    if result.returncode:
        raise TexnetsError(" ".join(result.stderr.splitlines()[-2:]) or f"exit code {result.returncode}")


def train_and_sample(model: str, device: str, devices: int, features: str) -> float:
    """Train, stop, resume and sample, and return the largest difference from the CPU's picture, of 255."""
    settings = {"model": model, "device": device, "devices": devices, "features": features, "exemplar_size": SIDE}
    settings |= {"crop": SMALL_CROP} if features == WITHOUT_WEIGHTS else {}
    with tempfile.TemporaryDirectory() as folder:
        for steps in (STEPS, 2 * STEPS):
            _train(folder, settings | {"steps": steps})
        there, here = (texnets.load(folder, name).sample_tensor(SIZE, SEED) for name in (device, "cpu"))
    return 255 * float((there - here).abs().max())


def optimise(device: str, features: str) -> None:
    texnets.optimize(EXEMPLAR, features=features, steps=STEPS, size=64, device=device, progress=False)
