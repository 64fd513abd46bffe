"""An `endless` generator as one web page, drawn with WebGL2.

The page carries a patch that PyTorch drew, and tests itself against it whenever it opens.
"""

import base64
import json
import os
import re
import shutil
import subprocess
import tempfile
from importlib.resources import files
from pathlib import Path
from typing import Any

import torch
from torch import Tensor, nn

from texnets.errors import TexnetsError
from texnets.generators import Endless, Plane, Window
from texnets.generators.endless.scattered.collage import JITTER, LUCK
from texnets.generators.endless.scattered.network import SLOPE
from texnets.pictures import quantise
from texnets.sampling.generator_file import Artifact

PROOF = {"seed": 2**40 + 7, "x": -(10**9) - 64, "y": 10**9, "size": 64}
BROWSERS = ("chromium", "chromium-browser", "google-chrome", "chrome", "microsoft-edge")
BROWSER_FLAGS = (
    *("--headless", "--enable-unsafe-swiftshader", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
    *(["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []),  # root cannot have the sandbox
)


def _encode(tensor: Tensor) -> str:
    return base64.b64encode(tensor.detach().contiguous().numpy().tobytes()).decode()


def _convolution(conv: nn.Conv2d) -> dict[str, Any]:
    outputs, inputs, kernel, _ = conv.weight.shape
    assert conv.bias is not None
    return {
        "inputs": inputs,
        "outputs": outputs,
        "kernel": kernel,
        "weight": _encode(conv.weight),
        "bias": conv.bias.tolist(),
    }


@torch.no_grad()
def _describe(name: str, network: Endless) -> dict[str, Any]:
    window = Window(PROOF["x"], PROOF["y"], PROOF["size"], PROOF["size"])
    proof = torch.from_numpy(quantise(network.draw([Plane(PROOF["seed"])], window)[0, :3]))
    model: dict[str, Any] = {
        "name": name,
        "channels": network.channels,
        "stride": network.stride,
        "slope": SLOPE,
        "mean": network.palette.mean.tolist(),
        "basis": network.palette.basis.tolist(),
        "steps": network.waves.steps.tolist(),
        "proof": PROOF | {"pixels": _encode(proof)},
        "scales": [
            {"stride": field.stride, "margin": field.margin, "harmonics": multiples}
            | {key: _convolution(conv) for key, conv in scale.named_children() if isinstance(conv, nn.Conv2d)}
            for field, multiples, scale in zip(network.fields, network.harmonics, network.scales)
        ],
    }
    if guide := network.collage:
        model["collage"] = {
            "size": guide.size,
            "cell": guide.cell,
            "along": guide.along,
            "margin": network.guide_margin,
            "scales": network.guided,
            "spread": float(network.spread()),
            "sharpness": float(guide.sharpness()),
            "picture": _encode(guide.picture),
            "anchors": _encode(guide.anchors),
            "anchorSize": guide.anchors.shape[:1:-1],
            "freedom": guide.freedom.tolist(),
            "unwind": guide.unwind.tolist(),
            "inset": guide.inset().tolist(),
            "jitter": JITTER,
            "luck": LUCK,
        }
    return model


def find_browser() -> str | None:
    return os.environ.get("TEXNETS_BROWSER") or next(filter(None, map(shutil.which, BROWSERS)), None)


def _open_in_browser(browser: str, page: bytes) -> float | None:
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        path = Path(folder, "page.html")
        path.write_bytes(page)
        command = [
            browser,
            *BROWSER_FLAGS,
            f"--user-data-dir={folder}/profile",
            "--dump-dom",
            f"{path.as_uri()}#check",
        ]
        try:
            shown = subprocess.run(command, capture_output=True, timeout=120, check=False).stdout
        except (OSError, subprocess.TimeoutExpired):
            return None
    found = re.search(rb'<body data-difference="(\d+)"', shown)
    return float(found[1]) if found else None


def to_html(artifact: Artifact) -> tuple[bytes, float | None]:
    if not isinstance(artifact.network, Endless):
        raise TexnetsError(
            f"html export is for endless generators, and this is {artifact.metadata.architecture}. Use onnx."
        )
    viewer = files("texnets.export") / "viewer"
    # With every < escaped, no name can end the script element that holds the data.
    data = json.dumps(_describe(artifact.metadata.name, artifact.network)).replace("<", "\\u003c")
    code = "\n".join((viewer / f"{name}.js").read_text("utf-8") for name in ("plane", "collage", "network", "viewer"))
    page = (viewer / "page.html").read_text("utf-8").replace("/*CODE*/", code).replace("/*MODEL*/", data).encode()
    browser = find_browser()
    return page, _open_in_browser(browser, page) if browser else None
