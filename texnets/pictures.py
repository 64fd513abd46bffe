"""Operations on pictures held as (C, H, W) tensors in [0, 1]."""

import numpy as np
import torch
import torch.nn.functional as F
from PIL import Image
from torch import Tensor


def quantise(image: Tensor, bits: int = 8) -> np.ndarray:
    """(C, H, W) in [0, 1] to an (H, W, C) array of unsigned integers."""
    scaled = image.detach().float().clamp(0, 1).mul_(2**bits - 1).add_(0.5).cpu().numpy()
    planes = scaled.astype(np.uint8 if bits == 8 else np.uint16)
    return np.stack(list(planes), 2)  # Several times as fast as copying a transposed view.


def to_picture(image: Tensor) -> Image.Image:
    """The first three channels of (C, H, W) as an 8-bit picture."""
    return Image.fromarray(quantise(image[:3]))


def resize(image: Tensor, width: int, height: int) -> Tensor:
    """Antialiased bicubic scaling of (C, H, W) or (B, C, H, W)."""
    if image.shape[-2:] == (height, width):
        return image
    batch = image if image.ndim == 4 else image[None]
    scaled = F.interpolate(batch, (height, width), mode="bicubic", antialias=True).clamp(0, 1)
    return scaled if image.ndim == 4 else scaled[0]


def snap(image: Tensor, palette: Tensor) -> Tensor:
    """(..., C, H, W) with its first channels moved to the nearest row of `palette`, (colours, channels)."""
    count = palette.shape[1]
    pixels = image[..., :count, :, :].movedim(-3, -1)
    nearest = (palette.square().sum(1) - 2 * pixels @ palette.T).argmin(-1)
    return torch.cat([palette[nearest].movedim(-1, -3), image[..., count:, :, :]], -3)


def reflect(index: Tensor, length: int) -> Tensor:
    """Any whole coordinates, folded into [0, length) by mirroring at the borders."""
    index = index % (2 * length)
    return torch.minimum(index, 2 * length - 1 - index)


def mirrored_window(image: Tensor, x: int, y: int, width: int, height: int) -> Tensor:
    """A window of (..., H, W) that may reach past the borders by any distance."""
    rows = reflect(torch.arange(y, y + height, device=image.device), image.shape[-2])
    columns = reflect(torch.arange(x, x + width, device=image.device), image.shape[-1])
    return image[..., rows, :][..., columns]


def blur(image: Tensor, sigma: float, wraps: tuple[bool, bool] = (False, False)) -> Tensor:
    """Gaussian blur of (..., H, W), at a cost that does not grow with sigma. It mirrors at borders that do not wrap."""

    def operator(length: int, around: bool) -> Tensor:
        taps = torch.arange(-int(3 * sigma) - 1, int(3 * sigma) + 2, device=image.device)
        weights = torch.softmax(-0.5 * (taps / sigma) ** 2, 0).to(image.dtype).expand(length, -1)
        sources = torch.arange(length, device=image.device)[:, None] + taps
        sources = sources % length if around else reflect(sources, length)
        return image.new_zeros(length, length).scatter_add_(1, sources, weights)

    return operator(image.shape[-2], wraps[1]) @ image @ operator(image.shape[-1], wraps[0]).T


def side_by_side(images: list[Tensor], gap: int = 4) -> Tensor:
    """(3, H, W) pictures in one row, on white."""
    height = max(image.shape[1] for image in images)
    padded = [F.pad(image[:3].cpu(), (0, gap, 0, height - image.shape[1]), value=1) for image in images]
    return torch.cat(padded, 2)[..., :-gap]
