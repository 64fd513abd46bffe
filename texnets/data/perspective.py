"""A rectangle that was photographed at an angle, seen square-on."""

import math
from dataclasses import dataclass

import numpy as np
import torch
import torch.nn.functional as F
from torch import Tensor

from texnets.errors import TexnetsError

FILM_DIAGONAL = 43.3  # mm
USUAL_LENS = 28  # mm on that film: a phone's main camera
PLAUSIBLE_LENSES = (18, 100)
CONVERGING = 0.03  # Opposite sides whose depths differ by less than this say nothing reliable about the lens.
WIDEST_ASPECT = 64
SLACK = 1.0  # px by which a corner may lie outside
MAX_SIDE = 8192
ROWS_AT_ONCE = 256


@dataclass(frozen=True)
class Quadrilateral:
    homography: np.ndarray  # from the unit square to the photograph, whose sides count as 1
    size: tuple[int, int]  # of the rectangle, with as many pixels as the photograph has of it
    finest_size: tuple[int, int]  # at which its nearest part loses no pixel
    angle: float  # by which its top slopes down to the right, in radians

    def square_on(self, image: Tensor) -> Tensor:
        """The rectangle at `finest_size`, from the photograph or any map that is aligned with it."""
        x, y = ((torch.arange(side) + 0.5) / side for side in self.finest_size)
        matrix, strips = torch.from_numpy(self.homography).float(), []
        for rows in y.split(ROWS_AT_ONCE):
            points = matrix[:, 0] * x[:, None] + matrix[:, 1] * rows[:, None, None] + matrix[:, 2]
            grid = 2 * points[..., :2] / points[..., 2:] - 1
            strips.append(F.grid_sample(image[None], grid[None], "bicubic", "border", align_corners=False)[0])
        return torch.cat(strips, 1).clamp_(0, 1)


def quadrilateral(points: list[tuple[float, float]], size: tuple[int, int], lens: float | None) -> Quadrilateral:
    """From four corners in a photograph of `size`, in any order. The first becomes the top left."""
    corners = np.array(points)
    if (corners < -SLACK).any() or (corners > np.array(size) + SLACK).any():
        raise TexnetsError(f"--corners reach outside the photograph, which is {size[0]}x{size[1]} px when upright.")
    bearings = np.arctan2(*(corners - corners.mean(0)).T[::-1])
    corners = corners[np.argsort((bearings - bearings[0]) % (2 * math.pi), kind="stable")]  # clockwise
    sides = np.roll(corners, -1, 0) - corners
    following = np.roll(sides, -1, 0)
    turns = sides[:, 0] * following[:, 1] - sides[:, 1] * following[:, 0]
    if turns.min() < 1:
        raise TexnetsError("--corners do not make a convex quadrilateral. Give the four corners of a rectangle.")

    # Each corner's depth, relative to the first's, is what makes the four a parallelogram in space.
    first, right, far, below = np.c_[corners, np.ones(4)]
    to_right, to_below, _ = np.linalg.solve(np.stack([right, below, -far], 1), first)
    homography = np.stack([to_right * right - first, to_below * below - first, first], 1)
    aspect = _aspect(homography, size, lens)
    if not 1 / WIDEST_ASPECT < aspect < WIDEST_ASPECT:
        raise TexnetsError("--corners mark a sliver, or a surface seen edge-on. Choose a squarer part.")
    height = math.sqrt(turns.sum() / 4 / aspect)  # The turns add up to four times the area.
    width, lengths = height * aspect, np.linalg.norm(sides, axis=1)
    finest = max(lengths[::2].max(), width), max(lengths[1::2].max(), height)
    across = sides[0] - sides[2]
    return Quadrilateral(
        homography / np.array([*size, 1])[:, None],
        (max(round(width), 1), max(round(height), 1)),
        (min(round(finest[0]), MAX_SIDE), min(round(finest[1]), MAX_SIDE)),
        math.atan2(across[1], across[0]),
    )


def _aspect(homography: np.ndarray, size: tuple[int, int], lens: float | None) -> float:
    """The rectangle's true width over its height, for a pinhole camera aimed at the photograph's middle.

    Without a stated lens, the focal length is the one at which the two sides meet at a right angle.
    """
    depths = homography[2, :2]
    sides = homography[:2, :2] - np.outer(size, depths) / 2  # columns: the top and the left side
    pixels_per_mm = math.hypot(*size) / FILM_DIAGONAL
    if lens is None and np.abs(depths).min() > CONVERGING:
        measured = math.sqrt(max(-(sides[:, 0] @ sides[:, 1]) / depths.prod(), 0)) / pixels_per_mm
        lens = measured if PLAUSIBLE_LENSES[0] <= measured <= PLAUSIBLE_LENSES[1] else None
    width, height = np.linalg.norm([*sides, depths * (lens or USUAL_LENS) * pixels_per_mm], axis=0)
    return float(width / height)
