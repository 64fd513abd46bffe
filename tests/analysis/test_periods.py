import pytest
import torch
from tiny import blobs, dots

from texnets.analysis.descriptors import describe, principal_colours
from texnets.analysis.periods import best_shift
from texnets.data.wrapping import wraps


def test_a_picture_wraps_only_along_the_axes_that_join():
    picture = blobs(96, 96)
    across = torch.cat([picture, picture.flip(2)], 2)
    assert wraps(picture) == (False, False) and wraps(across) == (True, False)
    assert wraps(torch.cat([across, across.flip(1)], 1)) == (True, True)


def test_the_best_shift_is_a_whole_number_of_cells_and_follows_a_slant():
    maps = describe(principal_colours(dots([[21, 1], [0, 17]])), 160, 160)
    x, y = best_shift(maps, may_slant=True)
    cells = round(x / 21)
    assert (x, y) == pytest.approx((21 * cells, cells), abs=0.5)
