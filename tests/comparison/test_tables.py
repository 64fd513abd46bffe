"""The table that a paper needs."""

import csv
from pathlib import Path
from statistics import stdev

import pytest
import yaml
from tiny import SHALLOW, settings

from texnets.files.reading import read_image
from texnets.files.writing import write_image


def table(name):
    return list(csv.DictReader(Path("c", name).read_text().splitlines()))


def test_variants_and_seeds_give_means_spreads_and_curves(cli, photo):
    Path("small.yaml").write_text(yaml.safe_dump(settings("pyramid", **SHALLOW, crop=16)))
    words = "--methods", "plain=small.yaml", "--variant", "fast=small.yaml lr=0.1", "--seeds", "3-4", "--steps", 5
    assert cli("compare", photo, *words, "--exemplar-size", 32, "--out", "c")[0] == 0
    rows, (plain, fast) = table("results.csv"), table("summary.csv")
    assert [(row["method"], row["seed"]) for row in rows] == [(m, s) for m in ("plain", "fast") for s in "34"]
    config = yaml.safe_load(Path("c/a/fast/seed-4/run/config.yaml").read_text())
    assert (config["lr"], config["seed"]) == (0.1, 4)
    values = [float(row["dists"]) for row in rows[:2]]
    assert float(plain["dists"]) == pytest.approx(sum(values) / 2) and fast["seeds"] == "2"
    assert float(plain["dists_spread"]) == pytest.approx(stdev(values)) and stdev(values) > 0
    assert Path("c/curves.svg").read_text().count("<circle") >= 6 and "±" in Path("c/report.html").read_text("utf-8")


def test_a_finished_run_is_scored_and_not_touched(cli, trained, photos):
    run = trained("pyramid")
    before = {path: path.read_bytes() for path in run.rglob("*") if path.is_file()}
    assert cli("compare", photos / "a.png", "--methods", f"mine={run}", "--exemplar-size", 32, "--out", "c")[0] == 0
    (row,) = table("results.csv")
    assert (row["method"], row["steps"]) == ("mine", "6") and read_image("c/a/mine/sample.png").shape == (3, 32, 32)
    assert before == {path: path.read_bytes() for path in run.rglob("*") if path.is_file()}
    assert "trained on 'a'" in cli("compare", photos / "b.png", "--methods", run, "--out", "d")[2]


def test_a_picture_of_the_exemplars_size_gets_no_far_score(cli, photo):
    Path("theirs").mkdir()
    write_image(Path("theirs/a.png"), read_image(photo).flip(1))
    assert cli("compare", photo, "--methods", "theirs", "--out", "c")[0] == 0
    (row,) = table("results.csv")
    assert row["dists"] and not any(row[key] for key in ("far_dists", "direction_error", "patch_error", "repetition"))


@pytest.mark.parametrize("variant", ["ulyanov", "../x=ulyanov", "a=ulyanov lr", "a=ulyanov 'lr=1"])
def test_a_variant_that_cannot_be_read_is_refused(cli, photo, variant):
    assert "cannot read the variant" in cli("compare", photo, "--variant", variant, "--out", "c")[2]


def test_a_sweep_trains_each_value_names_it_in_every_table_and_goes_on_where_it_was(cli, photo):
    Path("=a|b_5%.yaml").write_text(yaml.safe_dump(settings("pyramid", **SHALLOW, crop=16)))
    words = [photo, "--methods", "./=a|b_5%.yaml", "--steps", 1, "--exemplar-size", 32, "--out", "c", "--sweep"]
    assert cli("compare", *words, "generator.widths=[4],[4,8]")[0] == 0
    first = Path("c/a/=a|b_5%+generator.widths=4/result.json").stat().st_mtime_ns
    code, _, printed = cli("compare", *words, "generator.widths=[4],[4,8],[8]")
    assert code == 0 and first == Path("c/a/=a|b_5%+generator.widths=4/result.json").stat().st_mtime_ns
    rows = table("summary.csv")
    assert [row["changes"] for row in rows] == [f"generator.widths={each}" for each in ("4", "4,8", "8")]
    assert {(row["model"], row["features"], row["method"][:2]) for row in rows} == {("pyramid", "vgg19", "'=")}
    assert float(rows[0]["parameters"]) < float(rows[2]["parameters"]) and "generator.widths=4,8" in printed
    assert r"| =a\|b\_5%+generator.widths=4 | pyramid |" in Path("c/table.md").read_text("utf-8")
    assert r"{}=a\textbar{}b\_5\%+generator.widths=4 & pyramid &" in Path("c/table.tex").read_text("utf-8")
    assert "generator.widths, against DISTS" in Path("c/report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("method", "sweep", "message"),
    [
        ("pyramid", "rl=1,2", "rl"),
        ("pyramid", "lr=0.1,-1", "'lr'"),
        ("pyramid", "lr=0.1", "two or more"),
        ("pyramid", "lr=[1,2", "cannot read"),
        ("optimize", "rl=1,2", "rl"),
        ("optimize", "batch=1,2", "none of these"),
    ],
)
def test_a_bad_sweep_is_refused_before_any_training(cli, photo, method, sweep, message):
    code, _, error = cli("compare", photo, "--methods", method, "--sweep", sweep, "--out", "c")
    assert code == 2 and message in error and not Path("c").exists()
