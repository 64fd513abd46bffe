import numpy as np
import pytest
import torch
from PIL import Image
from tiny import blobs, flags, settings

import texnets
from texnets.files.writing import image_writer, write_image
from texnets.pictures import to_picture


def test_a_folder_of_maps_needs_no_flag_and_keeps_its_depths(tmp_path, cli, caplog):
    (tmp_path / "mud").mkdir()
    write_image(tmp_path / "mud/mud_diff_1k.png", torch.cat([blobs(), blobs(seed=1)[:1].round()]))
    with image_writer(tmp_path / "mud/mud_disp_1k.exr", (64, 64), 1, 32) as write:
        write(120 + 30 * blobs()[:1])
    code, _, err = cli("train", "mud", "--out", "run", *flags(settings("endless", steps=1)))
    assert code == 0 and "Found a material" in err + caplog.text
    _, out, _ = cli("sample", "run", "--size", 40, "--scale", 0.5, "--tile-axis", "x")
    assert out.split() == ["mud-0_diff.png", "mud-0_disp.exr"] and Image.open("mud-0_diff.png").mode == "RGBA"
    assert "disp (float, 12" in cli("info", "run")[1]


@pytest.mark.parametrize("model", ["endless", "ulyanov", "sgan"])
def test_the_smallest_pixel_art_trains_and_keeps_its_palette(model):
    art = to_picture(blobs(16, 16)).quantize(5).convert("RGB")
    sample = texnets.train(art, out="run", **settings(model, steps=1, crop=None)).sample(48, tile=True)
    assert {colour for _, colour in sample.getcolors()} <= {colour for _, colour in art.getcolors()}


def test_a_model_says_what_it_cannot_honour(photo, caplog):
    caplog.set_level("INFO", "texnets")
    cut_out = Image.fromarray(np.dstack([to_picture(blobs()), 255 * (blobs()[0] > 0.5).byte()]))
    assert texnets.train(cut_out, out="run", **settings("sgan", steps=1)).sample(8).mode == "RGB"
    assert "cannot learn alpha" in caplog.text
    with pytest.raises(texnets.TexnetsError, match="cannot leave out"):
        texnets.train(photo, out="other", ignore=photo, **settings("multiclass"))


def test_what_a_mask_covers_is_never_drawn_and_the_run_resumes_from_elsewhere(tmp_path, monkeypatch):
    wall, mask = blobs(160, 160) * 0.5, torch.zeros(1, 160, 160)
    wall[0, 60:90, 60:90], mask[:, 60:90, 60:90] = 1, 1
    write_image(tmp_path / "wall.png", wall)
    write_image(tmp_path / "mask.png", mask)
    corners = [(10, 5), (150, 15), (150, 145), (10, 155)]
    generator = texnets.train("wall.png", out="run", ignore="mask.png", corners=corners, **settings("endless", steps=0))
    assert generator.sample_tensor(400)[0].max() < 0.7
    monkeypatch.chdir(tmp_path / "run")
    assert texnets.train(out=".", resume=True, steps=1).info["provenance"]["steps"] == 1
