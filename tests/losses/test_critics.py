import torch
from torch import nn

from texnets.losses.spectral_norm import constrain_spectra


def test_spectral_norm_continues_from_torchs_own_state():
    torch.manual_seed(0)
    theirs, ours = nn.utils.parametrizations.spectral_norm(nn.Conv2d(3, 5, 3)), nn.Conv2d(3, 5, 3)
    constrain_spectra(ours)
    ours.load_state_dict(theirs.state_dict())
    image = torch.rand(1, 3, 8, 8)
    for layer in (ours, theirs):
        (layer(image) * layer(1 - image)).sum().backward()
    assert torch.allclose(*(layer.parametrizations.weight.original.grad for layer in (ours, theirs)), atol=1e-4)
    assert abs(torch.linalg.matrix_norm(ours.weight.flatten(1), 2) - 1) < 0.02
