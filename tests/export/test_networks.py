"""Every export of a trained network, from a seed."""

import re
import shlex
import shutil
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import onnx
import pytest
import torch
from consumers import canvas_of, material_metadata, needs_browser, open_page
from consumers import run as run_program
from tiny import FIXTURES, NETWORKS, ROOT
from torch import nn

import texnets
from texnets.export import export
from texnets.export.graphs.signatures import OneBlock
from texnets.export.request import block_side
from texnets.export.tracing import traced
from texnets.generators import PSGAN, SGAN, Generator, Johnson, Multiclass, Plane, Pyramid, Ulyanov, Window
from texnets.plane import Field
from texnets.sampling.generator_file import Artifact, Metadata, read_artifact

LATTICE = ((((1 / 32, 0.001), (0.002, 1 / 40)), ((1, 0), (0, 1), (1, 1))),)
TWO = {"textures": ("a", "b"), "lattices": (*LATTICE, ((), ()))}
MAKERS = {
    "pyramid": lambda: Pyramid(**TWO, enlargement=2, patches=[(2.0, 3.0)], widths=(8, 8), detail=(8, 8)),
    "ulyanov": lambda: Ulyanov(3, 1, (((1,),), ((1,), (2,))), scales=2, width=4),
    "johnson": lambda: Johnson(lattices=LATTICE, width=4, blocks=1),
    "sgan": lambda: SGAN(LATTICE, noise=4, widths=(8, 8), depth=1, whitened=True),
    "psgan": lambda: PSGAN(("a", "b"), widths=(8, 8)),
    "multiclass": lambda: Multiclass(**TWO, widths=(4, 4), modulated=True, conditioning="features"),
}


def artifact_of(network, metadata=None):
    """With nothing left at the zeros that would hide a fault."""
    for name, buffer in network.named_buffers():
        if name in ("patches.colours", "traits"):
            buffer.uniform_(0, 0.3)
    if getattr(network, "lattice", None):
        network.lattice.set(torch.tensor([[0.03, 0.01]]))
    metadata = metadata or Metadata(name="x", architecture="pyramid", arguments={})
    return Artifact(network.eval().requires_grad_(False), metadata)


@pytest.mark.parametrize("model", NETWORKS)
def test_a_traced_block_follows_its_seed_place_period_and_texture(model, monkeypatch):
    monkeypatch.setattr(Generator, "chunk", 64)
    artifact = artifact_of(MAKERS[model]())
    network, period, shares = artifact.network, (320, 96), torch.tensor([0.3, 0.7])
    block = OneBlock(artifact, ["period", "texture"] if network.textures else ["period"])
    chosen = [torch.tensor(period), shares][: len(block.choices)]
    drawn = traced(block, block.examples())(*map(torch.tensor, (2**40 + 7, -(2**30), 96)), *chosen)
    plane = Plane(2**40 + 7, period, shares[None] if network.textures else None)
    assert torch.allclose(drawn, network.draw([plane], Window(-(2**30), 96, 64, 64)).clamp(0, 1), atol=1e-4)


def test_onnx_keeps_phases_exact_far_from_the_origin(tmp_path, monkeypatch):
    monkeypatch.setattr(Generator, "chunk", 128)
    assert export(artifact_of(MAKERS["psgan"]()), "onnx", tmp_path / "x.onnx", inputs="period,texture") < 1


@pytest.mark.parametrize("run", ["johnson", "multiclass", "sgan-waves"])
def test_a_stored_generator_is_traced_from_its_seed(run, monkeypatch):
    monkeypatch.setattr(Generator, "chunk", 64)
    artifact = read_artifact(FIXTURES / "format-3" / run)
    block = OneBlock(artifact, [])
    drawn = traced(block, block.examples())(*map(torch.tensor, (7, -128, 64)))
    assert torch.allclose(drawn, block.finish(artifact.network.draw([Plane(7)], Window(-128, 64, 64, 64))), atol=1e-4)


