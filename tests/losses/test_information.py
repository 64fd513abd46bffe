import torch
import torch.nn.functional as F
from tiny import blobs, dots

from texnets.losses import InformationLoss
from texnets.pictures import blur

EXEMPLAR = blobs(128, 128, sigma=5)[None]


def noise(seed):
    return torch.rand(4, 32, 8, 8, generator=torch.Generator().manual_seed(seed)) * 2 - 1


def following(cells, grey=False):
    """Pictures whose brightness and hues are three fields of the noise; or all one field, as in a collapsed run."""
    fields = blur(F.interpolate(F.pixel_shuffle(cells[:, :12], 2), scale_factor=8.0), 4)
    axes = torch.tensor([[1, 1, 1], [1.2, 0, -1.2], [0.7, -1.4, 0.7]])
    return 0.5 + 0.25 * torch.einsum("kc,bkhw->bchw", axes, fields[:, :1].expand_as(fields) if grey else fields)


def test_it_is_paid_by_colours_that_follow_the_noise_and_not_by_one_motif():
    loss, cells = InformationLoss(EXEMPLAR), noise(0)
    assert loss(following(cells), cells) < 0.02
    assert 0.25 < loss(following(cells, grey=True), cells) < 0.5 < loss(following(noise(1)), cells)
    assert loss(following(cells)) == 0


def test_it_asks_nothing_of_a_grey_pictures_hues_or_of_an_exact_pattern():
    grey, pattern = EXEMPLAR[:, :1].expand(-1, 3, -1, -1), dots([[21, 0], [0, 19]], 128, variation=0)[None]
    unrelated = following(noise(1)), noise(0)
    assert 0.15 < InformationLoss(grey)(*unrelated) < 0.25
    assert InformationLoss(pattern)(*unrelated) < 0.05
