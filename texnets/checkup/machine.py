"""What a run would choose here, and why."""

import platform
from dataclasses import asdict
from importlib.util import find_spec
from typing import Any

import torch

import texnets
from texnets.features.weights import download_address, weights_at_hand
from texnets.hardware.gpus import Fault, card_by_driver, cuda_fault, pip_command
from texnets.hardware.memory import gpu_memory
from texnets.runtime import Runtime, device_count
from texnets.settings.schema import DEFAULT_FEATURES

WEIGHTS = {"vgg16": "training, and DISTS", "vgg19": "the papers' recipes, Gram error and patch error"}
# An extra's use, and its packages with the modules that they bring.
EXTRAS = {
    "ONNX export": {"onnx": "onnx", "onnxscript": "onnxscript", "onnxruntime": "onnxruntime"},
    "HEIC photographs": {"pillow-heif": "pillow_heif"},
}


def _device(runtime: Runtime, asked: str, fault: Fault | None) -> dict[str, Any]:
    device = runtime.device
    if asked != "auto":
        reason = "as asked"
    elif device.type != "cpu":
        reason = "this build of torch supports it"
    elif fault:
        reason = "this build of torch cannot use the GPU"
    else:
        reason = "CUDA_VISIBLE_DEVICES hides the GPU" if card_by_driver() else "no NVIDIA, ROCm or Apple GPU was found"
    names = {"mps": "Apple GPU", "cpu": f"{platform.machine()}, {torch.get_num_threads()} thread(s)"}
    return {
        "type": device.type,
        "name": names.get(device.type) or torch.cuda.get_device_name(0),
        "count": 1 if device.type == "cpu" else device_count(device),
        "memory_gib": round(gpu_memory(device) / 2**30, 1) or None,
        "reason": reason,
    }


def _precision(runtime: Runtime) -> dict[str, str]:
    if runtime.dtype == torch.bfloat16:
        return {"type": "bf16", "reason": "the hardware has bf16 instructions; sampling stays in fp32"}
    reason = "bf16 is not chosen on Apple's GPU" if runtime.device.type == "mps" else "the hardware lacks fast bf16"
    return {"type": "fp32", "reason": reason}


def _weights(name: str) -> dict[str, str | None]:
    path = weights_at_hand(name)
    return {"path": str(path) if path else None, "source": download_address(name), "use": WEIGHTS[name]}


def _missing_extras() -> dict[str, str]:
    missing = {use: packages for use, packages in EXTRAS.items() if not all(map(find_spec, packages.values()))}
    return {use: pip_command(" ".join(packages)) for use, packages in missing.items()}


def describe_machine(device: str) -> dict[str, Any]:
    """The facts of `texnets doctor --json`. A device that is asked for and cannot be used raises."""
    runtime, fault = Runtime.choose(device), cuda_fault()
    build = f"CUDA {torch.version.cuda}" if torch.version.cuda else "ROCm" if torch.version.hip else "no CUDA"
    return {
        "versions": {
            "texnets": texnets.__version__,
            "python": platform.python_version(),
            "torch": str(torch.__version__),
            "torch_build": build,
            "system": platform.system(),
        },
        "device": _device(runtime, device, fault),
        "precision": _precision(runtime),
        "features": {"name": DEFAULT_FEATURES, "reason": "the default on every device"},
        "weights": {name: _weights(name) for name in WEIGHTS},
        "missing_extras": _missing_extras(),
        "problems": [asdict(fault)] if fault and device != "cpu" else [],
    }
