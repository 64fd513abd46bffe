"""Removing what a user has hidden, by a mask or by transparency, before anything else sees a picture."""

import torch
import torch.nn.functional as F
from torch import Tensor

from texnets.files.encoding import is_cut_out

ERASED = 1.5 / 255  # an eraser may leave one level of alpha
FAINT = 0.03  # of a cut-out's opacity, which is what JPEG leaves in its black
SOFT_EDGE = 2  # px along the borders that an editor's scaling or turning leaves translucent


def transparent(opacity: Tensor) -> Tensor:
    """(H, W): where nothing shows through (1, H, W) `opacity`."""
    return opacity[0] < (FAINT if is_cut_out(opacity) else ERASED)


def has_only_a_soft_edge(alpha: Tensor) -> bool:
    inside = alpha[:, SOFT_EDGE:-SOFT_EDGE, SOFT_EDGE:-SOFT_EDGE]
    return bool(inside.numel() and inside.min() == 1 and alpha.min() >= ERASED)


def fitted(hidden: Tensor, like: Tensor) -> Tensor:
    """(h, w) `hidden` at the size of (C, H, W), where a pixel is hidden if any part of it is."""
    if hidden.shape == like.shape[1:]:
        return hidden
    return F.adaptive_max_pool2d(hidden[None].float(), like.shape[1:])[0] > 0


def concealed(values: Tensor, hidden: Tensor) -> Tensor:
    """(C, H, W) with the nearest visible pixel in place of each `hidden` one, so that edges get no fringe either."""
    from scipy.ndimage import distance_transform_edt

    hidden = fitted(hidden, values)
    if hidden.all() or not hidden.any():  # A map that is wholly covered is a stand-in of a pixel or two.
        return values
    rows, columns = distance_transform_edt(hidden.numpy(), return_distances=False, return_indices=True)
    return torch.from_numpy(values.numpy()[:, rows, columns]).contiguous()


def either(first: Tensor | None, second: Tensor | None) -> Tensor | None:
    """What is hidden in one or the other, at the size of the second."""
    if first is None or second is None:
        return second if first is None else first
    return fitted(first, second[None]) | second
