import pytest
import torch
from torch import nn

from texnets.generators import Quilt
from texnets.quilting.plan import Plan
from texnets.training.muon import Muon


def newton_schulz(matrix):
    """The published iteration, on one matrix, in fp64."""
    x = matrix.double() / matrix.double().norm()
    for _ in range(5):
        x = 3.4445 * x - 4.775 * x @ x.T @ x + 2.0315 * x @ x.T @ x @ x.T @ x
    return x.float()


@pytest.mark.parametrize("rank", [1, 1000])
@pytest.mark.parametrize("scale", [1e-7, 1])
def test_stacked_kernels_move_as_each_would_alone(rank, scale):
    torch.manual_seed(0)
    shapes = [(8, 12, 3), (9, 40, 1), (70, 80, 3), (16, 16, 3), (8, 3, 1)]  # wide, tall, large, unused, and Adam's
    layers = nn.Sequential(*(nn.Conv2d(*shape) for shape in shapes)).to(memory_format=torch.channels_last)
    expected = []
    for layer in layers[:3]:
        rows, columns = layer.weight.flatten(1).shape
        gradient = scale * torch.randn(rows, rank) @ torch.randn(rank, columns)
        layer.weight.grad = gradient.view(layer.weight.shape)
        move = newton_schulz(gradient) * max(1, rows / columns) ** 0.5
        expected.append(layer.weight.detach() - move.view(layer.weight.shape))
    expected.append(layers[3].weight.detach().clone())
    Muon(layers, 1, 0.9).step()
    assert all((layer.weight - weight).norm() < 0.01 for layer, weight in zip(layers, expected))


def test_the_healers_output_layer_is_left_to_adam():
    network = Quilt(Plan(fitter=2), widths=(8, 8, 8))
    orthogonalised = {id(weight) for group in Muon(network, 1, 0.9).param_groups[1:] for weight in group["params"]}
    assert id(network.healer.ups[0].weight) not in orthogonalised
    assert id(network.healer.ups[-1].weight) in orthogonalised
