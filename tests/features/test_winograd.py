import pytest
import torch
from torch import nn

from texnets.features.winograd import WinogradConv2d, accelerate


@pytest.mark.parametrize("height, width", [(1, 1), (4, 8), (7, 13)])
def test_values_and_gradients_are_those_of_the_convolution(height, width):
    torch.manual_seed(0)
    convolution = nn.Conv2d(5, 7, 3, padding=1).requires_grad_(False)
    x, weights = torch.randn(2, 5, height, width, requires_grad=True), torch.randn(2, 7, height, width)
    expected, found = convolution(x), WinogradConv2d(convolution)(x)
    assert torch.allclose(found, expected, atol=1e-3)
    assert torch.allclose(*(torch.autograd.grad(each.relu_(), x, weights)[0] for each in (found, expected)), atol=1e-3)


def test_only_wide_convolutions_of_the_right_shape_are_replaced():
    layers = nn.Conv2d(128, 4, 3, padding=1), nn.Conv2d(64, 4, 3, padding=1), nn.Conv2d(128, 4, 3, 2, 1)
    stages = nn.ModuleList(nn.Sequential(layer.requires_grad_(False)) for layer in layers)
    accelerate(stages)
    assert [type(stage[0]) for stage in stages] == [WinogradConv2d, nn.Conv2d, nn.Conv2d]
