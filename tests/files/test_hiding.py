"""What a user has hidden reaches no file: two inputs that differ only there give the same bytes, in every command."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import torch
from PIL import Image
from tiny import SHALLOW, SHARED, blobs, flags, needs_shared, settings

import texnets
from texnets.data.dataset import read_dataset
from texnets.files.reading import read_raster
from texnets.pictures import quantise

SIDE = 72  # px, which runs scale down


def save(name, *planes):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Image.fromarray(np.dstack(planes).astype(np.uint8).squeeze()).save(name)


def write_input(kind, seed, secret):
    """The words that name an input. `seed` chooses where it is hidden, and `secret` what lies there."""
    x, y, width, height = np.random.default_rng(seed).integers((0, 0, 6, 6), (20, 50, 16, 22))
    hidden = np.zeros((SIDE, SIDE, 1), bool)
    hidden[y : y + height, x : x + width] = True
    random = np.random.default_rng(secret)

    def picture(number, channels=3):
        visible = quantise(blobs(SIDE, SIDE, number))[..., :channels]
        visible = visible // 128 * 200 if kind == "pixel art" else visible
        return np.where(hidden, random.integers(0, 256, visible.shape), visible)

    if kind in ("mask", "pixel art", "masked material"):
        save("in/mask.png", 255 * hidden)
    if kind in ("cut-out", "glass", "faint"):
        save("in/wall.png", picture(0), np.where(hidden, int(kind == "faint"), 230 if kind == "glass" else 255))
    elif kind in ("mask", "pixel art"):
        save("in/wall.png", picture(0))
    else:
        save("in/wall/a_Color.png", picture(0), *([255 * ~hidden] if kind == "cut-out material" else []))
        save("in/wall/a_Height.png", picture(1, 1))
        save("in/wall/a_ORM.png", picture(2), picture(3, 1))
        if kind == "opacity material":  # JPEG leaves a few levels in its black.
            save("in/wall/a_Opacity.png", np.where(hidden, 3, 255))
    source = "in/wall" if "material" in kind else "in/wall.png"
    return [source, *(["--ignore", "in/mask.png"] if Path("in/mask.png").exists() else [])]


def contents(folder):
    """Of every file but those that hold a time, or the digest of the input's own bytes."""
    found = {}
    for path in sorted(path for path in Path(folder).rglob("*") if path.is_file()):
        if path.suffix in (".safetensors", ".ckpt"):
            generator = texnets.load(path)
            state = [each.numpy().tobytes() for each in generator.network.state_dict().values()]
            found[path] = state, generator.info | {"provenance": generator.info["provenance"] | {"seconds": 0}}
        elif path.suffix == ".npz":
            with np.load(path) as arrays:
                found[path] = [arrays[name].tobytes() for name in arrays if name != "facts"]
        elif not path.name.startswith("events"):  # Their picture is sample.png.
            found[path] = path.read_bytes()
    return found


def outputs_agree(cli, kind, seed, commands):
    results = []
    for secret in (1, 2):
        for folder in ("in", "out"):
            shutil.rmtree(folder, ignore_errors=True)
        for words in commands(write_input(kind, seed, secret)):
            code, _, error = cli(*words)
            assert code == 0, error
        results.append(contents("out"))
    assert results[0] and results[0].keys() == results[1].keys()
    assert [str(path) for path in results[0] if results[0][path] != results[1][path]] == []


KINDS = ["mask", "pixel art", "masked material", "cut-out", "glass", "faint", "cut-out material", "opacity material"]


@pytest.mark.parametrize("kind", KINDS)
def test_a_networks_run_and_samples(cli, kind):
    options = flags(settings("pyramid", **SHALLOW, steps=1, crop=16, exemplar_size=48))

    def commands(exemplar):
        return [["train", *exemplar, *options, "--out=out/run"], ["sample", "out/run", "--size=24", "--out=out/maps"]]

    outputs_agree(cli, kind, KINDS.index(kind), commands)


