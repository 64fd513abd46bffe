import io
import json
import struct
import subprocess
from pathlib import Path

import numpy as np
import pytest
from consumers import HOSTILE, material, material_metadata, needs, run
from PIL import Image
from tiny import FIXTURES

import texnets
from texnets.data.surface import Channel, Surface
from texnets.export.glb import glb_of
from texnets.files.encoding import Encoding
from texnets.pictures import quantise
from texnets.sampling.generator_file import Metadata

RUNS = FIXTURES / "format-1"
VALIDATE = """require("gltf-validator").validateBytes(new Uint8Array(require("fs").readFileSync("x.glb")))
    .then((report) => console.log(JSON.stringify(report.issues.messages)))"""


def opened(content):
    """The JSON, and a function from a reference to a texture to its pixels."""
    (length,) = struct.unpack_from("<I", content, 12)
    document, binary = json.loads(content[20 : 20 + length]), content[28 + length :]

    def pixels(reference):
        image = document["images"][document["textures"][reference["index"]]["source"]]
        view = document["bufferViews"][image["bufferView"]]
        return np.array(Image.open(io.BytesIO(binary[view["byteOffset"] :][: view["byteLength"]])), int)

    return document, pixels


def test_a_photograph_becomes_a_seamless_matte_material(cli):
    assert cli("export", RUNS / "endless", "--format", "glb", "--size", "96x64", "--seed", 3, "--out", "x.glb")[0] == 0
    document, pixels = opened(Path("x.glb").read_bytes())
    shading = document["materials"][0]["pbrMetallicRoughness"]
    assert (pixels(shading["baseColorTexture"]) == texnets.load(RUNS / "endless").sample((96, 64), 3, tile=True)).all()
    assert shading["metallicFactor"] == 0


def test_channels_are_packed_and_normals_turned_as_the_specification_says():
    tile, surface = material(), Surface.of(material_metadata())
    document, pixels = opened(glb_of(HOSTILE, surface, tile))
    (made,), given = document["materials"], quantise(tile).astype(int)
    shading = made["pbrMetallicRoughness"]
    assert (made["name"], made["alphaMode"], surface.unused) == (HOSTILE, "MASK", ["H"])
    assert (pixels(shading["baseColorTexture"]) == given[..., :4]).all()
    assert np.abs(pixels(made["normalTexture"]) - np.abs(given[..., 4:7] - [0, 255, 0])).max() <= 1
    occlusion, roughness, metalness = pixels(shading["metallicRoughnessTexture"]).transpose(2, 0, 1)
    assert occlusion.min() == 255 and metalness.max() == 0 and np.abs(roughness + given[..., 7] - 255).max() <= 1


def test_a_packed_map_gives_what_no_earlier_map_gave():
    maps = [("c", "colour", 3), ("r", "roughness", 1), ("mro", "packed", 3)]
    encodings = [Encoding(), Encoding(), Encoding(layout=("metalness", "roughness", "occlusion"))]
    found = Surface.of(Metadata(name="", architecture="", arguments={}, maps=maps, encodings=encodings)).properties
    assert [found[key] for key in ("roughness", "metalness", "occlusion")] == [(Channel(n),) for n in (3, 4, 6)]


@needs("node")
def test_the_khronos_validator_has_no_remark():
    if subprocess.run(["node", "-e", "require('gltf-validator')"], capture_output=True).returncode:
        pytest.skip("needs npm's gltf-validator on NODE_PATH")
    Path("x.glb").write_bytes(glb_of(HOSTILE, Surface.of(material_metadata()), material(64)))
    assert json.loads(run("node", "-e", VALIDATE)) == []


@pytest.mark.parametrize(
    ("words", "message"),
    [("glb --size 9000", "8192"), ("glb --seed x", "seed"), ("onnx --size 64", "--size"), ("pt2 --seed 1", "--seed")],
)
def test_options_that_do_not_fit_are_refused(cli, words, message):
    code, _, error = cli("export", RUNS / "endless", "--out", "x", "--format", *words.split())
    assert code == 2 and message in error and not Path("x").exists()