def snippets_in(language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs/exports.md").read_text("utf-8"), re.S)


def test_the_manuals_commands_and_code_run_on_a_network_with_a_lattice(cli, monkeypatch):
    """Small networks stand in for the generators that the page names."""
    artifact = artifact_of(Pyramid(lattices=LATTICE, widths=(8,)))
    large = artifact_of(Pyramid(lattices=LATTICE, enlargement=2, widths=(8,), detail=(4, 4)))
    for each in (artifact, large):
        each.network.pyramid.wave_entries[0].weight.mul_(8)
    others = {
        "pretrained:pyramid": large,
        "checkpoints": artifact_of(Pyramid(9, widths=(4,)), material_metadata()),
        "pretrained:multiclass": artifact_of(Pyramid(textures=("grass", "gravel", "wood"), widths=(4,))),
    }
    for module in ("generator_file", "texture_generator"):
        stand_in = lambda name: others.get(re.split("[/-]", name)[0], artifact)  # noqa: E731
        monkeypatch.setattr(f"texnets.sampling.{module}.read_artifact", stand_in)
    monkeypatch.setattr("texnets.export.quilted.SMALLEST", 64)
    monkeypatch.setattr("texnets.quilting.plan.MOST_CHOICES", 2)
    monkeypatch.setattr("texnets.export.page.browser.find_browser", lambda: None)  # Other tests open the page.
    for line in "".join(snippets_in("sh")).splitlines():
        words = shlex.split(line, comments=True)[1:]
        code, written, error = cli(*words, *(["--size=32"] if {"sample", "tiles", "glb"} & {*words} else []))
        assert code == 0 and all(Path(each).exists() for each in written.splitlines()) and written, error
    if shutil.which("glslangValidator"):
        (glsl,), (hlsl,) = snippets_in("glsl"), snippets_in("hlsl")
        Path("x.frag").write_text(glsl.replace("// endless.glsl goes here.", Path("wall/endless.glsl").read_text()))
        Path("x.hlsl").write_text(hlsl)
        run_program("glslangValidator", "x.frag")
        run_program("glslangValidator", "-D", "-V", "-S", "frag", "-e", "main", "--amb", "x.hlsl")
    seeded, tiling, plain = snippets = [{}, {}, {}]
    for text, names in zip(snippets_in("python"), snippets, strict=True):
        exec(text, names)
    generator = texnets.TextureGenerator(artifact)
    assert (seeded["image"] - generator.sample_tensor((640, 480), 7, origin=(-300, 10**9))).abs().max() < 1 / 255
    assert np.abs(tiling["tile"] - generator.sample_tensor((512, 256), 7, tile=True).numpy()).max() < 1 / 255
    # Its noise is its own, but the lattice's waves must be as strong as in a sample.
    pictures = plain["image"][0], texnets.TextureGenerator(large).sample_tensor((640, 384)).numpy()
    peaks = [np.abs(np.fft.rfft2(each - each.mean((1, 2), keepdims=True))).max() for each in pictures]
    assert peaks[0] == pytest.approx(peaks[1], rel=0.2)
    assert not [node for node in onnx.load("plain.onnx").graph.node if re.search("Loop|Sequence|If", node.op_type)]


@pytest.mark.parametrize(
    ("run", "words", "message"),
    [
        ("sgan", "onnx --inputs nose", "noise"),
        ("sgan", "onnx --inputs noise,period", "alone"),
        ("sgan", "pt2 --inputs texture", "one texture"),
        ("sgan", "glb --inputs noise", "onnx and pt2"),
        ("endless", "onnx --inputs period", "quilt"),
    ],
)
def test_a_bad_request_names_its_cause(cli, run, words, message):
    code, _, error = cli("export", FIXTURES / "format-1" / run, "--out", "x", "--format", *words.split())
    assert code == 2 and message in error and not Path("x").exists()


class Outsider(Generator):
    """With layers that none of ours has."""

    def __init__(self, last):
        super().__init__()
        self.stride, self.fields, self.last = 2, [Field(5, 2, 1)], last
        self.layers = nn.Sequential(nn.ConvTranspose2d(5, 6, 2, 2), nn.SiLU(), nn.Conv2d(6, 3, 3, dilation=2, groups=3))

    def forward(self, noise):
        return self.last(3 * self.layers(noise))


@needs_browser
def test_the_page_draws_pans_and_reseeds_as_sample_does(tmp_path):
    artifact = artifact_of(Pyramid(lattices=LATTICE, widths=(4,), noise=(4,)))
    assert export(artifact, "html", tmp_path / "x.html") <= 1
    with open_page(tmp_path / "x.html") as browser:
        browser.execute_script("moveTo(-20, 1e9 + 3)")
        browser.find_element("id", "seed").send_keys("41\n")
        shown = canvas_of(browser)
    expected = texnets.TextureGenerator(artifact).sample(shown.shape[1::-1], 41, origin=(-20, 10**9 + 3))
    assert np.abs(shown[..., :3] - np.array(expected)).max() <= 1


@needs_browser
@pytest.mark.parametrize("make", [MAKERS["pyramid"], MAKERS["multiclass"], lambda: Outsider(torch.sigmoid)])
def test_the_page_needs_no_code_for_an_architecture(tmp_path, make, monkeypatch):
    monkeypatch.setattr(block_side, "__defaults__", (64,))
    assert export(artifact_of(make()), "html", tmp_path / "x.html") <= 1


def test_an_operation_that_the_page_lacks_is_named(tmp_path):
    with pytest.raises(texnets.TexnetsError, match=r"operation .*sinh"):
        export(artifact_of(Outsider(torch.sinh)), "html", tmp_path / "x.html")


def test_a_shader_and_tiles_are_quilted_from_a_sample_and_say_what_they_hold(tmp_path, monkeypatch):
    monkeypatch.setattr("texnets.export.quilted.SMALLEST", 96)
    monkeypatch.setattr("texnets.quilting.plan.MOST_CHOICES", 2)
    metadata = material_metadata()
    artifact = artifact_of(Pyramid(sum(count for *_, count in metadata.maps), widths=(8,)), metadata)
    export(artifact, "shader", tmp_path / "shader")
    export(artifact, "tiles", tmp_path / "tiles", size=64)
    normals = texnets.TextureGenerator(artifact).info["normals"]
    assert "green" in normals and f"// normals: {normals}\n" in (tmp_path / "shader/endless.glsl").read_text()
    assert ElementTree.parse("tiles/tiles.tsx").find("properties/*[@name='normals']").get("value") == normals
    assert (tmp_path / "shader/normal.png").exists() and len(list(tmp_path.glob("tiles/atlas*.png"))) > 3
