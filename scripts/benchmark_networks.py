"""The trained networks' figures in docs/figures.md, as Markdown tables.

    python scripts/benchmark_networks.py DATA --runs FOLDER [SECTION...] [--steps N]

FOLDER keeps each run and each row, so a second call goes on where the first stopped, and gets a sheet of pictures
for each row. The measures need VGG-16 and VGG-19. Run `speed` on an otherwise idle machine.
"""

import time
from pathlib import Path
from statistics import fmean
from typing import Any

import torch
from benchmark import seconds
from figures import FAR_ORIGIN, PUBLISHED_SIDE, Row, Study, run_sections, table

import texnets
from texnets import metrics
from texnets.files.reading import read_image

MODELS = ("ulyanov", "johnson", "sgan", "psgan")
PAPER = {"generator": {"residual": None}}
UNTUNED = ("stochastic/water", "irregular/peppers", "irregular/cracked-earth")
JOINT = {"shifted_gram": {"weight": 0.1, "root": True}, "spectrum": 0.5}


def trial(study: Study, exemplar: Path, label: str, **settings: Any) -> Row:
    """One run of `study.steps`, measured on a 512 px window far from the origin."""
    name = f"{exemplar.parent.name if exemplar.stem == 'exemplar' else exemplar.stem}-{label}"

    def measure() -> Row:
        given = {"model": label, "features": "resnet18", "steps": study.steps} | settings
        began, picture = time.process_time(), read_image(exemplar)
        generator = texnets.train(exemplar, out=study.runs / name, resume=True, progress=False, logger=False, **given)
        spent = time.process_time() - began
        samples = torch.stack([generator.sample_tensor(PUBLISHED_SIDE, seed, origin=FAR_ORIGIN) for seed in (0, 1)])
        study.sheet(name, [picture, samples[0]])
        return {
            "DISTS": float(metrics.CornerDISTS(picture).score(samples[0])),
            "patch error": float(metrics.PatchError(picture).score(samples[0])),
            "autocorrelation error": float(metrics.AutocorrelationError(picture).score(samples[0])),
            "diversity": float(metrics.Diversity()(samples)),
            "CPU minutes": spent / 60,
        }

    return study.row(name, measure)


def _three(study: Study, label: str, **settings: Any) -> None:
    folders = sorted((study.data / "networks").iterdir())
    table(label, {each.name: trial(study, each / "exemplar.png", label, **settings) for each in folders}, fmean)


def published(study: Study) -> None:
    """On the three exemplars that have published networks. The defaults were tuned on these."""
    for model in MODELS:
        _three(study, model)


def untuned(study: Study) -> None:
    rows = {name: trial(study, study.data / f"exemplars/{name}.png", "ulyanov") for name in UNTUNED}
    table("ulyanov", rows, fmean)


def regular(study: Study) -> None:
    """Whether the pattern is kept shows in the sheets."""
    for model in ("ulyanov", "psgan"):
        table(model, {each.stem: trial(study, each, model) for each in sorted(study.data.glob("exemplars/regular/*"))})


def vgg(study: Study) -> None:
    _three(study, "vgg19", model="ulyanov", features="vgg19")


def terms(study: Study) -> None:
    """Gram alone, and with transformed Gram and spectrum. Nothing else differs."""
    alone = {"adversarial": 0, "whitened_gram": 0, "information": 0}
    _three(study, "gram", model="ulyanov", loss=alone)
    _three(study, "joint", model="ulyanov", loss=alone | JOINT)


def paper(study: Study) -> None:
    """Ulyanov's own layers and loss, which show what the default's are worth."""
    _three(study, "paper", model="ulyanov", **PAPER)


def speed(study: Study) -> None:
    times = []
    for settings in ({}, PAPER):
        out = study.runs / "speed"
        generator = texnets.train("example:gravel", model="ulyanov", steps=0, out=out, overwrite=True, **settings)
        times.append(seconds(lambda: generator.sample(1024)))  # noqa: B023
    print(f"1024 px: the pyramid {times[0]:.2f} s, the paper's layers {times[1]:.2f} s: {times[1] / times[0]:.2f}x")


if __name__ == "__main__":
    run_sections(__doc__, (published, untuned, regular, vgg, terms, paper, speed), steps=800)
