"""Check the GPU paths on a machine that has one: python scripts/check_gpu.py [--devices 2]

Every model trains, resumes and samples on the GPU, and must draw what the CPU draws within 1/255.
"""

import argparse
import subprocess
import sys
import tempfile

import texnets
from texnets.generators import GENERATORS
from texnets.runtime import choose_device


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--devices", default="1")
    parser.add_argument("--device", help="default: the GPU")
    arguments = parser.parse_args()
    device = arguments.device or choose_device().type
    if device == "cpu" and not arguments.device:
        parser.error("no CUDA or MPS device was found")
    worst = 0.0
    for model in GENERATORS:
        with tempfile.TemporaryDirectory() as run:
            train = [
                sys.executable,
                "-m",
                "texnets",
                "train",
                "example:brick",
                "--model",
                model,
                "--out",
                run,
            ]
            train += ["--features", "resnet18", "--device", device, "--devices", arguments.devices]
            subprocess.run([*train, "--steps", "20"], check=True)
            subprocess.run([*train, "--steps", "30", "--resume"], check=True)
            there, here = (texnets.load(run, name).sample_tensor((300, 200), 7) for name in (device, "cpu"))
        difference = 255 * float((there - here).abs().max())
        print(f"{model}: {device} and cpu differ by {difference:.3f}/255")
        worst = max(worst, difference)
    texnets.optimize("example:brick", features="resnet18", steps=20, device=device)
    print("passed" if worst <= 1 else "FAILED")
    return int(worst > 1)


if __name__ == "__main__":
    raise SystemExit(main())
