"""Web pages that hold all they need, and reading their self-tests in headless Chromium."""

import base64
import json
import os
import re
import shutil
import subprocess
import tempfile
from collections.abc import Mapping, Sequence
from importlib.resources import files
from pathlib import Path
from typing import Any

from torch import Tensor, nn

from texnets.errors import TexnetsError

BROWSERS = ("chromium", "chromium-browser", "google-chrome", "chrome", "microsoft-edge")
BROWSER_FLAGS = (
    *("--headless", "--enable-unsafe-swiftshader", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
    "--disable-features=WebUIOmniboxPopup,WebUIOmniboxAimPopup",  # Loading these pages is half of its start-up.
    *(["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []),  # root cannot have the sandbox
)


def web_source(name: str) -> str:
    """A file of the viewer: this package's, or that of the one that is named before a colon."""
    package, _, file = name.rpartition(":")
    return (files(package or "texnets.export.page") / "viewer" / file).read_text("utf-8")


def encode(tensor: Tensor) -> str:
    return base64.b64encode(tensor.detach().contiguous().numpy().tobytes()).decode()


def describe_convolution(conv: nn.Module) -> dict[str, Any]:
    assert isinstance(conv, nn.Conv2d)
    outputs, inputs, kernel, _ = conv.weight.shape
    assert conv.bias is not None
    return {
        "inputs": inputs,
        "outputs": outputs,
        "kernel": kernel,
        "weight": encode(conv.weight),
        "bias": conv.bias.tolist(),
    }


def web_page(controls: str, scripts: Sequence[str], model: Mapping[str, Any], written: str = "") -> bytes:
    """A canvas under the HTML file `controls`, run by any `written` code and `scripts`. They find a global `model`."""
    code = "\n".join([written, *(web_source(f"{name}.js") for name in ("webgl", *scripts))])
    # With every < escaped, no name can end the script element that holds the data.
    data = json.dumps(model).replace("<", "\\u003c")
    page = web_source("page.html").replace("<!--CONTROLS-->", web_source(controls))
    return page.replace("/*CODE*/", code).replace("/*MODEL*/", data).encode()


def find_browser() -> str | None:
    return os.environ.get("TEXNETS_BROWSER") or next(filter(None, map(shutil.which, BROWSERS)), None)


def self_test(page: bytes) -> float | None:
    """The difference that the page finds between its picture and PyTorch's, or None if no browser can tell."""
    browser = find_browser()
    if not browser:
        return None
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        path = Path(folder, "page.html")
        path.write_bytes(page)
        command = [browser, *BROWSER_FLAGS, f"--user-data-dir={folder}/profile", "--dump-dom", f"{path.as_uri()}#check"]
        try:
            shown = subprocess.run(command, capture_output=True, timeout=120, check=False).stdout
        except (OSError, subprocess.TimeoutExpired):
            return None
    if (error := re.search(rb'<body data-error="([^"]*)"', shown)) and b"needs WebGL2" not in error[1]:
        raise TexnetsError(f"the page failed in Chromium, so it was not written: {error[1].decode()[:200]}")
    found = re.search(rb'<body data-difference="(\d+)"', shown)
    return float(found[1]) if found else None
