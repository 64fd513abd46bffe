"""Finding pretrained weights: $TEXNETS_WEIGHTS, then the torch hub cache, then a download."""

import hashlib
import logging
import os
import socket
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import torch
from safetensors.torch import load_file
from torch import Tensor, nn

from texnets.errors import WeightsError, first_line
from texnets.features import vgg16
from texnets.files.atomic import ensure_writable

log = logging.getLogger(__name__)
HUGGING_FACE = {"resnet18": "timm/resnet18.a1_in1k", "resnet50": "timm/resnet50.a1_in1k"}
TIMEOUT = 15  # seconds of silence from a host


def torchvision_url(name: str) -> str:
    from torchvision.models import get_model_weights

    return get_model_weights(name)["IMAGENET1K_V1"].url


def download_address(name: str) -> str:
    if name == "vgg16":
        return vgg16.address()
    return f"https://huggingface.co/{HUGGING_FACE[name]}" if name in HUGGING_FACE else torchvision_url(name)


def _hub_path(name: str) -> Path:
    return Path(torch.hub.get_dir()) / "checkpoints" / torchvision_url(name).rsplit("/", 1)[-1]


def weights_on_disk(name: str) -> Path | None:
    folder = os.environ.get("TEXNETS_WEIGHTS")
    if folder and not Path(folder).expanduser().is_dir():
        raise WeightsError(f"TEXNETS_WEIGHTS names {folder}, which is not a folder. Correct it, or unset it.")
    supplied = [Path(folder).expanduser() / (name + end) for end in (".safetensors", ".pth")] if folder else []
    return next((path for path in [*supplied, _hub_path(name)] if path.is_file()), None)


def weights_at_hand(name: str) -> Path | None:
    """Where `name`'s weights are, if loading them needs no download."""
    from huggingface_hub import try_to_load_from_cache

    if name == "vgg16" and vgg16.cached().is_file():
        return weights_on_disk(name) or vgg16.cached()
    cached = try_to_load_from_cache(HUGGING_FACE[name], "model.safetensors") if name in HUGGING_FACE else None
    return weights_on_disk(name) or (Path(cached) if isinstance(cached, str) else None)


@contextmanager
def _time_limit() -> Iterator[None]:
    """torch's downloader sets none, and would wait for ever behind a firewall that drops packets."""
    before = socket.getdefaulttimeout()
    socket.setdefaulttimeout(TIMEOUT)
    try:
        yield
    finally:
        socket.setdefaulttimeout(before)


def _read(path: Path) -> dict[str, Tensor]:
    if path.suffix == ".safetensors":
        return load_file(path)
    return dict(torch.load(path, map_location="cpu", weights_only=True))


def _from_hugging_face(name: str) -> dict[str, Tensor]:
    from huggingface_hub import hf_hub_download, try_to_load_from_cache

    if name == "vgg16":
        return vgg16.convolutions()
    cached = try_to_load_from_cache(HUGGING_FACE[name], "model.safetensors")
    if not isinstance(cached, str):
        log.info("Downloading %s from Hugging Face.", HUGGING_FACE[name])
        cached = hf_hub_download(HUGGING_FACE[name], "model.safetensors")
    try:
        return _read(Path(cached))
    except Exception:
        Path(cached).resolve().unlink()
        Path(cached).unlink(missing_ok=True)
        raise


def _from_torchvision(name: str) -> dict[str, Tensor]:
    target = _hub_path(name)
    log.info("Downloading %s from %s.", name, torchvision_url(name))
    ensure_writable(target.parent)  # In a read-only folder on Windows, tempfile would retry for hours.
    with tempfile.TemporaryDirectory(dir=target.parent) as folder, _time_limit():
        download = Path(folder) / target.name
        digest = torch.hub.HASH_REGEX.search(target.name)
        torch.hub.download_url_to_file(torchvision_url(name), str(download), digest and digest.group(1))
        weights = _read(download)  # Only a file that opens enters the cache.
        download.replace(target)
    return weights


def _candidates(name: str, wanted: str | None) -> Iterator[tuple[str, Path | None]]:
    """Each source of `name`'s weights, with its file or else None for a download; the usual one first."""
    supplied, hub = weights_on_disk(name), _hub_path(name)
    if supplied and supplied != hub:
        yield "file", supplied
    if hub.is_file():
        yield "torchvision", hub
    source = wanted.partition(":")[0] if wanted else "timm" if name in HUGGING_FACE else "torchvision"
    if name == "vgg16":  # Both hosts have the same weights.
        yield "timm", None
    elif (source == "timm" and name in HUGGING_FACE) or (source == "torchvision" and not hub.is_file()):
        yield source, None


def _digest(model: nn.Module) -> str:
    """Of its first layer, which tells apart any two trainings and is the same in any file format."""
    return hashlib.sha256(next(model.parameters()).detach().float().numpy().tobytes()).hexdigest()[:12]


def load_weights(name: str, model: nn.Module, wanted: str | None = None) -> str:
    """Fill `model`, which has torchvision's keys, with ImageNet weights, and say which: "source:digest".

    One name can stand for several, such as torchvision's ResNet-18 and timm's. `wanted` insists on one.
    """
    remedy = f"Put {name}.pth or {name}.safetensors (torchvision's keys) in a folder and set TEXNETS_WEIGHTS to it."
    for source, path in _candidates(name, wanted):
        try:
            weights = _read(path) if path else (_from_hugging_face if source == "timm" else _from_torchvision)(name)
            missing = model.load_state_dict(weights, strict=False).missing_keys
            if missing:
                raise ValueError(f"it lacks {missing[0]}")
        except Exception as error:  # Network, archive and pickle readers each raise their own kinds.
            action = f"read the {name} weights in {path}" if path else f"download {download_address(name)}"
            action += f" for the weights that this run began with, {wanted}" if wanted and not path else ""
            raise WeightsError(f"cannot {action} ({first_line(error)}).\n{remedy}") from error
        if not wanted or wanted.partition(":")[2] == _digest(model):
            return wanted or f"{source}:{_digest(model)}"
    raise WeightsError(
        f"these settings name the {name} weights {wanted}, and those here are others.\n"
        "Set TEXNETS_WEIGHTS to the folder that holds them, or start a new run with --weights null."
    )
