import sys
from types import SimpleNamespace

import pytest
import torch
from pretend_gpu import DEVICE, pretend_gpu
from pytorch_lightning.accelerators import CPUAccelerator
from pytorch_lightning.strategies import SingleDeviceStrategy

from texnets import runtime
from texnets.hardware import gpus
from texnets.training import session

CUDA_13 = ["sm_75", "sm_80", "sm_86", "sm_90", "sm_100", "sm_120"]


@pytest.fixture
def machine(monkeypatch):
    """Makes torch and nvidia-smi describe a card that is not there. Nothing can run on it."""

    def fake(capability=(8, 6), driver="580.65", build="13.0", available=True, gib=12, hip=None, arch="", count=1):
        properties = SimpleNamespace(total_memory=gib * 2**30, gcnArchName=arch)
        answer = ["Some Card", driver, "{}.{}".format(*capability)] if driver else []
        monkeypatch.delenv("CUDA_VISIBLE_DEVICES", raising=False)
        monkeypatch.setattr(gpus, "_ask_driver", lambda fields: answer)
        monkeypatch.setattr(torch.version, "cuda", build)
        monkeypatch.setattr(torch.version, "hip", hip)
        monkeypatch.setattr(torch.backends.mps, "is_available", lambda: False)
        for name, value in {
            "is_available": available,
            "device_count": count * available,
            "get_arch_list": CUDA_13,
            "get_device_capability": capability,
            "get_device_name": "Some Card",
            "get_device_properties": properties,
        }.items():
            monkeypatch.setattr(torch.cuda, name, lambda *arguments, value=value: value)

    return fake


@pytest.fixture
def gpu(monkeypatch):
    """Makes the pretended device the one that `auto` takes."""
    trainer = session.pl.Trainer

    def on_device(**options):
        return trainer(**options | {"accelerator": "cpu", "strategy": SingleDeviceStrategy(DEVICE)})

    monkeypatch.setattr(runtime, "DEVICES", (DEVICE.type, "cpu"))
    monkeypatch.setattr(runtime, "_usable", lambda kind: True)
    monkeypatch.setattr(CPUAccelerator, "setup_device", lambda self, device: None)
    monkeypatch.setattr(sys.modules[torch.optim.Adam.__module__], "_device_dtype_check_for_fused", lambda weight: None)
    monkeypatch.setattr(session.pl, "Trainer", on_device)
    monkeypatch.setattr("texnets.training.preview.SIDE", 16)  # Every operation passes through Python here.
    with pretend_gpu():
        yield
