"""Texture metrics, each a `torchmetrics.Metric`. Those that compare take the (3, H, W) exemplar first."""

from texnets.metrics.faults import Copying, Diversity, SeamStrength
from texnets.metrics.perceptual import DISTS, FID, GramError
from texnets.metrics.statistics import AutocorrelationError, SpectrumError, TextonDistance, WaveletScale

__all__ = [
    "DISTS",
    "FID",
    "AutocorrelationError",
    "Copying",
    "Diversity",
    "GramError",
    "SeamStrength",
    "SpectrumError",
    "TextonDistance",
    "WaveletScale",
]
