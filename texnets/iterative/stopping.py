"""Blom's stopping rule (equations 7 and 8)."""

from collections.abc import Sequence


def has_flattened(losses: Sequence[float], window: int, threshold: float) -> bool:
    """Whether the loss's mean slope over the last `window` steps is under `threshold` of the loss.

    Blom's threshold is absolute; a share of the loss serves every network and mix of terms.
    """
    if len(losses) < window:
        return False
    return abs(losses[-window] - losses[-1]) / window < threshold * abs(losses[-1])
