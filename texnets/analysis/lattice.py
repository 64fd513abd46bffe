"""Finding whether an exemplar repeats on a lattice, in one direction, or not at all.

A pattern is held as wave vectors K, one a row, in cycles per pixel: K·p is the phase at p, and the
pattern repeats wherever every phase changes by a whole number.
"""

import itertools
import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage, optimize
from torch import Tensor

from texnets.errors import TexnetsError
from texnets.pictures import blur, resize

ANALYSIS_SIZE = 256
MIN_PERIOD = 4
MIN_REPEATS = {1: 3, 2: 5}
ENOUGH = 0.13  # share of the variance that the mean cell must explain


@dataclass(frozen=True)
class Lattice:
    waves: np.ndarray  # (0, 1 or 2, 2)
    score: float = 0.0

    @property
    def rank(self) -> int:
        return len(self.waves)

    def upright(self) -> "Lattice":
        """The same, with waves that are within two degrees of an axis laid on it."""
        slight = np.abs(self.waves) < 0.035 * np.linalg.norm(self.waves, axis=1, keepdims=True)
        return Lattice(np.where(slight, 0, self.waves), self.score)

    def __str__(self) -> str:
        if not self.rank:
            return "no repeating pattern"
        vectors = " and ".join(f"({x + 0:.1f}, {y + 0:.1f})" for x, y in np.linalg.pinv(self.waves).T.round(1))
        return (
            f"a lattice with vectors {vectors} px" if self.rank == 2 else f"a pattern that repeats every {vectors} px"
        )


NO_LATTICE = Lattice(np.zeros((0, 2)))


def fine_structure(exemplar: Tensor, size: int = ANALYSIS_SIZE) -> tuple[np.ndarray, np.ndarray]:
    """The grey picture without lighting, grain or changes of contrast, and its (x, y) scale."""
    height, width = exemplar.shape[1:]
    shrink = min(size / max(height, width), 1)
    small = resize(exemplar, max(round(width * shrink), 8), max(round(height * shrink), 8)).mean(0)
    band = blur(small, 0.7) - blur(small, size / 24)
    band = band / (blur(band.square(), size / 12) + 0.1 * band.var() + 1e-6).sqrt()
    return (band - band.mean()).numpy(), np.array([small.shape[1] / width, small.shape[0] / height])


def cell_bins(shape: tuple[int, ...], waves: np.ndarray) -> np.ndarray:
    """For each pixel, which part of the unit cell it lies in, at 1.5 px a part or finer."""
    rows, columns = (np.arange(side, dtype=np.float32) for side in shape)
    bins = np.zeros(shape, np.intp)
    for (kx, ky), length in zip(waves.tolist(), np.linalg.norm(np.linalg.pinv(waves), axis=0)):
        count = int(np.clip(length / 1.5, 16, 48))
        phase = (rows * ky % 1)[:, None] + columns * kx % 1
        bins = bins * count + ((phase - np.floor(phase)) * (count - 1e-3)).astype(np.intp)
    return bins


def _explained(picture: np.ndarray, waves: np.ndarray) -> float:
    """The share of the variance that the mean cell explains, less what chance would."""
    lengths = np.linalg.norm(np.linalg.pinv(waves), axis=0)
    extent = np.abs(waves) @ picture.shape[::-1]
    repeats = float(picture.size * abs(np.linalg.det(waves)) if len(waves) == 2 else extent[0])
    if repeats < MIN_REPEATS[len(waves)] or lengths.min() < MIN_PERIOD:
        return 0.0
    bins = cell_bins(picture.shape, waves)
    sums, counts = np.bincount(bins.ravel(), picture.ravel()), np.bincount(bins.ravel())
    share = float((sums**2 / np.maximum(counts, 1)).sum() / (np.square(picture).sum() + 1e-6))
    if len(waves) == 2:
        return (share - 1 / repeats) / (1 - 1 / repeats)
    # Streaks as long as the picture explain much by chance; the mean along them says how much.
    rows, columns = map(np.arange, picture.shape)
    along = (rows[:, None] * waves[0, 1] + columns * waves[0, 0]) * lengths[0] / 1.5
    lines = (along - along.min()).astype(np.intp).ravel()
    streaks = (np.bincount(lines, picture.ravel()) ** 2 / np.maximum(np.bincount(lines), 1)).sum()
    return float((share - streaks / (np.square(picture).sum() + 1e-6) / repeats) / (1 - 1 / repeats))


