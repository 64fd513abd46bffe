"""A frozen network with named taps."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import torch
from torch import Tensor, nn

from texnets.errors import unknown
from texnets.features.winograd import accelerate
from texnets.runtime import Runtime

Maps = dict[str, Tensor]
IMAGENET_MEAN = (0.485, 0.456, 0.406)
IMAGENET_STD = (0.229, 0.224, 0.225)


@dataclass(frozen=True)
class Backbone:
    """A network as a chain of named stages. `taps` are its usual texture layers, fine to coarse.

    A stage that ends inside a residual block returns a pair: its maps, and the block's input.
    """

    stages: dict[str, nn.Module]
    taps: tuple[str, ...]
    content_tap: str
    mean: tuple[float, ...] = IMAGENET_MEAN
    std: tuple[float, ...] = IMAGENET_STD
    min_side: int = 16
    pads_average_pools: bool = False
    weights: str | None = None  # which pretrained ones it has


class FeatureNetwork(nn.Module):
    """RGB (B, 3, H, W) in [0, 1] to {tap: (B, C, h, w)}, cut after the last tap.

    Its weights are non-persistent buffers, which keeps them out of optimisers and checkpoints.
    `content` adds a tap for the content loss: the one that it names or, if True, the backbone's usual one.
    """

    mean: Tensor
    std: Tensor

    def __init__(self, name: str, backbone: Backbone, layers: Sequence[str], content: bool | str = False) -> None:
        super().__init__()
        names = list(backbone.stages)
        self.content_tap = content if isinstance(content, str) else backbone.content_tap
        for layer in (*layers, self.content_tap):
            if layer not in names:
                raise unknown(f"{name} layer", layer, names)
        self.name, self.layers, self.min_side = name, tuple(layers), backbone.min_side
        self.pads_average_pools, self.weights = backbone.pads_average_pools, backbone.weights
        self.taps = {*layers, self.content_tap} if content else set(layers)
        self.names = names[: max(map(names.index, self.taps)) + 1]
        self.stages = nn.ModuleList(backbone.stages[name] for name in self.names)
        self.layout = torch.contiguous_format
        self.register_buffer("mean", torch.tensor(backbone.mean).view(3, 1, 1))
        self.register_buffer("std", torch.tensor(backbone.std).view(3, 1, 1))
        for module in self.modules():
            for key, value in [*module.named_parameters(recurse=False), *module.named_buffers(recurse=False)]:
                delattr(module, key)
                module.register_buffer(key, value.detach(), persistent=False)
        self.train()  # Its batch norms are folded, so the mode changes nothing, but Lightning warns of any other.

    def on(self, runtime: Runtime) -> Self:
        """Move to the runtime's device, precision and layout once, so that no step pays for a cast."""
        # On CUDA, a padded average pool has a wrong gradient in the channels-last layout (pytorch#188344).
        unsafe = self.pads_average_pools and runtime.device.type == "cuda"
        self.layout = torch.contiguous_format if unsafe else runtime.layout
        self.to(runtime.device).stages.to(runtime.dtype).to(memory_format=self.layout)  # type: ignore[call-overload]
        if runtime.device.type == "cpu" and runtime.dtype == torch.float32:
            accelerate(self.stages)
        return self

    def forward(self, image: Tensor) -> Maps:
        dtype = next(self.stages.buffers()).dtype
        x = ((image - self.mean) / self.std).to(dtype).contiguous(memory_format=self.layout)
        if min(x.shape[-2:]) < self.min_side:
            x = x.repeat(1, 1, *(-(-self.min_side // side) for side in x.shape[-2:]))
        maps = {}
        for name, stage in zip(self.names, self.stages):
            x = stage(x)
            if name in self.taps:
                maps[name] = x[0] if isinstance(x, tuple) else x
        return maps
