import math

import pytest
import torch
from tiny import dots, settings

import texnets
from texnets.generators import PSGAN, Plane, Window
from texnets.pictures import to_picture


@pytest.mark.parametrize(("x", "period"), [(10**9, None), (-(10**12), None), (0, (200, 136))])
def test_a_lattices_harmonics_stay_in_step_far_out_and_in_tiles(x, period):
    texnets.train(to_picture(dots([[23.3, 1.2], [9.1, 19.6]])), out="run", **settings("psgan-paper", steps=1))
    network = texnets.load("run").network
    sines, cosines = network.inputs(Plane(3, period), Window(x, x, 200, 136))[-1][0].chunk(2)
    waves = dict(zip(map(tuple, network.harmonics[0]), torch.complex(cosines, sines)))
    assert len(waves) == 6
    for (m, n), wave in waves.items():
        assert (wave - waves[1, 0] ** m * waves[0, 1] ** n).abs().max() < 0.01


def test_one_textures_lattice_leaves_the_gradient_of_anothers_waves_alone():
    def gradient(pinned):
        torch.manual_seed(0)
        network = PSGAN(["free", "regular"], widths=(8,))
        network.mobility[1] = 0 if pinned else 1
        network.draw([Plane(2 * seed) for seed in range(8)], Window(0, 0, 32, 32)).square().mean().backward()
        return network.numbers[2].weight.grad.norm()

    assert gradient(pinned=True) < 5 * gradient(pinned=False)


def test_the_authors_waves_start_along_the_axes():
    expected = [[4 / 6, 0], [0, 4 / 6], [5 / 6, 0], [0, 5 / 6], [1, 0], [0, 1]]
    assert torch.allclose(PSGAN(waves=6, start="axes").start[0], math.pi * torch.tensor(expected))
