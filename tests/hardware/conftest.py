from types import SimpleNamespace

import pytest
import torch

from texnets.hardware import gpus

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
