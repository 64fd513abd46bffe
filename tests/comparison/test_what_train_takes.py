"""Materials, zips and several photographs, in `compare` and `evaluate`."""

import csv
import shutil
from pathlib import Path

import pytest
import torch
import torch.nn.functional as F
import yaml
from tiny import SHALLOW, blobs, settings

import texnets
from texnets.files.reading import read_image
from texnets.files.writing import write_image


def results():
    return list(csv.DictReader(Path("c/results.csv").read_text().splitlines()))


def material(folder, normals="NormalGL", height_seed=0):
    """Its normals are those of the height of seed 0."""
    folder.mkdir(parents=True)
    across, down = torch.gradient(blobs(32, 32)[0], dim=(1, 0))
    vectors = F.normalize(torch.stack([-across, down if normals == "NormalGL" else -down, 0.1 + 0 * down]), dim=0)
    maps = {"Color": blobs(32, 32, 5), normals: vectors / 2 + 0.5, "Displacement": blobs(32, 32, height_seed)[:1]}
    for name, values in maps.items():
        write_image(folder / f"{folder.name}_{name}.png", values.expand(3, -1, -1))
    return folder


@pytest.fixture
def small():
    Path("small.yaml").write_text(yaml.safe_dump(settings("pyramid", **SHALLOW, crop=16, steps=1)))
    return "small.yaml"


def test_a_material_is_scored_map_by_map_lit_and_by_its_normals(tmp_path):
    rock = shutil.make_archive("rock", "zip", material(tmp_path / "rock"))
    material(tmp_path / "samples/directx", "NormalDX")
    material(tmp_path / "samples/unrelated", height_seed=1)
    same, unrelated = texnets.evaluate(rock, tmp_path / "samples")
    assert max(same[key] for key in ("dists", "normal_dists", "height_dists", "lit_dists")) < 0.01
    assert (
        same["normals_agreement"] == pytest.approx(same["exemplar_agreement"], abs=0.01)
        and same["normals_agreement"] > 0.9
    )
    assert unrelated["height_dists"] > 0.05 > unrelated["lit_dists"] and abs(unrelated["normals_agreement"]) < 0.4


def test_a_material_is_one_run_that_can_be_scored_again(cli, small, tmp_path):
    material(tmp_path / "library/rock")
    write_image(tmp_path / "library/moss.png", blobs(32, 32))
    assert "Lit DISTS" in cli("compare", "library", "--methods", small, "--steps", 1, "--out", "c")[2]
    moss, rock = results()
    assert (moss["exemplar"], moss["lit_dists"], rock["exemplar"]) == ("moss", "", "rock")
    assert len(texnets.load("c/rock/small/run").info["maps"]) == 3
    Path("c").rename("first")
    assert cli("compare", "library/rock", "--methods", "first/rock/small/run", "--out", "c")[0] == 0
    assert float(results()[0]["normal_dists"]) == pytest.approx(float(rock["normal_dists"]))


def test_one_run_of_several_textures_is_scored_on_each_at_its_own_scale(cli, small):
    Path("two").mkdir()
    write_image(Path("two/a.png"), blobs(48, 48))
    write_image(Path("two/b.png"), blobs(32, 32, 1))
    assert cli("compare", "two", "--methods", small, "--steps", 1, "--together", "--out", "c")[0] == 0
    (run,) = Path("c").rglob("generator.safetensors")
    expected = texnets.load(run).sample_tensor(32, origin=(10**9, -(10**9)), texture="b")
    assert [row["exemplar"] for row in results()] == ["a", "b"]
    assert (read_image("c/b/small/sample.png") - expected).abs().max() < 0.01


def test_a_run_belongs_to_its_own_photograph_before_another_of_that_name(cli, small):
    for seed, folder in enumerate(map(Path, "ab")):
        folder.mkdir()
        write_image(folder / "x.png", blobs(32, 32, seed))
        texnets.train(folder / "x.png", config=small, out="runs" / folder, steps=seed)
    assert cli("compare", "b/x.png", "--methods", "runs", "--out", "c")[0] == 0
    assert [row["steps"] for row in results()] == ["1"]


def test_against_several_photographs_a_score_is_the_mean(photos):
    alone = [texnets.evaluate(photos / name, photos / "a.png")[0]["dists"] for name in ("a.png", "b.png")]
    assert texnets.evaluate(photos, photos / "a.png")[0]["dists"] == pytest.approx(sum(alone) / 2)
