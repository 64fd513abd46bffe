"""Texture metrics, each a `torchmetrics.Metric`. Those that compare take the (3, H, W) exemplar first."""

from texnets.metrics.faults import Copying, Diversity, SeamStrength
from texnets.metrics.layout import DirectionError, Repetition
from texnets.metrics.perceptual import DISTS, FID, CornerDISTS, GramError, PatchError
from texnets.metrics.statistics import AutocorrelationError, SpectrumError, TextonDistance, WaveletScale

__all__ = [
    "DISTS",
    "FID",
    "AutocorrelationError",
    "Copying",
    "CornerDISTS",
    "DirectionError",
    "Diversity",
    "GramError",
    "PatchError",
    "Repetition",
    "SeamStrength",
    "SpectrumError",
    "TextonDistance",
    "WaveletScale",
]
