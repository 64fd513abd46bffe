import numpy as np
import onnx
import onnxruntime
import torch
from consumers import matched, of_planks
from tiny import FIXTURES, ROOT, blobs

import texnets
from texnets.export import FORMATS, Format, export
from texnets.export.request import Exported
from texnets.sampling.generator_file import read_artifact

RUNS = FIXTURES / "format-1"


def operators(graph):
    inner = [operators(each.g) for node in graph.node for each in node.attribute if each.HasField("g")]
    return {node.domain + node.op_type for node in graph.node}.union(*inner)


def test_endless_onnx_keeps_to_its_opset_and_operators_and_draws_any_window(tmp_path):
    artifact = matched(step=2, relief=(8, 4))
    assert export(artifact, "onnx", tmp_path / "out/x.onnx") < 1
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["x.onnx"]
    model, session = onnx.load("out/x.onnx"), onnxruntime.InferenceSession("out/x.onnx")
    assert [(each.domain, each.version) for each in model.opset_import] == [("", 18)]
    onnx.checker.check_model(model, full_check=True)
    assert not [name for name in operators(model.graph) if "Sequence" in name or "." in name]
    inputs = {"seed": 2**63 - 1, "x": -(10**11), "y": 10**9 + 1, "width": 257, "height": 129}
    assert [(each.name, each.type, each.shape) for each in session.get_inputs()] == [
        (name, "tensor(int64)", []) for name in inputs
    ]
    (image,) = session.run(["image"], {name: np.array(value) for name, value in inputs.items()})
    origin = inputs["x"], inputs["y"]
    expected = texnets.TextureGenerator(artifact).sample_tensor((257, 129), inputs["seed"], origin=origin)
    assert np.abs(image - expected[None].numpy()).max() < 1 / 255


def pixel_art():
    artifact = matched((blobs(96, 96) > 0.5).float(), hard=True)
    artifact.metadata.palette = [(0, 0, 0), (255, 0, 0), (255, 255, 255)]
    return artifact


def test_pixel_art_and_scattered_generators_export_to_onnx(cli, tmp_path):
    assert cli("export", RUNS / "endless", "--format", "onnx", "--out", "x.onnx")[:2] == (0, "x.onnx\n")
    for artifact in (pixel_art(), of_planks()):
        assert export(artifact, "onnx", tmp_path / "x.onnx") < 1


def test_endless_pt2_draws_any_window(tmp_path):
    artifact = matched(blobs(96, 96), step=2, widths=(4,))
    export(artifact, "pt2", tmp_path / "x.pt2")
    image = torch.export.load("x.pt2").module()(*map(torch.tensor, (1, -2, 3)), 530, 270)
    expected = texnets.TextureGenerator(artifact).sample_tensor((530, 270), 1, origin=(-2, 3))
    assert (image - expected).abs().max() < 1 / 255 and str(ROOT).encode() not in (tmp_path / "x.pt2").read_bytes()


def test_a_stored_scattered_generator_exports_to_pt2(tmp_path):
    assert export(read_artifact(RUNS / "endless"), "pt2", tmp_path / "x.pt2") < 1


def test_a_pt2_of_noise_has_dynamic_size(cli):
    assert cli("export", RUNS / "sgan", "--format", "pt2", "--inputs", "noise", "--out", "x.pt2")[0] == 0
    assert torch.export.load("x.pt2").module()(torch.rand(1, 16, 5, 7)).shape == (1, 3, 24, 40)


def test_an_export_that_differs_is_not_written(cli, tmp_path, monkeypatch):
    monkeypatch.setitem(FORMATS, "pt2", Format(lambda job: Exported(b"wrong", 3.0)))
    code, _, err = cli("export", RUNS / "sgan", "--format", "pt2", "--out", "x.pt2")
    assert code == 2 and "differs" in err and not (tmp_path / "x.pt2").exists()
