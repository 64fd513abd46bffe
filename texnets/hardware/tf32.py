"""Turning off TF32, to which NVIDIA's cards round fp32 convolutions by default."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import torch

# torch's switches belong to the whole process, so the first thread in sets them and the last one out restores them.
_lock, _restore, _users = threading.Lock(), ExitStack(), 0


def _set_ieee(backend: Any) -> None:
    if backend.fp32_precision == "tf32":
        _restore.callback(setattr, backend, "fp32_precision", "tf32")
        backend.fp32_precision = "ieee"


def _switch_off() -> None:
    cudnn: Any = torch.backends.cudnn
    _set_ieee(cudnn.conv)
    _set_ieee(cudnn.rnn)
    # Products have an older switch and a newer one, and torch raises if they disagree: use the caller's.
    try:
        older = torch.get_float32_matmul_precision()
    except RuntimeError:
        older = "highest"
    if older == "highest":
        _set_ieee(torch.backends.cuda.matmul)
    else:
        _restore.callback(torch.set_float32_matmul_precision, older)
        torch.set_float32_matmul_precision("highest")


@contextmanager
def without_tf32() -> Iterator[None]:
    global _users
    with _lock:
        if not _users:
            _switch_off()
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                _restore.close()
