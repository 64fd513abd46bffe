import torch
from tiny import dots, settings

import texnets
from texnets.generators import Plane, Window
from texnets.pictures import to_picture


def correlation(image, dx):
    return torch.stack([image[..., dx:].flatten(), image[..., :-dx].flatten()]).corrcoef()[0, 1]


def test_waves_hold_a_lattice_far_beyond_the_receptive_field_and_tile():
    exemplar = to_picture(dots([[8, 0], [0, 8]], side=64))
    options = settings("ulyanov", steps=40, lattice="8,0,0,8", format_version=4, average=0) | {"loss": {"spectrum": 1}}
    generator = texnets.train(exemplar, out="run", **options | {"generator.waves": 4})
    far = generator.sample_tensor((400, 16), origin=(10**9, 0))
    assert correlation(far, 320) > 0.8 and correlation(far, 324) < 0.3
    tile = generator.network.draw([Plane(0, (44, 36))], Window(0, 0, 88, 36))
    assert torch.allclose(tile[..., :44], tile[..., 44:], atol=1e-4)
