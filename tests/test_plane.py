import pytest
import torch

from texnets.generators.waves import Waves
from texnets.plane import Field, Plane, Window, blend_map, hash_grid, noise, noises, stack_planes

CPU = torch.device("cpu")


def test_noise_is_uniform_and_unrelated_between_cells_channels_and_seeds():
    fields = [noise(Plane(seed), Window(10**9, -7, 256, 256), Field(6, 1, 0), 0, CPU)[0] for seed in (0, 1, 2**32)]
    fields = torch.cat([*fields, fields[0].roll(1, 1), fields[0].roll(1, 2)]).flatten(1)
    assert fields.mean(1).abs().max() < 0.01 and (fields.var(1) - 1 / 3).abs().max() < 0.01
    assert (fields.corrcoef() - torch.eye(len(fields))).abs().max() < 0.02


@pytest.mark.parametrize("period", [None, (32, 48)])
def test_a_batch_has_the_values_of_its_planes_one_by_one(period):
    seeds, window = [0, 7, 2**32 + 5, 2**63 - 1], Window(-(2**40), 16, 32, 64)
    fields = [Field(3, 1, 2), Field(16, 8, 5), Field(5, 4, 0)]
    planes = [Plane(seed, period, torch.eye(3).roll(n, 0)[:2], (0, 9)) for n, seed in enumerate(seeds)]
    batch = stack_planes(planes, CPU)
    for stream, (field, together) in enumerate(zip(fields, noises(batch, window, fields, CPU, 2)), 2):
        assert torch.equal(together, torch.cat([noise(plane, window, field, stream, CPU) for plane in planes]))
    near = Window(0, 0, 16, 8)
    shares = [blend_map(plane, near, fields[0], CPU) for plane in planes]
    assert torch.equal(blend_map(batch, near, fields[0], CPU), torch.cat(shares))
    columns, rows = torch.arange(12).view(4, 3) - 5, torch.arange(2)
    words = [hash_grid(seed, 9, 2, own, rows) for seed, own in zip(seeds, columns)]
    assert torch.equal(hash_grid(batch.seed, 9, 2, columns, rows), torch.stack(words))


def test_planes_of_different_periods_do_not_stack():
    assert stack_planes([Plane(0), Plane(1, (32, 32))], CPU) is None


def test_phases_are_exact_a_trillion_pixels_out():
    waves = Waves(1)
    waves.set(torch.tensor([[0.4371, -0.0123]]))
    x, y, (a, b) = 10**12 - 1, -(10**12) + 3, waves.steps[0].tolist()
    phase = waves.phases(torch.tensor([x]), torch.tensor([y]), None).item() % 1
    assert phase == pytest.approx((a * x + b * y) % 2**32 / 2**32, abs=1e-6)