def _peaks(surface: np.ndarray, count: int, nearest: float, reach: float) -> list[np.ndarray]:
    """The highest local maxima of a centred, symmetric surface, as sub-pixel (x, y) from its middle."""
    middle = np.array(surface.shape) // 2
    found = np.argwhere(ndimage.maximum_filter(surface, 5) == surface)
    offsets = found - middle
    upper = (offsets[:, 0] > 0) | ((offsets[:, 0] == 0) & (offsets[:, 1] > 0))
    found = found[upper & (np.hypot(*offsets.T) >= nearest) & (np.abs(offsets) < reach * middle - 1).all(1)]
    peaks = []
    for y, x in found[np.argsort(-surface[tuple(found.T)], kind="stable")[:count]]:
        lines = (surface[y, x - 1 : x + 2], surface[y - 1 : y + 2, x])
        nudge = [(a - c) / (2 * min(a - 2 * b + c, -1e-12)) for a, b, c in lines]
        peaks.append(np.array([x, y]) - middle[::-1] + nudge)
    return peaks


def _reduced(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The same lattice's two shortest vectors, as columns (Gauss's reduction)."""
    while True:
        a, b = sorted((a, b), key=lambda vector: vector @ vector)
        steps = round(a @ b / (a @ a))
        if not steps:
            return np.stack([a, b], 1)
        b = b - steps * a


def _candidates(picture: np.ndarray, rank: int) -> list[np.ndarray]:
    padded = 2 * np.array(picture.shape)
    power = np.abs(np.fft.fft2(picture, tuple(padded))) ** 2
    if rank == 1:  # A sharp profile's strongest wave may be an overtone.
        strongest = _peaks(np.fft.fftshift(power), 6, 2 * MIN_REPEATS[1], 0.5)
        return [(peak / padded[::-1] / overtone)[None] for peak in strongest for overtone in range(1, 5)]
    peaks = _peaks(np.fft.fftshift(np.fft.ifft2(power).real), 12, MIN_PERIOD, 0.6)
    pairs = [
        (a, b)
        for a, b in itertools.combinations(peaks, 2)
        if abs(a[0] * b[1] - a[1] * b[0]) > 0.15 * math.hypot(*a) * math.hypot(*b)
    ]
    return [np.linalg.inv(_reduced(a, b)) for a, b in pairs]


def _refined(picture: np.ndarray, waves: np.ndarray) -> Lattice:
    unit = 0.08 / max(picture.shape)  # moves the phase by 0.08 cycles across the picture
    simplex = np.vstack([np.zeros(waves.size), np.eye(waves.size)])
    result = optimize.minimize(
        lambda change: -_explained(picture, waves + unit * change.reshape(waves.shape)),
        simplex[0],
        method="Nelder-Mead",
        options={"initial_simplex": simplex, "maxfev": 25 * waves.size, "xatol": 0.02, "fatol": 1e-4},
    )
    return Lattice(waves + unit * result.x.reshape(waves.shape), -result.fun)


def _nearly(score: float, best: float) -> bool:
    """Half a brick explains the long joints, which are most of a wall, so what is left over counts too."""
    return score >= 0.8 * best and best - score <= max(0.12 * (1 - score), 0.03)


def _best(picture: np.ndarray, rank: int) -> Lattice:
    """The smallest cell among those that explain nearly the most."""

    def density(waves: np.ndarray) -> float:
        return math.sqrt(np.linalg.det(waves @ waves.T))

    distinct: list[np.ndarray] = []
    scored = sorted(((_explained(picture, waves), waves) for waves in _candidates(picture, rank)), key=lambda s: -s[0])
    for _, waves in scored:
        if all(abs(density(waves) / density(other) - 1) > 0.1 for other in distinct):
            distinct.append(waves)
    # In a very even pattern, multiples of the cell can take all the first places.
    smallest = sorted((waves for score, waves in scored if score >= 0.6 * scored[0][0]), key=density)[-2:]
    fits = [_refined(picture, waves) for waves in distinct[:4] + smallest]
    top = max((fit.score for fit in fits), default=0)
    good = [fit for fit in fits if top > 0 and _nearly(fit.score, top)]
    densest = max((density(fit.waves) for fit in good), default=0)
    return max(
        (fit for fit in good if density(fit.waves) > 0.85 * densest), key=lambda fit: fit.score, default=NO_LATTICE
    )


def parse_lattice(choice: str) -> Lattice | None:
    """The lattice that the `lattice` setting states outright; None if it is left to be found."""
    if choice in ("auto", "1d", "2d"):
        return None
    if choice == "none":
        return NO_LATTICE
    try:
        vectors = np.array([float(part) for part in choice.split(",")]).reshape(-1, 2)
        sizes = np.linalg.svd(vectors, compute_uv=False)
        if len(vectors) <= 2 and sizes.min() >= 2 and sizes.max() <= 4096:
            return Lattice(np.linalg.pinv(vectors.T))
    except (ValueError, np.linalg.LinAlgError):
        pass
    raise TexnetsError(
        f"cannot use the lattice '{choice}'. Write auto, none, 1d, 2d, one vector X,Y "
        "or two unparallel ones X,Y,X,Y, of 2 to 4096 px at the working size."
    )


def find_lattice(exemplar: Tensor, choice: str = "auto") -> Lattice:
    """`choice` is auto, none, 1d, 2d, or the vectors themselves."""
    stated = parse_lattice(choice)
    if stated is not None:
        return stated
    picture, scale = fine_structure(exemplar)
    line, grid = (_best(picture, rank) if choice in ("auto", f"{rank}d") else NO_LATTICE for rank in (1, 2))
    if choice == "auto":
        # Stripes fit any lattice that runs along them, so a lattice must explain clearly more.
        enough = ENOUGH * (ANALYSIS_SIZE**2 / picture.size) ** 0.4  # Chance explains more of a small picture.
        beats_line = grid.score - line.score >= max(0.06 * (1 - line.score), 0.02)
        found = grid if beats_line and grid.score >= enough else line if line.score >= enough else NO_LATTICE
    else:
        found = grid if choice == "2d" else line
        if not found.rank:
            raise TexnetsError(f"found no {choice} pattern in the exemplar. Give its vectors, or --lattice none.")
    return Lattice(found.waves * scale, found.score)


def harmonics(exemplar: Tensor, lattice: Lattice, count: int, order: int = 8) -> np.ndarray:
    """(count or fewer, rank): the whole multiples of the wave vectors that are strongest in the exemplar."""
    if not lattice.rank:
        return np.zeros((0, 0), int)
    picture, scale = fine_structure(exemplar)
    span = range(-order, order + 1)
    multiples = np.array([h for h in itertools.product(span, repeat=lattice.rank) if h > (0,) * lattice.rank])
    waves = multiples @ lattice.waves / scale
    across, down = (np.exp(-2j * np.pi * waves[:, [axis]] * np.arange(picture.shape[1 - axis])) for axis in (0, 1))
    strength = np.abs(((down @ picture) * across).sum(1)) * (np.abs(waves).max(1) < 0.5)
    return multiples[np.argsort(-strength, kind="stable")[:count]]
