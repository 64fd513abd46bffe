"""How much work to give a GPU at once. A CPU keeps each model's own sizes, which suit its caches."""

import torch

# Generous, and a run plans for only a share of the memory: the desktop and cuDNN's workspaces need room too.
TRAINING_BYTES_A_PIXEL = 8192
SAMPLING_BYTES_A_PIXEL = 2048
SHARE = 0.5
# Past these a device is busy already, and larger steps would only be fewer steps.
MOST_TRAINING_PIXELS = {"cuda": 8 * 256**2, "mps": 2 * 256**2}
LARGE_CARD = 20 * 2**30  # bytes. Cards with this much are also the fast ones.
LARGEST_CHUNK = 2048
NOMINAL = 1.12  # A card is sold with up to this many times the memory that it reports.


def gpu_memory(device: torch.device) -> int:
    """In bytes; 0 for a CPU. It is the total and not what is free, so that a command always makes the same choices."""
    if device.type == "cuda":
        return int(NOMINAL * torch.cuda.get_device_properties(device).total_memory)
    return torch.mps.recommended_max_memory() if device.type == "mps" else 0


def training_pixels(device: torch.device) -> int:
    """How many pixels a step's whole batch should have; 0 for a CPU."""
    return min(int(SHARE * gpu_memory(device) / TRAINING_BYTES_A_PIXEL), MOST_TRAINING_PIXELS.get(device.type, 0))


def is_large_card(device: torch.device) -> bool:
    return device.type == "cuda" and gpu_memory(device) >= LARGE_CARD


def sampling_chunk(smallest: int, device: torch.device) -> int:
    """The side of the pieces to draw: the generator's own, doubled while the device has room."""
    side, room = smallest, SHARE * gpu_memory(device) / SAMPLING_BYTES_A_PIXEL
    while 2 * side <= LARGEST_CHUNK and (2 * side) ** 2 <= room:
        side *= 2
    return side
