"""Labels say which kind is where in the photograph, and a guide where each should go."""

import pytest
import torch
from PIL import Image, ImageFilter
from tiny import blobs, flags, settings

import texnets
from texnets import TexnetsError
from texnets.files.reading import read_image
from texnets.files.writing import write_image
from texnets.metrics import SeamStrength
from texnets.pictures import resize, to_picture

MOSS = blobs(96, 96, seed=5, sigma=14)[0] > 0.5
RED, BLUE = (255, 0, 0), (0, 0, 255)


def photograph(moss=MOSS):
    """Moss is green and stone is not, so a pixel tells its own kind."""
    mottle = 0.3 * blobs(*moss.shape[::-1])
    return mottle + torch.stack([0.4 * ~moss, 0.6 * moss, 0.4 * ~moss])


def is_moss(sample):
    return sample[1] > sample[0]


def painted(mask, on=RED, off=BLUE):
    return to_picture(torch.where(mask, *(torch.tensor(colour)[:, None, None] / 255 for colour in (on, off))))


def disc(side):
    y, x = torch.meshgrid(*[torch.linspace(-1, 1, side)] * 2, indexing="ij")
    return x**2 + y**2 < 0.4


def set_up(picture, labels, out="run", **options):
    return texnets.train(picture, labels=labels, out=out, **settings("endless", **{"steps": 0} | options))


@pytest.fixture(scope="module")
def labelled(tmp_path_factory):
    """From a soft JPEG of twice the photograph's size."""
    folder = tmp_path_factory.mktemp("labelled")
    painted(MOSS).resize((192, 192)).filter(ImageFilter.GaussianBlur(2)).save(folder / "labels.jpg", quality=60)
    set_up(to_picture(photograph()), folder / "labels.jpg", folder / "run")
    return folder / "run"


def test_each_kind_is_drawn_where_the_guide_says(labelled, cli):
    painted(disc(150)).filter(ImageFilter.GaussianBlur(1)).save("guide.jpg", quality=50)
    assert cli("sample", labelled, "--guide", "guide.jpg", "--out", "own.png")[0] == 0
    assert (is_moss(read_image("own.png")) == disc(150)).float().mean() > 0.95
    generator = texnets.load(labelled)
    first, again, other = (generator.sample_tensor((301, 207), seed, guide="guide.jpg") for seed in (1, 1, 2))
    wanted = resize(disc(150)[None].float(), 301, 207)[0] > 0.5
    assert (is_moss(first) == wanted).float().mean() > 0.95
    assert torch.equal(first, again) and (first - other).abs().mean() > 0.01
    assert 0.7 < first[2, 80:130, 120:180].std() / photograph()[2, MOSS].std() < 1.3
    assert generator.sample((1, 1), guide="guide.jpg").size == (1, 1) and len(generator.info["kinds"]) == 2


def test_a_guided_tile_wraps_and_a_scale_keeps_the_guide_in_place(labelled):
    generator, guide = texnets.load(labelled), painted(disc(64))
    tile = generator.sample_tensor(200, guide=guide, tile=True)
    assert SeamStrength()(tile) < 1.5 and (is_moss(tile) == disc(200)).float().mean() > 0.95
    assert (is_moss(generator.sample_tensor(100, guide=guide, scale=0.5)) == disc(100)).float().mean() > 0.95


def test_found_kinds_are_shown_and_a_grey_guide_changes_gradually():
    generator = set_up(to_picture(photograph()), "auto", steps=2)
    found = read_image("run/labels.png")[0] > 0.5
    assert generator.info["kinds"] == [[0, 0, 0], [255, 255, 255]] and (found == ~MOSS).float().mean() > 0.95
    ramp = to_picture(torch.linspace(0, 1, 400).expand(3, 400, 400))
    sample = generator.sample_tensor(guide=ramp)
    shares = is_moss(sample).float().view(400, 5, 80).mean((0, 2))
    assert shares[0] > 0.85 and shares[-1] < 0.15 and 0.3 < shares[2] < 0.7 and (shares.diff() < 0).all()
    assert ((sample[1] - sample[0]).abs() > 0.2).float().mean() > 0.8  # Spots of each, and no cross-fade.


def test_a_large_material_keeps_its_own_pixels_and_its_maps_agree(tmp_path):
    moss = resize(MOSS[None].float(), 660, 660)[0] > 0.5
    colour = photograph(moss)
    (tmp_path / "wall").mkdir()
    write_image(tmp_path / "wall/wall_Color.png", colour)
    write_image(tmp_path / "wall/wall_Roughness.png", colour[1].expand(3, -1, -1))
    painted(moss).save("labels.png")
    generator = set_up("wall", "labels.png", generator={"choices": 1})
    sample = generator.sample_tensor(guide=painted(disc(701)))
    assert generator.network.step > 1 and (is_moss(sample) == disc(701)).float().mean() > 0.95
    assert torch.stack([sample[1], sample[3]]).flatten(1).corrcoef()[0, 1] > 0.98
    assert 0.85 < sample[2, :100].diff().std() / colour[2].diff()[~moss[:, 1:] & ~moss[:, :-1]].std() < 1.15


def test_a_guide_that_cannot_be_followed_is_refused(labelled, trained):
    generator, guide = texnets.load(labelled), painted(disc(64))
    with pytest.raises(TexnetsError, match="#00ff00, which the labels lack"):
        generator.sample(guide=painted(disc(64), on=(0, 255, 0)))
    with pytest.raises(TexnetsError, match="--origin"):
        generator.sample(guide=guide, origin=(5, 0))
    with pytest.raises(TexnetsError, match="limited to 4096x4096"):
        generator.write("large.png", 5000, guide=guide)
    with pytest.raises(TexnetsError, match="--labels"):
        texnets.load(trained("pyramid")).sample(guide=guide)


@pytest.mark.parametrize(
    ("labels", "cause"),
    [
        (painted(MOSS[:48]), "96x48 px, but the photograph is 96x96"),
        (Image.new("RGB", (96, 96), RED), "only one colour"),
        (to_picture(blobs(96, 96)), "no flat colours"),
    ],
)
def test_labels_that_mark_no_kinds_are_refused(cli, labels, cause):
    labels.save("labels.png")
    to_picture(photograph()).save("wall.png")
    code, _, message = cli("train", "wall.png", "--labels", "labels.png", *flags(settings("endless")))
    assert code == 2 and cause in message


def test_a_users_own_labels_in_the_run_folder_are_not_replaced(tmp_path):
    (tmp_path / "run").mkdir()
    painted(MOSS).save("run/labels.png")
    with pytest.raises(TexnetsError, match="not from texnets"):
        set_up(to_picture(photograph()), "auto")
    assert set_up(to_picture(photograph()), "run/labels.png").info["kinds"] == [list(BLUE), list(RED)]
    assert Image.open("run/labels.png").tobytes() == painted(MOSS).tobytes()


def test_the_command_that_began_a_labelled_run_resumes_it():
    painted(MOSS).save("labels.png")
    set_up(to_picture(photograph()), "labels.png")
    assert set_up(to_picture(photograph()), "labels.png", resume=True).info["kinds"]
