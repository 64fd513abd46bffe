import pytest
import torch
from tiny import blobs, settings, stripes

import texnets
from texnets.files.writing import write_image
from texnets.generators import Multiclass, Plane, Window
from texnets.generators.looks import LINES, traits_of

TINTS = {"warm/red": (0.8, 0.2, 0.2), "warm/yellow": (0.8, 0.8, 0.2), "cold/blue": (0.2, 0.2, 0.8)}


@pytest.fixture
def generator(tmp_path):
    for name, tint in TINTS.items():
        path = tmp_path / "classes" / f"{name}.png"
        path.parent.mkdir(parents=True, exist_ok=True)
        write_image(path, 0.2 * (blobs() - 0.5) + torch.tensor(tint)[:, None, None])
    return texnets.train("classes", out="run", **settings("multiclass", steps=0))


def nearest_tint(image):
    return min(TINTS, key=lambda name: (image.mean((1, 2)) - torch.tensor(TINTS[name])).norm())


def test_a_seed_picks_a_look_and_a_name_fixes_it(generator):
    def drawn(texture):
        return [nearest_tint(generator.sample_tensor(16, seed, texture=texture)) for seed in range(4)]

    assert generator.info["textures"] == ["cold", "warm", "warm/red", "warm/yellow"]
    assert drawn(None) == ["cold/blue", "warm/red", "cold/blue", "warm/yellow"]
    assert drawn("warm") == ["warm/red", "warm/yellow"] * 2
    assert drawn("warm/yellow") == ["warm/yellow"] * 4
    with pytest.raises(texnets.TexnetsError, match="Did you mean 'warm/red'"):
        drawn("warm/rad")


def test_a_transition_moves_between_two_looks(generator):
    image = generator.sample_tensor((256, 16), texture="warm/red..warm/yellow")
    greens = image[1].unflatten(1, (8, 32)).mean((0, 2))
    assert (greens.diff() > 0).all() and greens[0] < 0.3 and greens[-1] > 0.7


def test_the_embedding_sees_colour(generator):
    assert torch.pdist(generator.network.embeddings).min() > 1


def test_only_a_look_with_lines_is_given_them():
    pictures = torch.stack([blobs(128, 128), *(stripes(lines) for lines in ("vertical", "horizontal", "both"))])
    assert (traits_of(pictures)[:, LINES] > 0.3).int().tolist() == [[0, 0], [1, 0], [0, 1], [1, 1]]


@pytest.mark.parametrize("modulated", [False, True])
def test_a_batch_and_its_pieces_agree_across_a_transition(modulated):
    torch.manual_seed(0)
    network = Multiclass(["a", "b"], [["x", "y"], ["z"]], modulated=modulated, widths=(8, 8, 8))
    for buffer in network.buffers(recurse=False):
        buffer.uniform_()
    planes = [Plane(seed, blends=torch.eye(4)[:2], span=(0, 48)) for seed in (0, 1)]
    whole = network.draw(planes, Window(0, 0, 48, 24))
    assert torch.allclose(network.draw(planes[1:], Window(19, 9, 20, 10)), whole[1:, :, 9:19, 19:39], atol=1e-4)
