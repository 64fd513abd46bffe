import json

import numpy as np
import onnxruntime
import pytest
import torch
from tiny import FIXTURES, ONE_PASS

import texnets
from texnets.export import FORMATS, Format
from texnets.export.job import Exported

RUNS = FIXTURES / "format-1"


def operators(graph):
    inner = [operators(each.g) for node in graph.node for each in node.attribute if each.HasField("g")]
    return {node.domain + node.op_type for node in graph.node}.union(*inner)


def test_endless_onnx_draws_any_window_from_five_integers(cli, tmp_path):
    assert cli("export", RUNS / "endless", "--format", "onnx", "--out", "out/x.onnx")[:2] == (
        0,
        "out/x.onnx\n",
    )
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["x.onnx"]
    session = onnxruntime.InferenceSession("out/x.onnx")
    inputs = {"seed": 2**63 - 1, "x": -(10**11), "y": 10**9 + 1, "width": 257, "height": 129}
    assert [(each.name, each.type, each.shape) for each in session.get_inputs()] == [
        (name, "tensor(int64)", []) for name in inputs
    ]
    (image,) = session.run(["image"], {name: np.array(value) for name, value in inputs.items()})
    expected = texnets.load(RUNS / "endless").sample_tensor(
        (257, 129), inputs["seed"], origin=(inputs["x"], inputs["y"])
    )
    assert np.abs(image - expected[None].numpy()).max() < 1 / 255


@pytest.mark.parametrize("model", [model for model in ONE_PASS if model != "endless"])
def test_other_graphs_describe_the_noise_that_they_take(cli, model):
    assert cli("export", RUNS / model, "--format", "onnx", "--out", "x.onnx")[0] == 0
    session = onnxruntime.InferenceSession("x.onnx")
    inputs = {
        name: np.random.uniform(
            -1, 1, (1, i["channels"], *(side // i["stride"] + 2 * i["margin"] for side in (64, 160)))
        ).astype("f")
        for name, i in json.loads(session.get_modelmeta().custom_metadata_map["texnets"])["inputs"].items()
    }
    assert session.run(None, inputs)[0].shape == (1, 3, 64, 160)


@pytest.mark.parametrize("model", ["endless", "sgan"])
def test_pt2_has_dynamic_size(cli, model):
    assert cli("export", RUNS / model, "--format", "pt2", "--out", "x.pt2")[0] == 0
    inputs = (*map(torch.tensor, (1, 2, 3)), 40, 24) if model == "endless" else (torch.rand(1, 16, 5, 7),)
    assert torch.export.load("x.pt2").module()(*inputs).shape == (1, 3, 24, 40)


def test_an_export_that_differs_is_not_written(cli, tmp_path, monkeypatch):
    monkeypatch.setitem(FORMATS, "pt2", Format(lambda job: Exported(b"wrong", 3.0)))
    code, _, err = cli("export", RUNS / "sgan", "--format", "pt2", "--out", "x.pt2")
    assert code == 2 and "differs" in err and not (tmp_path / "x.pt2").exists()
