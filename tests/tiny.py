"""Small models and pictures, so that tests can run the real code paths quickly."""

from pathlib import Path

import pytest
import torch

from texnets.pictures import blur
from texnets.settings.config_files import layer

ROOT = Path(__file__).parent.parent
FIXTURES = ROOT / "tests" / "fixtures"
RUNS = sorted(path.parent for path in FIXTURES.glob("*/*/last.ckpt"))
SHARED = ROOT.parent / "shared" / "data"
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="needs the real textures in ../shared/data")

_CRITIC = {"loss.adversarial.heads": 8}
_GAN = _CRITIC | {"generator.widths": "8,8", "generator.noise": 8, "generator.depth": 1}
_STAGES = {"generator.widths": "8,8,8", "generator.noise": 4, "method.stages": "1,1,1", "method.fade": 1}
MODELS = {
    "endless": {"generator.widths": "8,8,8", "generator.choices": 2},
    "pyramid": _CRITIC | {"generator.widths": "8,8"},
    "ulyanov": _CRITIC | {"generator.scales": 3, "generator.width": 4},
    "johnson": _CRITIC | {"generator.width": 4, "generator.blocks": 1},
    "sgan": _GAN,
    "psgan": _GAN | {"generator.hidden": 4, "generator.waves": 6},
    "multiclass": _CRITIC | _STAGES | {"generator.secondary": 8},
    "draw": {"generator": {"tile": 8, "glimpse": 3, "hidden": 8, "latent": 2, "looks": 2}, "batch": 2},
}
# With the papers' own layers, and a critic of pixels as the only teacher.
_PIXEL_CRITIC = {"reads": "pixels", "widths": "8,8", "objective": "logistic", "constraint": "spectral", "lr": 0.003}
_PIXEL_GAN = {"format_version": 4, "loss.adversarial": _PIXEL_CRITIC, "average": 0, "weight_decay": 0, "clip": None}
_PIXEL_GAN |= {"generator": {"widths": "8,8", "noise": 16, "depth": 0, "whitened": False}}
PAPERS = {
    "sgan-paper": _PIXEL_GAN,
    "psgan-paper": _PIXEL_GAN | {"generator.hidden": 4, "generator.start": "random", "generator.waves": 6},
    "multiclass-paper": _STAGES
    | {
        "format_version": 4,
        "generator": {"conditioning": "classifier", "modulated": False, "secondary": 8},
        "method.embedding_steps": 2,
        "loss.gram": {"root": True, "paired": True},
        "loss.adversarial": {"weight": 0.15, "reads": "pixels", "widths": "8,8,8", "constraint": "clipping"},
        "average": 0,
    },
}
EVERY_KIND = [*MODELS, *PAPERS]
ONE_PASS = [model for model in EVERY_KIND if model != "draw"]
NETWORKS = ["pyramid", "ulyanov", "johnson", "sgan", "psgan", "multiclass"]
# The first two taps of the tests' random VGG-19, which are far cheaper than a bank of filters.
SHALLOW = {"features": "vgg19", "layers": "relu1_1,relu2_1"}


def settings(model, **more):
    """`model` may also be one of `PAPERS`."""
    return layer(
        {"model": model.removesuffix("-paper"), "features": "random-32", "crop": 32, "steps": 3, "device": "cpu"},
        (MODELS | PAPERS)[model],
        more,
    )


def exemplar_for(model, photos):
    return photos if model.startswith(("psgan", "multiclass")) else photos / "a.png"


def flags(values, prefix=""):
    words = []
    for key, value in values.items():
        words += flags(value, f"{prefix}{key}.") if isinstance(value, dict) else [f"--{prefix}{key}={value}"]
    return words


def blobs(width=64, height=64, seed=0, sigma=1.5):
    noise = blur(torch.randn(3, height, width, generator=torch.Generator().manual_seed(seed)), sigma)
    return (0.5 + 0.15 * noise / noise.std()).clamp(0, 1)


def stripes(lines, side=128):
    """Bands of random widths and colours over a faint mottle. "both" is a plaid."""
    random = torch.Generator().manual_seed(1)
    x, y = (
        torch.rand(3, side, generator=random)[:, (torch.rand(side, generator=random) < 0.15).cumsum(0)] for _ in "xy"
    )
    bands = {"vertical": x[:, None], "horizontal": y[..., None], "both": (x[:, None] + y[..., None]) / 2}[lines]
    return 0.8 * bands + 0.2 * blobs(side, side)


def dots(basis, side=160, variation=0.15):
    """Bright dots on the lattice with these two vectors, or stripes for one, over a random ground."""
    waves = torch.linalg.pinv(torch.tensor(basis, dtype=torch.float32).T)
    points = torch.cartesian_prod(torch.arange(side), torch.arange(side)).flip(1).float()
    pattern = (0.5 + 0.5 * torch.cos(2 * torch.pi * points @ waves.T)).prod(1).view(side, side)
    return (0.2 + 0.6 * pattern + variation * (blobs(side, side, sigma=3) - 0.5) / 0.5).clamp(0, 1)


def planks():
    """Five upright ones of different widths and tones, which wrap."""
    widths = torch.tensor([18, 36, 24, 52, 30])
    tones = torch.tensor([0.5, 0.56, 0.47, 0.58, 0.52]).repeat_interleave(widths)
    noise = blur(torch.randn(3, 160, 160, generator=torch.Generator().manual_seed(0)), 1.5, (True, True))
    picture = tones + 0.04 * noise / noise.std()
    picture[..., widths.cumsum(0) - 1] = 0.05
    return picture.roll(7, 2)