@pytest.mark.parametrize("kind", ["mask", "glass", "opacity material"])
def test_a_quilts_run_exports_and_blends(cli, kind):
    def commands(exemplar):
        save("in/guide.png", np.tile(np.arange(32) * 8, (32, 1)))
        yield ["train", *exemplar, *flags(settings("endless", steps=0, exemplar_size=64)), "--out=out/run"]
        yield ["export", "out/run", "--format=shader", "--out=out/shader"]
        yield ["export", "out/run", "--format=glb", "--size=48", "--out=out/wall.glb"]
        yield ["blend", "out/run", "out/run", "--guide=in/guide.png", "--out=out/blend.png"]

    outputs_agree(cli, kind, 10, commands)


@pytest.mark.parametrize("kind", ["cut-out", "faint", "opacity material"])
def test_seamless(cli, kind):
    outputs_agree(cli, kind, 20 + KINDS.index(kind), lambda named: [["seamless", *named, "--out=out/tile.png"]])


@pytest.mark.parametrize("kind", ["mask", "glass"])
def test_optimize(cli, kind):
    def commands(named):
        words = [word.replace("--ignore", "--mask") for word in named]
        return [["optimize", *words, *flags(SHALLOW), "--steps=2", "--exemplar-size=64", "--out=out/x.png"]]

    outputs_agree(cli, kind, 30, commands)


@pytest.mark.parametrize("kind", ["cut-out", "glass"])
def test_restyling(cli, restyler, kind):
    outputs_agree(cli, kind, 40, lambda named: [["sample", restyler, "--content", *named, "--out=out"]])


def test_alpha_that_a_name_declares_to_be_data_hides_nothing():
    colour, smoothness = quantise(blobs()), 255 * (blobs()[0] > 0.5).numpy()
    save("set/a_AlbedoSmoothness.png", colour, smoothness)
    save("set/a_Height.png", colour[..., 0])
    assert np.array_equal(quantise(read_dataset(["set"], 64, material=True).first[:3]), colour)


def test_a_masks_own_name_hides_nothing():
    save("set/a_Color.png", quantise(blobs()))
    save("set/a_mask.png", 255 * (blobs()[0] > 0.5).numpy())
    assert np.array_equal(quantise(read_dataset(["set"], 64, material=True).first[:3]), quantise(blobs()))


@needs_shared
@pytest.mark.parametrize("name", ["plate.png", "plate_glass.png", "plate_faint.png", "plate_opacity"])
def test_an_editors_hidden_plate_is_gone(name):
    folder = SHARED / "inputs/editors"
    plain = read_raster(folder / "plate.png").values
    assert (plain[0] - plain[1]).max() > 0.5
    mask = str(folder / "plate_mask.png") if name == "plate.png" else None
    image = read_dataset([folder / name], 512, material=name == "plate_opacity", ignore=mask).first
    assert (torch.minimum(image[0], image[2]) - image[1]).max() < 0.15


def test_a_run_names_no_folder_of_its_user(tmp_path, photo):
    home = tmp_path / "home-of-ada"
    (home / "photos").mkdir(parents=True)
    shutil.copy(photo, home / "photos/wall.png")
    save(home / "photos/mask.png", 255 * (np.arange(64) < 9) * np.ones((64, 1)))
    options = settings("pyramid", steps=1, ignore=home / "photos/mask.png")
    texnets.train(home / "photos/wall.png", out=home / "run", **options)
    assert not [path for path in (home / "run").rglob("*") if path.is_file() and b"home-of-ada" in path.read_bytes()]
    assert "- ../photos/wall.png" in (home / "run/config.yaml").read_text()
    moved = home.rename(tmp_path / "elsewhere")
    again = texnets.train(config=moved / "run/config.yaml", out="again")
    assert again.sample_tensor(16).equal(texnets.load(moved / "run").sample_tensor(16))
