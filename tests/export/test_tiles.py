from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from consumers import HOSTILE, matched, needs, run
from PIL import Image
from tiny import blobs

from texnets.errors import TexnetsError
from texnets.export import export, tiles


def read_set(folder):
    """Each tile's pixels, by the colours of its corners: top left, top right, bottom left, bottom right."""
    tileset = ElementTree.parse(folder / "tiles.tsx").getroot()
    atlas = np.array(Image.open(folder / tileset.find("image").get("source")), int)
    pieces = [tile for row in np.split(atlas, 4) for tile in np.split(row, 4, 1)]
    assert pieces[0].shape[:2] == (int(tileset.get("tileheight")), int(tileset.get("tilewidth")))
    wang = {int(tile.get("tileid")): tile.get("wangid").split(",") for tile in tileset.iter("wangtile")}
    return {tuple(int(ids[n]) - 1 for n in (7, 1, 5, 3)): pieces[number] for number, ids in wang.items()}


def laid_out(found, colours):
    def corners(y, x):
        return tuple(colours[(y + down) % 4][(x + across) % 4] for down in (0, 1) for across in (0, 1))

    return np.vstack([np.hstack([found[corners(y, x)] for x in range(4)]) for y in range(4)])


@pytest.mark.parametrize(("size", "options"), [(None, {}), ((48, 40), {"step": 2}), (None, {"hard": True})])
def test_tiles_in_any_allowed_order_are_what_the_generator_draws_for_that_order(tmp_path, monkeypatch, size, options):
    artifact = matched(blobs(96, 96), **options)
    export(artifact, "tiles", tmp_path / "set", size=size)
    found = read_set(tmp_path / "set")
    assert len(found) == len({tile.tobytes() for tile in found.values()}) == 16
    colours = np.random.default_rng(0).integers(2, size=(4, 4)).tolist()
    monkeypatch.setattr(tiles, "COLOURS", colours)
    export(artifact, "tiles", tmp_path / "whole", size=size)
    assert np.abs(laid_out(found, colours) - np.array(Image.open("whole/atlas.png"))).max() <= 1


@needs("tmxrasterizer")
def test_tiled_opens_the_set_of_a_material_whatever_its_names(tmp_path, monkeypatch):
    export(matched(), "tiles", tmp_path / "set", size=32)
    assert len(list(Path("set").glob("atlas_*.png"))) == 4
    assert ElementTree.parse("set/tiles.tsx").getroot().get("name") == HOSTILE.replace("\n", " ")
    Path("x.tmx").write_text(
        '<map version="1.8" orientation="orthogonal" width="2" height="1" tilewidth="32" tileheight="32">'
        '<tileset firstgid="1" source="set/tiles.tsx"/>'
        '<layer width="2" height="1"><data encoding="csv">6,7</data></layer></map>'
    )
    monkeypatch.setenv("QT_QPA_PLATFORM", "offscreen")
    run("tmxrasterizer", "x.tmx", "x.png")
    shown, atlas = (np.array(Image.open(path).convert("RGBA"), int) for path in ("x.png", "set/atlas_Color.png"))
    solid = shown[..., 3] == 255
    assert solid.mean() > 0.3 and (shown == atlas[32:64, 32:96])[solid].all()


def test_sets_that_cannot_be_made_are_refused(tmp_path):
    artifact = matched(blobs(96, 96), choices=1)
    with pytest.raises(TexnetsError, match="alike"):
        export(artifact, "tiles", tmp_path)
    with pytest.raises(TexnetsError, match="4096"):
        export(artifact, "tiles", tmp_path, size=5000)
