import pytest
import torch
from tiny import blobs

from texnets.data.exemplars import Texture
from texnets.errors import TexnetsError
from texnets.runtime import random_stream
from texnets.training.methods.embeddings import Embedder, chosen_distances

NAMES = ["red", "green", "blue"]


def test_the_siamese_space_sees_colour_and_keeps_chosen_distances():
    torch.manual_seed(0)
    grey = blobs(32, 32)[:1] / 2  # The three are alike but for their colour.
    textures = [Texture(name, [grey + tint[:, None, None] / 2], (32, 32)) for name, tint in zip(NAMES, torch.eye(3))]
    embedder = Embedder("siamese", chosen_distances(["red..green:0.5"], NAMES), colour=True)
    red_green, red_blue, green_blue = torch.pdist(embedder.fit(textures, 16, 40, random_stream(0)))
    assert 0.1 < red_green / min(red_blue, green_blue) < 0.4


@pytest.mark.parametrize("pair", ["red", "red..green", "red..red:1", "red..green:-1", "red..green:nan", "red..gren:1"])
def test_a_bad_distance_is_named(pair):
    with pytest.raises(TexnetsError, match=r"method\.distances|Did you mean 'green'"):
        chosen_distances([pair], NAMES)
