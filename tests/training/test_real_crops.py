import pytest
import torch

from texnets.runtime import random_stream
from texnets.training.real_crops import POOL, Pool


def taken(batch, steps, seed=0, rank=0):
    """Each crop here is one random number."""
    pool = Pool(lambda count, random: torch.rand(count, generator=random), lambda crops: [crops], seed)
    return torch.cat([pool.take(batch, step, rank, random_stream(step))[0] for step in steps]).tolist()


@pytest.mark.parametrize("batch", [1, 2, 8, 32])
def test_a_crop_is_seen_a_few_times_whatever_the_batch(batch):
    seen = taken(batch, range(192))
    assert 2 < len(seen) / len(set(seen)) < 8


def test_each_seed_and_rank_has_its_own_crops_and_a_resumed_run_the_same():
    assert len({*taken(POOL, [0]), *taken(POOL, [0], seed=1), *taken(POOL, [0], rank=1)}) == 3 * POOL
    assert taken(8, range(40))[-8:] == taken(8, [39])
