"""Laying a fine weave on an exact grid, so that its threads run on from any piece into any other.

Real threads wander by several of their own widths across a photograph, and no shift lines two parts up. The
weave is held as wave vectors, as in `lattice`. How far each wave is ahead of an exact one says how to warp it.
"""

import math
from dataclasses import dataclass

import numpy as np
import scipy.sparse
import torch
import torch.nn.functional as F
from scipy.sparse.linalg import spsolve
from torch import Tensor

from texnets.analysis.lattice import Lattice
from texnets.analysis.straightening import pixel_centres
from texnets.pictures import blur

LEAST_THREADS = 40  # across the picture; a coarser pattern is seen by the descriptors
LEAST_PERIOD = 2.5  # px; a finer weave would not survive the warp
SQUARES = 8  # along the side, whose spectra are averaged
PEAK = 3  # frequencies of such a square, across one wave's peak
LEAST_SHARE = 0.04  # of the picture's variance, in each wave
LEAST_SHARES = 0.25  # and in both; with less, the picture is mostly something else, such as a print or stripes
LEAST_SINE = 0.5  # of the angle between the two waves
GRID = 128  # points along each side at which the waves are measured
REACH = 1.2  # periods: the blur of that measuring
FAINT = 0.5  # of a wave's mean strength; under it the weave is at fault, as where two parts were cross-faded
TORN = 0.3  # cycles from one point to the next
MOST_FAULTS = 0.4  # of the picture. They are not left out, as the pieces between them would be small
STRAIGHT = 0.1  # cycles; a weave that strays less keeps its own pixels
SMOOTHING, AT_FAULTS = 0.5, 5  # points; a warp that followed a fork closely would leave a swirl
INVERSIONS = 6  # fixed-point steps


@dataclass(frozen=True)
class Weave:
    cycles: list[list[int]]  # of each wave in a period, along x and along y
    strays: bool  # whether it is worth warping
    shifts: Tensor  # (2, GRID, GRID): px along x and y that lay each point on the exact weave


