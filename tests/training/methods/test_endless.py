"""Cleaning a photograph for the default generator, and training its healer."""

import pytest
import torch
from tiny import blobs, settings

import texnets
from texnets.analysis.lighting import blurred_corners
from texnets.files.writing import write_image
from texnets.generators import Plane, Window
from texnets.pictures import blur, to_picture


def train(picture, steps=0, **options):
    return texnets.train(to_picture(picture), out=str(steps), **settings("endless", steps=steps, **options))


def test_what_is_ignored_is_neither_drawn_nor_stored():
    exemplar, mask = 0.6 * blobs(128, 128), torch.zeros(3, 128, 128)
    exemplar[0, 50:74, 40:70] = mask[:, 50:74, 40:70] = 1
    to_picture(mask).save("mask.png")
    generator = train(exemplar, ignore="mask.png")
    assert generator.sample_tensor(400).max() < 0.8 and generator.network.photograph.planes.max() < 0.8 * 255


def test_a_flash_leaves_no_patchwork_and_no_grey():
    line = torch.linspace(-1, 1, 128)
    from_middle = line.square() + line.square()[:, None]
    wood = torch.tensor([0.8, 0.5, 0.25])[:, None, None] * (0.5 + blobs(128, 128)[:1])
    exemplar = (wood * (0.2 + 0.8 * (-1.5 * from_middle).exp()) + 0.7 * (-from_middle / 0.03).exp()).clamp(0, 1)
    slow = blur(train(exemplar).sample_tensor(300), 8)
    assert slow.mean(0).std() < 0.08 * slow.mean() and (slow[2] / slow[0]).max() < 0.45


def test_blurred_corners_are_found_and_a_sharp_picture_has_none():
    sharp, line = blobs(384, 384, sigma=0.6), torch.linspace(-1, 1, 384)
    outer = line.square() + line.square()[:, None] > 0.9
    marks = blurred_corners(torch.where(outer, blur(sharp, 3), sharp))
    assert marks[:30, :30].all() and not marks[100:-100, 100:-100].any() and not blurred_corners(sharp).any()


def test_mirroring_a_normal_map_is_refused(tmp_path):
    (tmp_path / "set").mkdir()
    write_image(tmp_path / "set" / "a_Color.png", blobs())
    write_image(tmp_path / "set" / "a_Normal.png", torch.tensor([0.5, 0.5, 1])[:, None, None].expand(3, 64, 64))
    with pytest.raises(texnets.TexnetsError, match="mirrored normal map"):
        texnets.train("set", **settings("endless", generator={"mirror": True}))


def test_the_healer_is_told_what_a_seam_hides_and_nothing_far_from_one():
    network, plane = train(blobs(128, 128), steps=3).network, Plane(0)
    small = network.small_collage(network.arrangement(plane), plane.seeds(network.device), Window(0, 0, 96, 96))
    colour, seams, gap, side = small.healer_inputs()
    assert side.min() == -1 and side.max() == 1 and not side[seams == 0].any()
    with torch.no_grad():
        healed = network.healer(colour, seams, gap, side)
        assert not torch.equal(healed, network.healer(colour, seams, -gap, side))
        assert torch.equal(healed, network.healer(colour, seams, gap * (seams > 0), side))


def test_damping_removes_faint_noise_and_keeps_a_drawn_joint():
    healer = train(blobs()).network.healer
    change = 0.02 * healer.spread() * torch.randn(1, 3, 32, 32, generator=torch.Generator().manual_seed(0))
    change[..., 14:17] -= healer.spread()
    damped = healer.damp(change)
    assert damped[..., :10].std() < 0.1 * change[..., :10].std()
    assert float(damped[..., 1:-1, 15].mean() / healer.spread()) == pytest.approx(-1, abs=0.05)


@pytest.mark.parametrize(("source", "judged"), [("set/a_Color.png", True), ("set", False)])
def test_a_material_has_no_critic_since_its_other_maps_would_not_follow(tmp_path, source, judged):
    (tmp_path / "set").mkdir()
    write_image(tmp_path / "set" / "a_Color.png", blobs())
    write_image(tmp_path / "set" / "a_Height.png", blobs(seed=1)[:1])
    texnets.train(source, out="run", **settings("endless"))
    assert len(torch.load("run/last.ckpt", weights_only=True)["optimizer_states"]) == 1 + judged


def test_a_critic_without_a_loss_network_is_refused():
    with pytest.raises(texnets.TexnetsError, match="critic reads the loss network"):
        train(blobs(), steps=1, loss={"gram": 0, "spectrum": 1}, method={"critic": 1})
