"""How many pieces, and how wide, make a tile that closes in step with the exemplar's courses."""

import math
from dataclasses import dataclass

import torch
from torch import Tensor

from texnets.quilting.survey import Survey

MOST_SITES = 8  # along an axis; a longer tile repeats them, with other choices
NARROWEST, WIDEST = 0.6, 1.15  # pitches, in the usual one
LEAST_PITCH = 2  # px
OWN_PEAK = 0.12  # of the period: shifts shorter than this find a part alike only because it is the same
CHANCE = 0.15  # correlation that says nothing of courses
WOVEN_CHANCE = 0.45  # the same in a weave's descriptors, which are blurred
WEAVE = 0.1  # in correlation, for a weave that is in step
STRETCH_COST = 1.5  # in correlation, for each unit of strain
PERIODIC = 0.1  # by which agreement rises again within the period, if a texture has courses
FREE_STRAIN = 0.02
PITCH_COST = 0.03  # and for each unit by which the pitch is not the usual one
REPEAT_COST = 0.05  # and for repeating the sites
PRECISION = 2**20  # costs are rounded to this many parts of 1


@dataclass(frozen=True)
class Closing:
    """Along one axis: `sites` pieces of `pitch` px, `repeats` times over."""

    pitch: int
    sites: int
    repeats: int

    @property
    def length(self) -> int:
        return self.pitch * self.sites * self.repeats


def agreements(survey: Survey) -> tuple[Tensor, Tensor]:
    """For x and y, how well the base's courses go on after a shift by each px of its period."""
    base, lines = survey.plan, []
    for axis in (0, 1):
        count = max(round(base.period[axis] / survey.cell[axis]), 1)
        lines.append(survey.to_cells(base.on_base(torch.arange(count) * base.period[axis] // count, axis), axis))
    maps = survey.descriptors[:, lines[1][:, None], lines[0]]
    power = torch.fft.rfft2(maps).abs().square().sum(0)
    correlation = torch.fft.irfft2(power, maps.shape[1:]) / (maps.square().sum() + 1e-9)
    far_y, far_x = (torch.fft.fftfreq(count).abs() >= OWN_PEAK for count in correlation.shape)
    order = (correlation * (far_y[:, None] | far_x)).max()
    chance, profiles = WOVEN_CHANCE if survey.weave else CHANCE, []
    for profile, period in zip((correlation[0], correlation[:, 0]), base.period):
        at = torch.arange(period, dtype=torch.float64) * len(profile) / period
        between = torch.lerp(profile[at.long()], profile.roll(-1)[at.long()], at.frac())
        # The highest part is flattened, but keeps a summit: a pattern that repeats exactly must close exactly.
        profiles.append((between.clamp(max=order) - chance).relu() * (1 + order * between))
    for axis, frequencies in enumerate(zip(*survey.weave)):  # Threads are too fine for the descriptors to show.
        turns = torch.tensor(frequencies, dtype=torch.float64)[:, None] * torch.arange(base.period[axis])
        in_step = (math.pi * turns).cos().square().amin(0)
        profiles[axis] = (profiles[axis] + WEAVE) * in_step
    return profiles[0], profiles[1]


def closing(length: int, usual: int, agreement: Tensor, may_break_step: bool = False) -> Closing:
    """The best way to fill about `length` px with pieces of about the `usual` pitch.

    If it `may_break_step`, a texture with no shorter period than its base's is hardly stretched. Grain closes anywhere.
    """
    least = max(min(round(NARROWEST * usual), length // 2), LEAST_PITCH)
    pitch = torch.arange(least, max(round(WIDEST * usual), least) + 1)
    sites = torch.arange(1, MOST_SITES + 1)[:, None]
    repeats = (length / (pitch * sites).double()).round().clamp(min=1)
    strain = (repeats * pitch * sites / length).log().abs()
    cost = STRETCH_COST * strain - agreement[pitch * sites % len(agreement)]
    shorter = agreement[: len(agreement) // 2 + 1]
    if may_break_step and (shorter - shorter.cummin(0).values).max() < PERIODIC:
        cost += (strain > FREE_STRAIN).double() * agreement.max()
    # Where it is the same to the courses, more sites and fewer repeats give more variety.
    cost += PITCH_COST * (pitch.double() / usual).log().abs() + REPEAT_COST * (repeats > 1) * MOST_SITES / sites
    cost[(repeats > 1) & (sites < MOST_SITES // 2)] = torch.inf
    row, column = divmod(int((PRECISION * cost).round().argmin()), len(pitch))
    return Closing(int(pitch[column]), row + 1, int(repeats[row, column]))
