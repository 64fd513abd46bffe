import numpy as np
import pytest
import torch
from tiny import blobs

from texnets.losses import PatchLoss, WhitenedGramLoss
from texnets.losses.patches import CrossGramLoss


def test_the_patch_term_is_the_mean_cosine_distance_to_the_nearest_patch():
    exemplar, sample = (torch.randn(1, 4, 7, 6, generator=torch.Generator().manual_seed(seed)) for seed in (0, 1))

    def patches(maps):
        centred = (maps - exemplar.mean((2, 3), keepdim=True))[0].numpy()
        cut = [centred[:, y : y + 3, x : x + 3].ravel() for y in range(5) for x in range(4)]
        return [each / np.linalg.norm(each) for each in cut]

    expected = np.mean([1 - max(ours @ theirs for theirs in patches(exemplar)) for ours in patches(sample)])
    loss = PatchLoss({"tap": exemplar}, reuse=0)
    assert float(loss({"tap": sample})) == pytest.approx(expected, rel=1e-4)
    assert float(loss({"tap": exemplar})) == pytest.approx(0, abs=1e-5)


def test_repeating_one_patch_costs_more_with_reuse():
    exemplar = torch.randn(1, 4, 8, 8, generator=torch.Generator().manual_seed(0))
    repeated = {"tap": exemplar[..., :1, :1].expand(1, 4, 8, 8)}
    free, charged = (float(PatchLoss({"tap": exemplar}, side=1, reuse=reuse)(repeated)) for reuse in (0, 0.05))
    assert free < 1e-5 < charged


def test_the_whitened_gram_sees_a_faint_mesh_and_not_another_sample():
    exemplar, other = (blobs(192, 192, seed)[None] for seed in (0, 1))
    loss, mesh = WhitenedGramLoss(exemplar), 0.01 * (torch.arange(192) + torch.arange(192)[:, None]) % 0.02
    assert loss(exemplar) < 0.01 and loss(other + mesh) > 4 * loss(other)


def test_the_cross_gram_sees_normals_that_do_not_follow_the_height():
    def material(height_seed, normal_seed):
        slopes = torch.gradient(blobs(192, 192, normal_seed)[:1], dim=(1, 2))
        return torch.cat([blobs(192, 192, height_seed)[:1], *(0.5 + 3 * slope for slope in slopes)])[None]

    loss = CrossGramLoss(material(0, 0))
    assert loss(material(1, 2)) > 4 * loss(material(1, 1))
