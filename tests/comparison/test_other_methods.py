import csv
import shutil
from pathlib import Path

import pytest
from tiny import blobs

from texnets.files.reading import read_image
from texnets.files.writing import write_image


def results():
    return {(row["exemplar"], row["method"]): row for row in csv.DictReader(Path("c/results.csv").open())}


def test_results_come_from_folders_and_are_scaled_with_their_exemplar(cli, tmp_path):
    exemplar = blobs(sigma=3)
    pictures = {"set/moss/exemplar": exemplar, "set/moss/tiled": exemplar.repeat(1, 2, 2), "theirs/moss": blobs(seed=1)}
    for name, picture in pictures.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        write_image(tmp_path / f"{name}.png", picture)
    words = "compare", "set", "--methods", "theirs", "--exemplar-size", 32, "--out", "c"
    assert cli(*words)[0] == 0
    rows = results()
    assert list(rows) == [("moss", "theirs"), ("moss", "tiled")]
    assert read_image("c/moss/tiled/far.jpg").shape == (3, 64, 64)
    assert float(rows["moss", "tiled"]["far_dists"]) < 0.01 < float(rows["moss", "theirs"]["dists"])
    assert Path("c/report.html").read_text().count("data:image/jpeg") == 1
    write_image(tmp_path / "theirs/moss.png", blobs(seed=2))
    assert "another picture" in cli(*words)[2]
    (tmp_path / "theirs/moss.png").rename(tmp_path / "theirs/other.png")
    assert "moss.png" in cli(*words)[2]


@pytest.mark.skipif(not shutil.which("gmic"), reason="needs G'MIC")
def test_gmic_is_a_method_whatever_the_exemplar_is_called(cli, photo):
    name = "-blur 9,{1+1} $x [0]"
    shutil.copy(photo, f"{name}.png")
    assert cli("compare", f"./{name}.png", "--methods", "gmic", "--out", "c")[0] == 0
    (row,) = results().values()
    assert row["note"] == "" and float(row["direction_error"]) < 0.4 and float(row["sampling_seconds"]) > 0
    assert read_image(f"c/{name}/gmic/far.jpg").shape == (3, 128, 128)


def test_a_missing_gmic_and_a_bad_width_are_refused_first(cli, monkeypatch, photo):
    monkeypatch.setattr("shutil.which", lambda name: None)
    assert "apt install gmic" in cli("compare", photo, "--methods", "endless,gmic", "--out", "c")[2]
    assert "--across" in cli("compare", photo, "--across", 0, "--out", "c")[2] and not Path("c").exists()
