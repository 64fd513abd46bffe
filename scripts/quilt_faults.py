"""Measures of a quilt's faults, for benchmark_corrections.py. Lower is better, and only ratios mean anything."""

import math
from functools import cached_property

import torch
from torch import Tensor

from texnets import metrics
from texnets.analysis import Corrections, analyse
from texnets.generators import Plane, Quilt, Window
from texnets.generators.layers import trim
from texnets.pictures import blur, resize
from texnets.quilting.plan import make_plan, unusable_cells

ACROSS = 3  # photographs along the side of what is measured
FINE = 2  # px: the blur that parts threads and grain from the rest
BROAD = 0.1  # of the photograph's side: the blur that leaves light and blotches
STEP = 0.03  # and the one that leaves a step of colour at a seam
QUANTILES = torch.linspace(0.005, 0.995, 100)


class Trial:
    """A photograph, quilted. The healer is left out, as it would hide some of what is measured."""

    def __init__(self, photograph: Tensor, corrections: Corrections, choices: int | None) -> None:
        analysis = analyse(photograph, corrections)
        self.photograph, self.corrected = photograph, analysis.picture
        self.network = network = Quilt(make_plan(analysis, None, choices, None))
        network.fit(analysis.picture, unusable_cells(analysis), 0)
        self.side = round(math.sqrt(photograph[0].numel()) / network.step)  # in working px
        plane, length = Plane(0), ACROSS * self.side * network.step
        window = Window(0, 0, length, length)
        self.collage = network.small_collage(network.arrangement(plane), plane.seeds(network.device), window)
        self.sample = trim(self.collage.blended[0], network.healer.margin).clamp(0, 1)

    @cached_property
    def grey(self) -> Tensor:
        return self.sample.mean(0, keepdim=True)

    def on_cuts(self, maps: Tensor) -> float:
        """The mean of (C, h, w) maps of the collage, along its cuts."""
        cover = self.collage.cover[0, :1]
        on_a_cut = cover * (1 - cover)
        return float((maps * on_a_cut).mean() / on_a_cut.mean())

    def unevenness(self, maps: Tensor) -> float:
        """The spread of the local mean of (1, h, w), over its mean."""
        small = resize(maps, 32 * ACROSS, 32 * ACROSS)
        return float(blur(small, BROAD * 32).std() / small.mean())


def detail(picture: Tensor, sigma: float = FINE) -> Tensor:
    return picture - blur(picture, sigma)


def mismatch(trial: Trial) -> float:
    """How much pieces differ where they are cut, over the photograph's contrast."""
    return trial.on_cuts(trial.collage.gap[0].abs()) / float(trial.corrected.std((1, 2)).mean())


def slipped_threads(trial: Trial) -> float:
    """The same, in fine detail alone."""
    return trial.on_cuts(detail(trial.collage.gap[0]).abs()) / float(detail(trial.sample).abs().mean())


def blotches(trial: Trial) -> float:
    return trial.unevenness(trial.grey)


def uneven_contrast(trial: Trial) -> float:
    return trial.unevenness(detail(trial.grey, STEP * trial.side).abs())


def uneven_sharpness(trial: Trial) -> float:
    return trial.unevenness(detail(trial.grey, 1).abs())


def steps(trial: Trial) -> float:
    """The slope of the broad colour across cuts."""
    slopes = torch.stack(torch.gradient(blur(trial.collage.blended[0], STEP * trial.side), dim=(1, 2)))
    return trial.on_cuts(slopes.norm(dim=0)) * trial.side


def colour_distance(first: Tensor, second: Tensor) -> float:
    """The mean difference of their channels' quantiles."""
    ours, theirs = (each.flatten(1).quantile(QUANTILES, 1) for each in (first, second))
    return float((ours - theirs).abs().mean())


def foreign_colour(trial: Trial) -> float:
    """Against the photograph's middle, where no frame is."""
    _, height, width = trial.photograph.shape
    return colour_distance(trial.sample, trial.photograph[:, height // 4 : -height // 4, width // 4 : -width // 4])


def ghosts(trial: Trial) -> float:
    """The share of the sample that is near the ground's colour, and not it."""
    ground = trial.corrected.flatten(1).median(1).values[:, None, None]
    away = (trial.sample - ground).abs().amax(0)
    return float(((away > 0.01) & (away < 0.1)).float().mean())


def repetition(trial: Trial) -> float:
    return float(metrics.Repetition(trial.side // 4).score(trial.sample))


def lost_pattern(trial: Trial) -> float:
    """The autocorrelation error, over the parts of the sample that have the photograph's size."""
    small = trial.network.photograph.small()[:3]
    _, height, width = small.shape
    parts = trial.sample.unfold(1, height, height // 2).unfold(2, width, width // 2).flatten(1, 2).transpose(0, 1)
    return float(metrics.AutocorrelationError(small)(parts))


def patch_error(trial: Trial) -> float:
    """Against the corrected photograph."""
    return float(metrics.PatchError(trial.network.photograph.small()[:3]).score(trial.sample))
