"""Metrics that look through a pretrained network."""

from importlib.resources import files

import torch
import torch.nn.functional as F
from torch import Tensor, nn
from torchmetrics.functional.image.dists import L2pooling
from torchmetrics.image.fid import FrechetInceptionDistance

from texnets.features import FeatureNetwork, load_features
from texnets.features.classifiers import vgg
from texnets.losses import GramLoss
from texnets.metrics.sample_mean import SampleMean, centre, common_centres


class GramError(SampleMean):
    """The mean of ‖G − G*‖² / ‖G*‖² over VGG-19's relu1_1 to relu5_1, with average pooling, in fp32.

    See Gatys et al. 2015, https://arxiv.org/abs/1505.07376

    Args:
        exemplar: (3, H, W) in [0, 1].

    Example:
        >>> score = GramError(torch.rand(3, 64, 64))(torch.rand(2, 3, 64, 64))
    """

    def __init__(self, exemplar: Tensor) -> None:
        super().__init__()
        self.features = load_features("vgg19")
        self.loss = GramLoss(self.features(exemplar[None].cpu()))

    def score(self, sample: Tensor) -> Tensor:
        return self.loss(self.features(sample[None]))


class DISTS(SampleMean):
    """DISTS (Ding et al. 2020) with torchmetrics' layer weights. Unequal sizes are cropped to the middle.

    See Ding et al. 2020, https://arxiv.org/abs/2004.07728

    Args:
        exemplar: (3, H, W) in [0, 1].

    Example:
        >>> score = DISTS(torch.rand(3, 64, 64))(torch.rand(2, 3, 64, 64))
    """

    exemplar: Tensor
    alpha: Tensor
    beta: Tensor
    TAPS = ("relu1_2", "relu2_2", "relu3_3", "relu4_3", "relu5_3")

    def __init__(self, exemplar: Tensor) -> None:
        super().__init__()
        backbone = vgg("vgg16", "max")
        backbone.stages.update({f"pool{n + 1}": L2pooling(channels=64 * 2**n) for n in range(4)})
        self.features = FeatureNetwork("vgg16", backbone, self.TAPS)
        with (files("torchmetrics") / "functional/image/dists_models/weights.pt").open("rb") as file:
            weights = torch.load(file, map_location="cpu", weights_only=True)
        total = weights["alpha"].sum() + weights["beta"].sum()
        for name in ("alpha", "beta"):
            self.register_buffer(name, (weights[name] / total).detach().flatten(), persistent=False)
        self.register_buffer("exemplar", exemplar.cpu(), persistent=False)
        self._seen: list[Tensor] = []

    def _maps(self, image: Tensor) -> list[Tensor]:
        return [image, *(maps[0] for maps in self.features(image[None]).values())]

    def score(self, sample: Tensor) -> Tensor:
        sample, exemplar = common_centres(sample, self.exemplar)
        if not self._seen or (self._seen[0].shape, self._seen[0].device) != (exemplar.shape, exemplar.device):
            self._seen = self._maps(exemplar)
        texture, structure = [], []
        for x, y in zip(self._maps(sample), self._seen):
            (x_var, x_mean), (y_var, y_mean) = (torch.var_mean(maps, (1, 2), correction=0) for maps in (x, y))
            covariance = (x * y).mean((1, 2)) - x_mean * y_mean
            texture.append((2 * x_mean * y_mean + 1e-6) / (x_mean**2 + y_mean**2 + 1e-6))
            structure.append((2 * covariance + 1e-6) / (x_var + y_var + 1e-6))
        return 1 - self.alpha @ torch.cat(texture) - self.beta @ torch.cat(structure)


