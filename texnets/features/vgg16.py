"""The default loss network's weights: torchvision's VGG-16, as timm publishes it on Hugging Face.

Its convolutions are the first tenth of that file, so only those bytes are fetched.
"""

import hashlib
import json
import logging
from pathlib import Path

import torch
from safetensors.torch import load
from torch import Tensor

from texnets.files.atomic import ensure_writable, write_bytes
from texnets.progress import progress_bar

log = logging.getLogger(__name__)
REPOSITORY, REVISION = "timm/vgg16.tv_in1k", "b8d8aa2dd860af9233c8c67385a8097fd6c35d3f"
LENGTH, SHA256 = 58_861_562, "d7d175e1efcf3c245e9f8f2dd2643071784a0867e18e7ace320ddc2836fae3ff"  # of that part
PIECE = 2**22  # bytes a request, which is all that a broken connection loses
TIMEOUT, RETRIES = 15, 3  # seconds of silence, and further tries of each request


def address() -> str:
    from huggingface_hub import hf_hub_url

    return hf_hub_url(REPOSITORY, "model.safetensors", revision=REVISION)


def cached() -> Path:
    return Path(torch.hub.get_dir()) / "checkpoints" / f"vgg16-convolutions-{REVISION[:8]}.part"


def _download() -> bytes:
    from huggingface_hub.utils import http_backoff

    log.info("Downloading VGG-16's convolutions, %.0f MB, from %s.", LENGTH / 1e6, REPOSITORY)
    content = bytearray()
    with progress_bar("Downloading VGG-16", log.isEnabledFor(logging.INFO)) as report:
        for start in range(0, LENGTH, PIECE):
            wanted = {"Range": f"bytes={start}-{min(start + PIECE, LENGTH) - 1}"}
            response = http_backoff("GET", address(), headers=wanted, timeout=TIMEOUT, max_retries=RETRIES)
            response.raise_for_status()
            content += response.content
            report(len(content) / LENGTH, "")
            if len(content) >= LENGTH:  # A proxy may send the whole file at once.
                break
    return bytes(content[:LENGTH])


def _is_whole(content: bytes) -> bool:
    return hashlib.sha256(content).hexdigest() == SHA256


def convolutions() -> dict[str, Tensor]:
    """By torchvision's keys, from the cache or else from a download."""
    content = cached().read_bytes() if cached().is_file() else b""
    if not _is_whole(content):
        ensure_writable(cached().parent)
        if not _is_whole(content := _download()):
            raise ValueError("the download does not match the expected checksum")
        write_bytes(cached(), content)
    # A safetensors file is the length of its header, the header, and the tensors.
    end = 8 + int.from_bytes(content[:8], "little")
    entries = {key: entry for key, entry in json.loads(content[8:end]).items() if key.startswith("features.")}
    header = json.dumps(entries).encode()
    return load(len(header).to_bytes(8, "little") + header + content[end:])