def _strongest_waves(grey: Tensor) -> Tensor | None:
    """(2, 2) wave vectors in cycles a px, if two fine waves make up much of (H, W), whose mean is 0."""
    side = min(grey.shape) // SQUARES
    if side * SQUARES < LEAST_THREADS * LEAST_PERIOD:
        return None
    squares, window = grey.unfold(0, side, side).unfold(1, side, side), torch.hann_window(side)
    power = torch.fft.fft2(squares * window * window[:, None]).abs().square().sum((0, 1))
    padded = F.pad(power[None], (PEAK // 2,) * 4, "circular")
    shares = 2 * F.avg_pool2d(padded, PEAK, 1, divisor_override=1)[0] / (power.sum() + 1e-9)  # A wave has two peaks.
    frequencies = torch.fft.fftfreq(side)
    vectors = torch.stack(torch.meshgrid(frequencies, frequencies, indexing="xy"), 2)
    lengths, is_peak = vectors.norm(dim=2), power == F.max_pool2d(padded, PEAK, 1)[0]
    shares = shares * (is_peak & (lengths * side * SQUARES >= LEAST_THREADS) & (lengths * LEAST_PERIOD <= 1))
    first = vectors.flatten(0, 1)[shares.argmax()]
    crosses = (vectors[..., 0] * first[1] - vectors[..., 1] * first[0]).abs() > LEAST_SINE * lengths * first.norm()
    others = shares * crosses
    if others.max() < LEAST_SHARE or shares.max() + others.max() < LEAST_SHARES:
        return None
    return torch.stack([first, vectors.flatten(0, 1)[others.argmax()]])


def _envelope(grey: Tensor, wave: Tensor, wraps: tuple[bool, bool]) -> Tensor:
    """Complex (GRID, GRID): the strength of `wave` around each point, and its phase against an exact one."""
    readers = []
    for length, frequency, joins in zip(grey.shape[::-1], wave.tolist(), wraps):
        points = (torch.arange(GRID)[:, None] + 0.5) * length / GRID
        apart = torch.arange(length) + 0.5 - points
        if joins:
            apart = (apart + length / 2) % length - length / 2
        reach = max(REACH / float(wave.norm()), length / GRID / 2)
        weights = torch.softmax(-0.5 * (apart / reach) ** 2, 1)
        readers.append(torch.polar(weights, -math.tau * frequency * (points + apart)))
    across, down = readers
    return down @ torch.complex(grey @ across.real.T, grey @ across.imag.T)


def _steps(envelope: Tensor) -> tuple[Tensor, Tensor]:
    """From each point to the next along x and along y. A step's angle is the change of phase."""
    return envelope[:, 1:] * envelope[:, :-1].conj(), envelope[1:] * envelope[:-1].conj()


def _unwrapped(envelope: Tensor) -> Tensor:
    """The phase in cycles, without jumps: the least-squares fit to its steps, in which faint ones count little."""
    steps = torch.cat([each.flatten() for each in _steps(envelope)])
    weights = ((steps.abs() / steps.abs().mean()).clamp(max=1) ** 4 + 1e-4).double().numpy()
    same, difference = scipy.sparse.eye(GRID), scipy.sparse.diags([-1.0, 1.0], [0, 1], (GRID - 1, GRID))
    slopes = scipy.sparse.vstack([scipy.sparse.kron(same, difference), scipy.sparse.kron(difference, same)])
    weighted = slopes.T @ scipy.sparse.diags(weights)
    system = weighted @ slopes + 1e-9 * scipy.sparse.eye(GRID**2)  # That holds the mean at 0.
    phase = torch.from_numpy(spsolve(system.tocsc(), weighted @ steps.angle().numpy()).astype(np.float32))
    phase = phase.view(GRID, GRID)
    # Steps do not say where a part starts, and the parts on two sides of a fault start differently.
    return (phase + (envelope * torch.exp(-1j * phase)).angle()) / math.tau


def _faults(strengths: Tensor, phases: Tensor) -> Tensor:
    """(GRID, GRID) marks on and beside the points where either wave fades, or is torn by a thread that forks."""
    faint = strengths < FAINT * strengths.mean((1, 2), keepdim=True)
    slopes = torch.stack(torch.gradient(phases, dim=(1, 2)))
    torn = (slopes - slopes.mean((2, 3), keepdim=True)).abs().amax(0) > TORN
    return F.max_pool2d((faint | torn).any(0)[None].float(), 3, 1, 1)[0] > 0


def find_weave(picture: Tensor, period: tuple[float, float], wraps: tuple[bool, bool]) -> Weave | None:
    """The fine weave of (C, H, W), if it has one, against an exact one that repeats after `period`."""
    grey = picture[:3].mean(0)
    grey = grey - grey.mean()
    rough = _strongest_waves(grey)
    if rough is None:
        return None
    spacing, lengths = torch.tensor(grey.shape[::-1]) / GRID, torch.tensor(period)
    drifts = [[each.sum().angle() / math.tau for each in _steps(_envelope(grey, wave, wraps))] for wave in rough]
    measured = Lattice((rough + torch.tensor(drifts) / spacing).numpy())
    cycles = (torch.from_numpy(measured.upright().waves) * lengths).round()  # A slight slant would close in no tile.
    waves = cycles / lengths
    envelopes = torch.stack([_envelope(grey, wave, wraps) for wave in waves])
    phases = torch.stack([_unwrapped(each) for each in envelopes])
    phases, faults = phases - phases.mean((1, 2), keepdim=True), _faults(envelopes.abs(), phases).float()
    if faults.mean() > MOST_FAULTS:
        return None
    near_a_fault = (2 * blur(faults[None], AT_FAULTS / 2)).clamp(max=1)
    smooth = torch.lerp(blur(phases, SMOOTHING), blur(phases, AT_FAULTS), near_a_fault)
    shifts = torch.einsum("aw,wyx->ayx", waves.inverse(), smooth)
    return Weave(cycles.int().tolist(), bool(phases.std() > STRAIGHT), shifts)


def rewoven(picture: Tensor, unusable: Tensor, weave: Weave, wraps: tuple[bool, bool]) -> tuple[Tensor, Tensor]:
    """(C, H, W) on the exact weave, and (H, W) `unusable` with what came from past a border."""
    height, width = unusable.shape
    size = torch.tensor([width, height])

    # Places run from -1 to 1. The shifts say where a point goes, and a warp needs where it comes from.
    forth = (2 * weave.shifts / size[:, None, None])[None]
    back = -forth
    for _ in range(INVERSIONS):
        back = -F.grid_sample(forth, pixel_centres(GRID, GRID) + back.permute(0, 2, 3, 1), "bilinear", "border", False)
    places = pixel_centres(height, width) + F.interpolate(back, (height, width), mode="bicubic").permute(0, 2, 3, 1)
    places = torch.where(torch.tensor(wraps), (places + 1) % 2 - 1, places)
    lost = F.grid_sample(unusable[None, None].float(), places, "nearest", "border", False)[0, 0] > 0
    warped = F.grid_sample(picture[None], places, "bicubic", "border", False)[0]
    return warped.clamp_(0, 1), lost | (places[0].abs().amax(2) > 1)
