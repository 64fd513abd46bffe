"""Finding pretrained weights: $TEXNETS_WEIGHTS, then the torch hub cache, then a download."""

import logging
import os
import tempfile
from pathlib import Path

import torch
from safetensors.torch import load_file
from torch import Tensor, nn

from texnets.errors import WeightsError, first_line

log = logging.getLogger(__name__)
HUGGING_FACE = {"resnet18": "timm/resnet18.a1_in1k", "resnet50": "timm/resnet50.a1_in1k"}


def torchvision_url(name: str) -> str:
    from torchvision.models import get_model_weights

    return get_model_weights(name)["IMAGENET1K_V1"].url


def _hub_path(name: str) -> Path:
    return Path(torch.hub.get_dir()) / "checkpoints" / torchvision_url(name).rsplit("/", 1)[-1]


def weights_on_disk(name: str) -> Path | None:
    folder = os.environ.get("TEXNETS_WEIGHTS")
    supplied = [Path(folder).expanduser() / (name + end) for end in (".safetensors", ".pth")] if folder else []
    return next((path for path in [*supplied, _hub_path(name)] if path.is_file()), None)


def _read(path: Path) -> dict[str, Tensor]:
    if path.suffix == ".safetensors":
        return load_file(path)
    return dict(torch.load(path, map_location="cpu", weights_only=True))


def _from_hugging_face(name: str) -> dict[str, Tensor]:
    from huggingface_hub import hf_hub_download, try_to_load_from_cache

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
    target.parent.mkdir(parents=True, exist_ok=True)
    log.info("Downloading %s from torchvision.", name)
    with tempfile.TemporaryDirectory(dir=target.parent) as folder:
        download = Path(folder) / target.name
        digest = torch.hub.HASH_REGEX.search(target.name)
        torch.hub.download_url_to_file(torchvision_url(name), str(download), digest and digest.group(1))
        weights = _read(download)  # Only a file that opens enters the cache.
        download.replace(target)
    return weights


def load_weights(name: str, model: nn.Module) -> None:
    """Fill `model`, which has torchvision's keys, with the ImageNet weights of `name`."""
    path = weights_on_disk(name)
    cure = f"Put {name}.pth or {name}.safetensors (torchvision's keys) in a folder and set TEXNETS_WEIGHTS to it."
    try:
        weights = _read(path) if path else (_from_hugging_face if name in HUGGING_FACE else _from_torchvision)(name)
        missing = model.load_state_dict(weights, strict=False).missing_keys
        if missing:
            raise ValueError(f"it lacks {missing[0]}")
    except Exception as error:  # Network, archive and pickle readers each raise their own kinds.
        action = f"read the {name} weights in {path}" if path else f"download the {name} weights"
        raise WeightsError(f"cannot {action} ({first_line(error)}).\n{cure}") from error
