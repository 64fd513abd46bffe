"""Checkpoints of earlier releases, brought to today's names."""

import re
from collections.abc import Mapping

from torch import Tensor

# A critic had another name in each method, and the default model's heads were bare lists of layers.
RENAMED = (
    (r"^(critic|discriminator)\.", "adversary.critic."),
    (r"^(adversary\.critic\.heads\.\d+)\.(\d+)\.", r"\1.layers.\2."),
)


def migrated_state(stored: Mapping[str, Tensor], fresh: Mapping[str, Tensor]) -> dict[str, Tensor]:
    """A checkpoint's `stored` state, for a module whose own is `fresh`."""
    state = {}
    for key, value in stored.items():
        for pattern, replacement in RENAMED:
            key = re.sub(pattern, replacement, key)
        if key in fresh or not key.startswith("adversary."):  # A critic of weight 0 used to be built all the same.
            state[key] = value
    # The default model's critic used to work these out anew in each process.
    return {key: fresh[key] for key in fresh if re.match(r"adversary\..*\.(mean|std)$", key)} | state
