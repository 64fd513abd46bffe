"""Texture losses as plain `nn.Module`s. `TextureLoss` mixes them by name."""

from texnets.losses.content import ContentLoss
from texnets.losses.diversity import DiversityLoss
from texnets.losses.filter_bank import FilterBankLoss, FLTBNKLoss
from texnets.losses.gram import DiagonalGramLoss, GramLoss, PCAGramLoss, ReflectedGramLoss, ShiftedGramLoss
from texnets.losses.information import InformationLoss
from texnets.losses.objective import TextureLoss
from texnets.losses.patches import PatchLoss, WhitenedGramLoss
from texnets.losses.pixels import CovarianceLoss, GridLoss, MeanColourLoss, TotalVariationLoss
from texnets.losses.spectrum import AmplitudeLoss, SpectrumLoss, WindowedSpectrumLoss
from texnets.losses.wasserstein import SlicedWassersteinLoss

__all__ = [
    "AmplitudeLoss",
    "ContentLoss",
    "CovarianceLoss",
    "DiagonalGramLoss",
    "DiversityLoss",
    "FLTBNKLoss",
    "FilterBankLoss",
    "GramLoss",
    "GridLoss",
    "InformationLoss",
    "MeanColourLoss",
    "PCAGramLoss",
    "PatchLoss",
    "ReflectedGramLoss",
    "ShiftedGramLoss",
    "SlicedWassersteinLoss",
    "SpectrumLoss",
    "TextureLoss",
    "TotalVariationLoss",
    "WhitenedGramLoss",
    "WindowedSpectrumLoss",
]