class CornerDISTS(DISTS):
    """The mean DISTS between the exemplar's middle square and each corner square of a larger sample.

    See Ding et al. 2020, https://arxiv.org/abs/2004.07728

    Args:
        exemplar: (3, H, W) in [0, 1].

    Example:
        >>> score = CornerDISTS(torch.rand(3, 64, 64))(torch.rand(2, 3, 64, 64))
    """

    def __init__(self, exemplar: Tensor) -> None:
        side = min(exemplar.shape[1:])
        super().__init__(centre(exemplar, side, side))

    def score(self, sample: Tensor) -> Tensor:
        side, one_square = min(*sample.shape[1:], self.exemplar.shape[1]), super().score
        tops, lefts = (sorted({0, length - side}) for length in sample.shape[1:])
        return torch.stack([one_square(sample[:, y : y + side, x : x + side]) for y in tops for x in lefts]).mean()


class PatchError(SampleMean):
    """The mean cosine distance from 3x3 patches of the sample's VGG-19 relu3_1 to the exemplar's nearest.

    Both are centred on the exemplar's mean. It sees cut motifs, and gives a plain copy about 0.

    Args:
        exemplar: (3, H, W) in [0, 1].

    Example:
        >>> score = PatchError(torch.rand(3, 64, 64))(torch.rand(2, 3, 64, 64))
    """

    mean: Tensor
    patches: Tensor
    PATCH = 3
    LARGEST = 512  # px; of a larger sample the middle is measured

    def __init__(self, exemplar: Tensor) -> None:
        super().__init__()
        self.features = load_features("vgg19", ["relu3_1"])
        maps = self._maps(exemplar.cpu())
        self.register_buffer("mean", maps.mean((2, 3), keepdim=True), persistent=False)
        self.register_buffer("patches", self._unit_patches(maps, stride=1), persistent=False)

    def _maps(self, image: Tensor) -> Tensor:
        return self.features(image[None])["relu3_1"]

    def _unit_patches(self, maps: Tensor, stride: int) -> Tensor:
        too_small = int(min(maps.shape[2:]) < self.PATCH)
        return F.normalize(F.unfold(maps - self.mean, self.PATCH, padding=too_small, stride=stride)[0], dim=0)

    def score(self, sample: Tensor) -> Tensor:
        maps = self._maps(centre(sample, self.LARGEST, self.LARGEST))
        side_by_side = self._unit_patches(maps, stride=self.PATCH)
        return 1 - (side_by_side.T @ self.patches).amax(1).mean()


class _Pooled(nn.Module):
    """A classifier's last maps, averaged. torchmetrics does no preprocessing for a custom network."""

    LAST = {"inception_v3": "Mixed_7c", "googlenet": "inception5b", "alexnet": "relu5"}  # noqa: RUF012

    def __init__(self, name: str) -> None:
        super().__init__()
        self.tap = self.LAST.get(name, "relu5_3" if name.startswith("vgg") else "layer4")
        self.features = load_features(name, [self.tap], pooling="max")
        # The ResNets' stem has stride 1 here, so 112 px gives their later layers the usual 224 px view.
        self.side = 299 if name == "inception_v3" else 112 if name.startswith("resnet") else 224
        self.num_features = self(torch.zeros(1, 3, 8, 8)).shape[1]

    def forward(self, images: Tensor) -> Tensor:
        images = F.interpolate(images.float(), (self.side, self.side), mode="bilinear", antialias=True)
        return self.features(images)[self.tap].mean((2, 3))


class FID(FrechetInceptionDistance):
    """The Fréchet distance between sets of pictures in [0, 1]: `update(images, real=True or False)`.

    Figures from different networks cannot be compared, so quote `label` with the value.

    See Heusel et al. 2017, https://arxiv.org/abs/1706.08500

    Args:
        network: The classifier whose last feature maps are compared.

    Example:
        >>> metric = FID("vgg16")
        >>> metric.label
        'fid_vgg16'
    """

    def __init__(self, network: str = "inception_v3") -> None:
        super().__init__(feature=_Pooled(network))
        self.label = "fid" if network == "inception_v3" else f"fid_{network}"
