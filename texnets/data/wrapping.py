"""Whether a picture joins itself at its borders, as one that was made to be tiled does."""

import torch
import torch.nn.functional as F
from torch import Tensor

LINES = 12  # on each side of a border, that count as near
STEP = 2.0  # a border joins if its step is at most this many times those near it,
LIKENESS = 0.4  # if the detail on its two sides is at least this much as alike as theirs,
SURPRISE = 2.2  # and if it is foreseen from the lines before it at most this many times worse than they are
PLAIN = 0.5  # a step under this share of theirs needs no more: the border may lie in a plain joint
EARLIER_STEP = 1.5


def _surprises(grey: Tensor) -> Tensor:
    """For each column of (H, W) after the second, how far it is from the best linear guess by the two before it."""
    windows = grey.double().unfold(0, 5, 1).unfold(1, 3, 1)
    before, actual = windows[..., :2].flatten(2), windows[..., 2, 2]
    before, actual = before - before.mean(0), actual - actual.mean(0)
    rows = before.flatten(0, 1)
    weights = torch.linalg.solve(rows.T @ rows + 1e-6 * torch.eye(rows.shape[1]), rows.T @ actual.flatten())
    return (before @ weights - actual).abs().mean(0)


def _joins(picture: Tensor) -> bool:
    lines = min(LINES, picture.shape[2] // 2)
    around = torch.cat([picture[..., -lines:], picture[..., :lines]], 2)
    steps = around.diff(dim=2).abs().mean((0, 1))
    border = lines - 1
    inside = torch.arange(len(steps)) != border
    if steps[border] < PLAIN * steps[inside].median():
        return True
    # A crop can end on a step as small as its own, but the detail along its two borders is unrelated.
    detail = around[:, 2:] - around[:, :-2]
    likeness = F.cosine_similarity(detail[..., 1:].flatten(0, 1), detail[..., :-1].flatten(0, 1), dim=0)
    # A crop of a weave can end in step with its threads, but not with their faults.
    surprises = _surprises(around.mean(0))
    others = torch.cat([surprises[: border - 1], surprises[border + 1 :]])
    return bool(
        steps[border] <= STEP * steps[inside].max() + 1e-4
        and likeness[border] >= LIKENESS * likeness[inside].quantile(0.25)
        and surprises[border - 1] <= SURPRISE * others.max() + 1e-4
    )


def wraps(picture: Tensor) -> tuple[bool, bool]:
    """Whether (C, H, W) joins itself from side to side, and from top to bottom."""
    return _joins(picture), _joins(picture.mT)


def wrapped_in_format_2(picture: Tensor) -> tuple[bool, bool]:
    """That release's test. Its runs must scale their exemplars as they did, to resume."""
    ends = (torch.cat([each[..., -4:], each[..., :4]], 2) for each in (picture, picture.mT))
    across, down = (each.diff(dim=2).abs().mean((0, 1)) for each in ends)
    return tuple(bool(each[3] < EARLIER_STEP * (each.sum() - each[3]) / 6) for each in (across, down))  # type: ignore[return-value]


def with_dropped_copy(picture: Tensor, axis: int) -> Tensor:
    """(..., H, W), and after it along `axis` a copy that is shifted by half of the other side."""
    along, across = (-2, -1) if axis else (-1, -2)
    return torch.cat([picture, picture.roll(picture.shape[across] // 2, across)], along)


def half_drop_axis(picture: Tensor) -> int | None:
    """The axis along which (C, H, W) joins itself only when it is shifted by half, as the unit of a wallpaper does."""
    joins = wraps(picture)
    if joins[0] == joins[1]:
        return None
    axis = joins.index(False)
    return axis if wraps(with_dropped_copy(picture, axis))[axis] else None
