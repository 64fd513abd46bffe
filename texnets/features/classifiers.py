"""ImageNet classifiers as loss networks, with torchvision's layers and weights."""

import torch
from torch import Tensor, nn
from torch.nn.utils.fusion import fuse_conv_bn_eval
from torchvision import models
from torchvision.models.resnet import BasicBlock, Bottleneck

from texnets.features.network import Backbone
from texnets.features.weights import load_weights


def _pool(pool: nn.Module, pooling: str) -> nn.Module:
    if pooling == "max" or not isinstance(pool, nn.MaxPool2d):
        return pool
    return nn.AvgPool2d(pool.kernel_size, pool.stride, pool.padding, pool.ceil_mode, count_include_pad=False)


def _pretrain(name: str, model: nn.Module, wanted: str | None) -> str:
    """`load_weights`, and then fold each batch norm into the convolution before it."""
    weights = load_weights(name, model, wanted)
    for module in list(model.eval().modules()):
        children = list(module.named_children())
        for (first, conv), (second, norm) in zip(children, children[1:]):  # noqa: RUF007
            if isinstance(conv, nn.Conv2d) and isinstance(norm, nn.BatchNorm2d):
                setattr(module, first, fuse_conv_bn_eval(conv, norm))
                setattr(module, second, nn.Identity())
    return weights


def vgg(name: str, pooling: str, weights: str | None = None) -> Backbone:
    """Taps relu1_1 to relu5_4 and pool1 to pool5."""
    with torch.device("meta"):  # Drawing random weights would take longer than loading the real ones.
        layers = models.vgg.make_layers(models.vgg.cfgs["E" if name == "vgg19" else "D"])
    weights = load_weights(name, nn.ModuleDict({"features": layers.to_empty(device="cpu")}), weights)
    stages: dict[str, nn.Module] = {}
    block, position = 1, 0
    for layer in layers:
        if isinstance(layer, nn.Conv2d):
            position += 1
            stages[f"relu{block}_{position}"] = nn.Sequential(layer, nn.ReLU(inplace=True))
        elif isinstance(layer, nn.MaxPool2d):
            layer.ceil_mode = True
            stages[f"pool{block}"] = _pool(layer, pooling)
            block, position = block + 1, 0
    return Backbone(stages, tuple(f"relu{block}_1" for block in range(1, 6)), "relu4_2", min_side=1, weights=weights)


class _Opening(nn.Module):
    """A residual block with folded norms, up to its last convolution. It hands on the block's input too."""

    def __init__(self, block: BasicBlock | Bottleneck) -> None:
        super().__init__()
        self.convolutions = nn.ModuleList(
            [block.conv1, block.conv2] if isinstance(block, Bottleneck) else [block.conv1]
        )

    def forward(self, x: Tensor) -> tuple[Tensor, Tensor]:
        middle = x
        for convolution in self.convolutions:
            middle = convolution(middle).relu_()
        return middle, x


class _Closing(nn.Module):
    """The rest of that block."""

    def __init__(self, block: BasicBlock | Bottleneck) -> None:
        super().__init__()
        self.last = block.conv3 if isinstance(block, Bottleneck) else block.conv2
        self.shortcut = block.downsample or nn.Identity()

    def forward(self, opened: tuple[Tensor, Tensor]) -> Tensor:
        middle, x = opened
        return self.last(middle).add_(self.shortcut(x)).relu_()


def resnet(name: str, pooling: str, weights: str | None = None) -> Backbone:
    """Taps `stem`, and the end and the middle of every residual block (Schreiber, experiment 4).

    The stem has stride 1, so that it sees single pixels.
    """
    model = models.get_model(name)
    model.fc, model.conv1.stride = nn.Identity(), (1, 1)
    weights = _pretrain(name, model, weights)
    pool = nn.AvgPool2d(2, ceil_mode=True) if pooling == "average" else model.maxpool
    stages: dict[str, nn.Module] = {"stem": nn.Sequential(model.conv1, model.relu), "pool": pool}
    for level in range(1, 5):
        blocks = getattr(model, f"layer{level}")
        for index, block in enumerate(blocks):
            stages[f"layer{level}.{index}.mid"] = _Opening(block)
            stages[f"layer{level}" if block is blocks[-1] else f"layer{level}.{index}"] = _Closing(block)
    return Backbone(stages, ("stem", "layer1", "layer2", "layer3", "layer4"), "layer3", min_side=1, weights=weights)


def alexnet(name: str, pooling: str, weights: str | None = None) -> Backbone:
    model = models.alexnet()
    model.classifier = nn.Identity()
    weights, layers = _pretrain(name, model, weights), model.features
    chain = [_pool(layer, pooling) for layer in layers.children()]
    ends = [0] + [index + 1 for index, layer in enumerate(chain) if isinstance(layer, nn.ReLU)]
    stages: dict[str, nn.Module] = {f"relu{n}": nn.Sequential(*chain[ends[n - 1] : ends[n]]) for n in range(1, 6)}
    return Backbone(stages, tuple(stages), "relu4", min_side=32, weights=weights)


def inception(name: str, pooling: str, weights: str | None = None) -> Backbone:
    """GoogLeNet and Inception v3, tapped by torchvision's module names. Both take [-1, 1]."""
    model = models.get_model(name, aux_logits=False, init_weights=False)
    model.fc = nn.Identity()
    weights = _pretrain(name, model, weights)
    children = model.named_children()
    stages = {key: _pool(child, pooling) for key, child in children if key not in ("avgpool", "dropout", "fc")}
    if name == "googlenet":
        taps, content, side = ("conv1", "conv2", "conv3", "inception3a", "inception4a"), "inception4a", 32
    else:
        taps = ("Conv2d_1a_3x3", "Conv2d_2b_3x3", "Conv2d_4a_3x3", "Mixed_5b", "Mixed_6b")
        content, side = "Mixed_5d", 75
    return Backbone(
        stages, taps, content, (0.5,) * 3, (0.5,) * 3, side, pads_average_pools=name == "inception_v3", weights=weights
    )
