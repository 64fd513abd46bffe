"""Choosing the device and precision, and deriving random streams."""

import hashlib
import os
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from functools import cache
from typing import Any

import torch

from texnets.errors import TexnetsError, unknown
from texnets.hardware.cores import survive_forks
from texnets.hardware.gpus import card_without_kernels, cuda_fault, cuda_has_bf16, cuda_is_available
from texnets.hardware.launcher import local_rank
from texnets.hardware.tf32 import without_tf32

DEVICES = ("cuda", "mps", "cpu")  # best first

survive_forks()


def _usable(kind: str) -> bool:
    if kind == "cuda":
        return cuda_is_available() and not card_without_kernels()
    return kind == "cpu" or torch.backends.mps.is_available()


def choose_device(name: str = "auto") -> torch.device:
    if name == "auto":
        return torch.device(next(filter(_usable, DEVICES)))
    if name not in DEVICES:
        raise unknown("device", name, ["auto", *DEVICES])
    if not _usable(name):
        fault = cuda_fault() if name == "cuda" else None
        raise TexnetsError(str(fault or f"this machine has no usable {name} device. Use --device auto."))
    return torch.device(name)


def device_count(device: torch.device) -> int:
    """The most that --devices may be."""
    if device.type == "cuda":  # CUDA lists the fastest first, so a card that is too old comes last.
        return sum(not card_without_kernels(index) for index in range(torch.cuda.device_count()))
    return 1 if device.type == "mps" else max(os.cpu_count() or 1, 2)


def gains_from_bf16(device: torch.device) -> bool:
    """Emulated bf16 is slower than fp32, so only hardware instructions count."""
    if device.type == "cuda":
        return cuda_has_bf16()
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
        return Runtime(torch.device("cuda", local_rank()), self.dtype, self.layout)

    def autocast(self) -> AbstractContextManager[object]:
        return nullcontext() if self.dtype == torch.float32 else torch.autocast(self.device.type, self.dtype)

    def __str__(self) -> str:
        return f"{self.device.type} in {'fp32' if self.dtype == torch.float32 else 'bf16'}"


def full_precision(device: torch.device) -> AbstractContextManager[object]:
    """Leaves autocast, if it is on."""
    on = device.type != "meta" and torch.is_autocast_enabled(device.type)
    return torch.autocast(device.type, enabled=False) if on else nullcontext()


@contextmanager
def exact_arithmetic(device: torch.device) -> Iterator[None]:
    """Plain fp32 whatever the caller has set, so that a picture or a score does not depend on the device."""
    with full_precision(device), without_tf32() if device.type == "cuda" else nullcontext():
        yield


def send(tensor: torch.Tensor, device: torch.device) -> torch.Tensor:
    """`tensor.to(device)`, without waiting for the work that a CUDA device has queued."""
    return tensor.to(device, non_blocking=device.type == "cuda")


def constant(values: tuple[Any, ...], dtype: torch.dtype, device: torch.device) -> torch.Tensor:
    """A small table that is sent to `device` once and stays there, as a replayed step needs. Never write to it."""
    if torch.compiler.is_compiling():  # A compiled graph keeps its own constants.
        return torch.tensor(values, dtype=dtype, device=device)
    return _sent_once(values, dtype, device)


@cache
def _sent_once(values: tuple[Any, ...], dtype: torch.dtype, device: torch.device) -> torch.Tensor:
    with torch.inference_mode(False):
        return torch.tensor(values, dtype=dtype).to(device)


def derive_seed(*keys: object) -> int:
    """A 63-bit seed that depends only on `keys`, such as (seed, step, rank)."""
    return int.from_bytes(hashlib.blake2b(repr(keys).encode(), digest_size=8).digest()) >> 1


def random_stream(*keys: object) -> torch.Generator:
    return torch.Generator().manual_seed(derive_seed(*keys))


@contextmanager
def seeded(*keys: object, device: torch.device | None = None) -> Iterator[None]:
    """Inside, torch's global generators follow from `keys`. Afterwards they are the caller's again."""
    cards = [device.index or 0] if device and device.type == "cuda" else []
    with torch.random.fork_rng(devices=cards):
        for generator in (torch.default_generator, *(torch.cuda.default_generators[card] for card in cards)):
            generator.manual_seed(derive_seed(*keys))
        yield


def pick(count: int, random: torch.Generator) -> int:
    """A whole number in [0, count)."""
    return int(torch.randint(count, (), generator=random))
