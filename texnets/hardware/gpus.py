"""Whether this build of torch supports the machine's GPU, and the command that installs one that does."""

import os
import re
import shutil
import subprocess
import sys
import warnings
from dataclasses import dataclass

import torch

WHEELS = "https://download.pytorch.org/whl"
JETSONS = (53, 62, 72, 87, 101)  # their compute capabilities
# AMD's architectures with bf16 matrix instructions. ROCm claims bf16 for every card.
ROCM_BF16 = ("gfx908", "gfx90a", "gfx94", "gfx95", "gfx11", "gfx12")


@dataclass(frozen=True)
class Build:
    """One of PyTorch's CUDA builds. A compute capability of 7.5 is written 75."""

    tag: str
    capabilities: range
    driver: int  # the oldest NVIDIA driver that runs it


BUILDS = (
    Build("cu130", range(75, 1000), 580),
    Build("cu126", range(50, 100), 528 if sys.platform == "win32" else 525),
)  # best first


@dataclass(frozen=True)
class Card:
    name: str
    capability: int | None
    driver: int | None = None


@dataclass(frozen=True)
class Fault:
    cause: str
    remedy: str

    def __str__(self) -> str:
        return f"{self.cause}\n{self.remedy}"


def cuda_is_available() -> bool:
    with warnings.catch_warnings(action="ignore"):  # `cuda_fault` says it in fewer words.
        return torch.cuda.is_available()


def _ask_driver(fields: str) -> list[str]:
    """What nvidia-smi says of the first card; nothing if it is absent or fails."""
    program = shutil.which("nvidia-smi")
    if not program:
        return []
    command = [program, f"--query-gpu={fields}", "--format=csv,noheader"]
    try:
        answer = subprocess.run(command, capture_output=True, text=True, timeout=10, check=True).stdout
    except (OSError, subprocess.SubprocessError):
        return []
    return [part.strip() for part in answer.partition("\n")[0].split(",")]


def card_by_driver() -> Card | None:
    """The first NVIDIA card, which the driver knows even when torch does not."""
    # Old drivers cannot be asked for the capability.
    answer = _ask_driver("name,driver_version,compute_cap") or _ask_driver("name,driver_version")
    if len(answer) < 2:
        return None
    driver, capability = re.match(r"\d+", answer[1]), re.fullmatch(r"(\d+)\.(\d)", answer[-1])
    return Card(
        answer[0], int("".join(capability.groups())) if capability else None, int(driver[0]) if driver else None
    )


def _runs_machine_code(capability: int, built: int) -> bool:
    """torch knows the exceptions, such as Jetsons, which need code of their own."""
    if (decide := getattr(torch.cuda, "_code_compatible_with_device", None)) is not None:
        with warnings.catch_warnings(action="ignore"):
            return bool(decide(capability, built))
    return built == capability or (built < capability not in JETSONS and built // 10 == capability // 10)


def has_kernels(capability: int, architectures: list[str]) -> bool:
    """Machine code (sm_80) runs on later cards of its generation, and PTX (compute_80) on all later cards."""
    for name in architectures:
        if match := re.match(r"(sm|compute)_(\d+)", name):
            built = int(match[2])
            if built <= capability if match[1] == "compute" else _runs_machine_code(capability, built):
                return True
    return not architectures


def card_without_kernels(index: int = 0) -> Card | None:
    """The card, if torch lists it as available and yet cannot run anything on it."""
    if not (cuda_is_available() and torch.version.cuda):
        return None
    with warnings.catch_warnings(action="ignore"):
        major, minor = torch.cuda.get_device_capability(index)
        card = Card(torch.cuda.get_device_name(index), capability := 10 * major + minor)
    return None if has_kernels(capability, torch.cuda.get_arch_list()) else card


def pip_command(words: str) -> str:
    """An install into this very Python, whichever one the shell would find."""
    python = f'"{sys.executable}"' if " " in sys.executable else sys.executable
    return f"{python} -m pip install {words}"


def install_command(tag: str) -> str:
    return pip_command(f"--force-reinstall torch torchvision --index-url {WHEELS}/{tag}")


def _remedy(card: Card) -> str:
    if card.capability in JETSONS:
        return "Install NVIDIA's build of torch for your JetPack, or use --device cpu."
    suitable = [build for build in BUILDS if card.capability is None or card.capability in build.capabilities]
    if not suitable:
        return "No current torch supports this card. Use --device cpu."
    for build in suitable:
        if card.driver is None or card.driver >= build.driver:
            return f"Run: {install_command(build.tag)}"
    build = suitable[-1]
    return f"Update the NVIDIA driver to {build.driver} or later, then run: {install_command(build.tag)}"


def cuda_fault() -> Fault | None:
    """Why a card that is present cannot be used. None if it can, or if there is none."""
    build = f"torch {torch.__version__}"
    if card := card_without_kernels():
        known = card_by_driver()
        remedy = _remedy(Card(card.name, card.capability, known.driver if known else None))
        return Fault(f"{build} has no kernels for the {card.name} (sm_{card.capability}).", remedy)
    hidden = os.environ.get("CUDA_VISIBLE_DEVICES") in ("", "-1")
    if cuda_is_available() or hidden or not (card := card_by_driver()):
        return None
    if not torch.version.cuda:
        return Fault(f"{build} was built without CUDA, so it cannot use the {card.name}.", _remedy(card))
    needed = BUILDS[0 if int(torch.version.cuda.partition(".")[0]) >= 13 else 1].driver
    if card.driver and card.driver < needed:
        return Fault(f"{build} needs NVIDIA driver {needed}, and the {card.name} has {card.driver}.", _remedy(card))
    remedy = "Check CUDA_VISIBLE_DEVICES, or restart the machine if the driver was just updated."
    return Fault(f"{build} cannot start CUDA on the {card.name}.", remedy)


def cuda_has_bf16() -> bool:
    if torch.version.hip:
        return str(torch.cuda.get_device_properties(0).gcnArchName).startswith(ROCM_BF16)
    return torch.cuda.get_device_capability(0)[0] >= 8
