"""The generator inside a Lightning checkpoint, read without Lightning and without running any pickled code."""

import pickle
from pathlib import Path
from typing import Any

import torch
from torch import Tensor

from texnets import migrations
from texnets.errors import TexnetsError, first_line

ZIP_MAGIC = b"PK\x03\x04"
AVERAGE_SEPARATOR = "/"  # stands for the dots in a weight's name, which a buffer's may not hold


def is_checkpoint(path: Path) -> bool:
    with open(path, "rb") as file:
        return file.read(len(ZIP_MAGIC)) == ZIP_MAGIC


def read_checkpoint(path: Path, migrate: bool = True) -> dict[str, Any]:
    try:
        checkpoint = torch.load(path, map_location="cpu", weights_only=True)
    except pickle.UnpicklingError as error:
        raise TexnetsError(
            f"{path} holds pickled objects or is damaged, and texnets runs no code from a file.\n"
            "If it is yours, load it in your Trainer and call TextureGenerator(module.artifact()).save."
        ) from error
    except Exception as error:  # A damaged archive can raise nearly anything.
        raise TexnetsError(f"{path} is damaged or cut short ({first_line(error)}).") from error
    ours = checkpoint.get("texnets") if isinstance(checkpoint, dict) else None
    if not (isinstance(ours, dict) and {"step", "seconds", "metadata"} <= ours.keys() and "state_dict" in checkpoint):
        raise TexnetsError(f"{path} is not a checkpoint of a texnets generator.")
    try:
        return migrations.checkpoint(checkpoint, path) if migrate else checkpoint
    except migrations.DAMAGE as error:
        raise TexnetsError(f"{path} is damaged ({first_line(error)}).") from error


def generator_state(checkpoint: dict[str, Any], averaged: bool) -> dict[str, Tensor]:
    """The generator's tensors: as training left them, or with the average of its weights if the run kept one."""

    def under(prefix: str) -> dict[str, Tensor]:
        state = checkpoint["state_dict"]
        return {key.removeprefix(prefix): value for key, value in state.items() if key.startswith(prefix)}

    averages = {name.replace(AVERAGE_SEPARATOR, "."): value for name, value in under("average.").items()}
    return under("method.generator.") | (averages if averaged else {})
