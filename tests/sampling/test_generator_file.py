import json
from contextlib import suppress

import pytest
import torch
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from safetensors import safe_open
from safetensors.torch import load_file, save_file
from tiny import FIXTURES, NETWORKS

import texnets
from texnets.files.reading import read_image
from texnets.sampling.generator_file import pretrained

ENDLESS = FIXTURES / "format-1" / "endless" / "generator.safetensors"
values = st.recursive(
    st.none() | st.booleans() | st.integers(-2, 70) | st.floats() | st.text(max_size=3),
    lambda inner: st.lists(inner, max_size=3),
    max_leaves=5,
)


def metadata():
    with safe_open(ENDLESS, "pt") as file:
        return json.loads(file.metadata()["texnets"])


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
    assert len(networks) == 8 and pretrained().keys() - networks.keys() == {"old-bricks", "clay-roof"}
    assert sum(path.stat().st_size for path in networks.values()) <= 12e6
    for name, path in pretrained().items():
        generator = texnets.load(f"pretrained:{name}")
        assert generator.info["provenance"]["features"] == "resnet18" and path.stat().st_size < 4.5e6
        assert ("copy of the exemplar" in str(generator.network.describe())) == (name not in networks)
        assert generator.sample_tensor(64).std((1, 2)).min() > 0.005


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


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.data(), values)
def test_any_metadata_draws_or_is_refused(data, value):
    changed = metadata()
    section = data.draw(st.sampled_from([changed, changed["arguments"]]))
    section[data.draw(st.sampled_from(sorted(section)))] = value
    save_file(load_file(ENDLESS), "changed", {"texnets": json.dumps(changed)})
    with suppress(texnets.TexnetsError):
        assert texnets.load("changed").sample(8).size == (8, 8)
