import copy
import functools
import json
import operator
import os
from pathlib import Path
from random import Random

import pytest
import torch
import yaml
from safetensors import safe_open
from safetensors.torch import load_file, save_file
from tiny import FIXTURES, MODELS, NETWORKS

import texnets
from texnets.files.reading import read_image
from texnets.sampling.generator_file import pretrained
from texnets.settings.config_files import read_config
from texnets.training.resolving import resolve

ENDLESS = FIXTURES / "format-1" / "endless" / "generator.safetensors"
FUZZ = int(os.environ.get("TEXNETS_FUZZ", 60))  # changes to each file
VALUES = [
    None,
    True,
    -1,
    0,
    1,
    2,
    5,
    70,
    10**12,
    0.5,
    float("nan"),
    "",
    "x",
    "../x",
    [],
    [0],
    [[]],
    [1, 2, 3],
    {},
    {"x": 1},
]


def metadata(file=ENDLESS):
    with safe_open(file, "pt") as opened:
        return json.loads(opened.metadata()["texnets"])


def test_a_released_file_still_follows_a_guide_alike():
    folder = FIXTURES / "format-3/endless-guided"
    drawn = texnets.load(folder).sample_tensor(seed=7, guide=folder / "guide.png")
    assert (drawn - read_image(folder / "expected-guided.png")).abs().max() <= 1 / 255


@pytest.mark.parametrize(
    "tile", sorted(FIXTURES.glob("*/*/expected-tile.png")), ids=lambda path: "-".join(path.parts[-3:-1])
)
def test_a_released_file_still_fits_the_same_tile(tile):
    folder = tile.parent
    for name, size, wraps in (("expected.png", (48, 40), False), ("expected-tile.png", (96, 80), True)):
        drawn = texnets.load(folder).sample_tensor(size, seed=7, tile=wraps)
        assert (drawn - read_image(folder / name)).abs().max() <= 1 / 255


def test_ready_generators_are_small_and_were_trained_on_public_weights():
    networks = {name: path for name, path in pretrained().items() if name.partition("-")[0] in NETWORKS}
    assert len(networks) == 10 and pretrained().keys() - networks.keys() == {"old-bricks", "clay-roof"}
    assert sum(path.stat().st_size for path in networks.values()) <= 12e6
    for name, path in pretrained().items():
        generator = texnets.load(f"pretrained:{name}")
        trained_as = generator.info["architecture"], generator.info["provenance"]["features"]
        assert trained_as == ((name.partition("-")[0], "vgg16") if name in networks else ("endless", "resnet18"))
        assert path.stat().st_size < 4.5e6
        assert ("copy of the exemplar" in str(generator.network.describe())) == (name not in networks)
        assert generator.sample_tensor(64)[:3].std((1, 2)).min() > 0.005


def test_foreign_cut_and_newer_files_are_refused(tmp_path):
    save_file({"x": torch.zeros(1)}, "foreign")
    (tmp_path / "cut").write_bytes(ENDLESS.read_bytes()[:-100])
    (tmp_path / "text").write_text("hello")
    save_file(load_file(ENDLESS), "newer", {"texnets": json.dumps(metadata() | {"format_version": 99})})
    for name, message in {
        "foreign": "not a texnets",
        "cut": "cut short",
        "text": "not a",
        "newer": "newer",
    }.items():
        with pytest.raises(texnets.TexnetsError, match=message):
            texnets.load(name)


def places(value, path=()):
    """Every key's and index's path in nested settings, but only the first few of a list."""
    children = value.items() if isinstance(value, dict) else enumerate(value[:2]) if isinstance(value, list) else ()
    return [each for key, child in children for each in [(*path, key), *places(child, (*path, key))]]


def outcomes(stored, attempt, count):
    """Run `attempt` on `count` seeded changes of one value each, and say for which it raised no TexnetsError."""
    random, opened = Random(0), []
    for _ in range(count):
        changed, (*parents, key) = copy.deepcopy(stored), random.choice(places(stored))
        section = functools.reduce(operator.getitem, parents, changed)
        value = random.choice([*VALUES, section[key], section[key], KeyError])
        is_same = value == section[key] and type(value) is type(section[key])
        section.pop(key) if value is KeyError else section.__setitem__(key, value)
        try:
            attempt(changed)
            opened.append(is_same)
        except texnets.TexnetsError:
            assert not is_same, (parents, key)
        except Exception as error:
            raise AssertionError(f"{parents} {key} = {value!r}") from error
    return opened


@pytest.mark.parametrize("model", [*MODELS, "format-1/endless", "format-2/endless", "format-3/multiclass"])
def test_any_metadata_draws_or_is_refused(trained, model):
    file = (trained(model) if model in MODELS else FIXTURES / model) / "generator.safetensors"

    def draw(changed):
        save_file(load_file(file), "changed", {"texnets": json.dumps(changed)})
        assert texnets.load("changed").sample(8).size == (8, 8)

    opened = outcomes(metadata(file), draw, FUZZ)
    assert any(opened) and not all(opened) and len(opened) < FUZZ


@pytest.mark.parametrize("model", [*MODELS, "format-1/sgan", "format-2/multiclass", "format-3/psgan"])
def test_any_config_resolves_or_is_refused(trained, model):
    file = (trained(model) if model in MODELS else FIXTURES / model) / "config.yaml"

    def read(changed):
        Path("changed.yaml").write_text(yaml.dump(changed, Dumper=getattr(yaml, "CSafeDumper", yaml.SafeDumper)))
        config = resolve(read_config("changed.yaml"))
        assert resolve(config.model_dump()) == config

    opened = outcomes(yaml.safe_load(file.read_text()), read, FUZZ)
    assert any(opened) and not all(opened) and len(opened) < FUZZ
