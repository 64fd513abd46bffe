"""Choosing the device and precision, and deriving random streams."""

import hashlib
import os
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass

import torch

from texnets.errors import TexnetsError, unknown


def choose_device(name: str = "auto") -> torch.device:
    present = {"cuda": torch.cuda.is_available(), "mps": torch.backends.mps.is_available(), "cpu": True}
    if name == "auto":
        return torch.device(next(kind for kind, found in present.items() if found))
    if name not in present:
        raise unknown("device", name, ["auto", *present])
    if not present[name]:
        raise TexnetsError(f"this machine has no usable {name} device. Use --device auto.")
    return torch.device(name)


def gains_from_bf16(device: torch.device) -> bool:
    """Emulated bf16 is slower than fp32, so only hardware instructions count."""
    if device.type == "cuda":
        return torch.cuda.is_bf16_supported(including_emulation=False)
    probe = getattr(torch.cpu, "_is_avx512_bf16_supported", None)
    return device.type == "cpu" and torch.backends.mkldnn.is_available() and bool(probe and probe())


@dataclass(frozen=True)
class Runtime:
    """Where the networks run, and in which precision and memory layout."""

    device: torch.device
    dtype: torch.dtype = torch.float32
    layout: torch.memory_format = torch.contiguous_format

    @classmethod
    def choose(cls, device: str = "auto", precision: str = "auto") -> "Runtime":
        chosen = choose_device(device)
        half = precision == "bf16" or (precision == "auto" and gains_from_bf16(chosen))
        layout = torch.contiguous_format if chosen.type == "mps" else torch.channels_last
        return cls(chosen, torch.bfloat16 if half else torch.float32, layout)

    def on_local_rank(self) -> "Runtime":
        """This process's own GPU, so that no rank takes memory on another's while it sets up."""
        index = int(os.environ.get("LOCAL_RANK", os.environ.get("SLURM_LOCALID", 0)))
        return Runtime(torch.device("cuda", index), self.dtype, self.layout)

    def autocast(self) -> AbstractContextManager[object]:
        return nullcontext() if self.dtype == torch.float32 else torch.autocast(self.device.type, self.dtype)

    def __str__(self) -> str:
        return f"{self.device.type} in {'fp32' if self.dtype == torch.float32 else 'bf16'}"


def full_precision(device: torch.device) -> AbstractContextManager[object]:
    """Leaves autocast, if it is on."""
    on = torch.amp.is_autocast_available(device.type) and torch.is_autocast_enabled(device.type)
    return torch.autocast(device.type, enabled=False) if on else nullcontext()


def send(tensor: torch.Tensor, device: torch.device) -> torch.Tensor:
    """`tensor.to(device)`, without waiting for the work that a CUDA device has queued."""
    return tensor.to(device, non_blocking=device.type == "cuda")


def launch_rank() -> int:
    """This process's rank as its launcher states it, known before Lightning starts."""
    if "RANK" in os.environ:
        return int(os.environ["RANK"])
    launched = int(os.environ.get("LOCAL_RANK", 0)) or int(os.environ.get("NODE_RANK", 0))
    return launched or int(os.environ.get("SLURM_PROCID", 0))


def derive_seed(*keys: object) -> int:
    """A 63-bit seed that depends only on `keys`, such as (seed, step, rank)."""
    return int.from_bytes(hashlib.blake2b(repr(keys).encode(), digest_size=8).digest()) >> 1


def random_stream(*keys: object) -> torch.Generator:
    return torch.Generator().manual_seed(derive_seed(*keys))


def pick(count: int, random: torch.Generator) -> int:
    """A whole number in [0, count)."""
    return int(torch.randint(count, (), generator=random))
