import hashlib
import io
import socket
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
import torch
from tiny import settings
from torch import nn
from torch.hub import download_url_to_file
from torchvision.models import resnet18

import texnets
from texnets.errors import WeightsError
from texnets.features import FeatureNetwork, choose_features, load_features, weights
from texnets.runtime import Runtime
from texnets.training.loss_network import loss_network
from texnets.training.planning import resolve

CPU = torch.device("cpu")


@pytest.fixture
def host(monkeypatch):
    """A loopback stand-in for torchvision's host. Set `body` to what it should send."""
    model, file = nn.Linear(2, 2), io.BytesIO()
    torch.save(model.state_dict(), file)

    class Handler(BaseHTTPRequestHandler):
        body, weight, status = file.getvalue(), model.weight, 200

        def do_GET(self):
            self.send_response(self.status)
            self.end_headers()
            self.wfile.write(self.body)

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}/net-{hashlib.sha256(Handler.body).hexdigest()[:8]}.pth"
        monkeypatch.setattr(weights, "torchvision_url", lambda name: url)
        monkeypatch.setattr("torch.hub.download_url_to_file", download_url_to_file)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        yield Handler
        server.shutdown()


def test_a_download_is_used_and_cached(host):
    for _ in range(2):
        model = nn.Linear(2, 2)
        weights.load_weights("alexnet", model)
        assert torch.equal(model.weight, host.weight)
        host.body = b""


@pytest.mark.parametrize("damage", [lambda body: body[:200], lambda body: b"<html>Sign in</html>"])
def test_a_bad_download_says_what_to_do_and_caches_nothing(host, tmp_path, damage):
    host.body = damage(host.body)
    with pytest.raises(WeightsError, match="TEXNETS_WEIGHTS"):
        weights.load_weights("alexnet", nn.Linear(2, 2))
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]


def test_a_bad_file_from_hugging_face_is_dropped(tmp_path, monkeypatch):
    (tmp_path / "model.safetensors").write_text("<html>")
    monkeypatch.setattr("huggingface_hub.hf_hub_download", lambda *arguments: str(tmp_path / "model.safetensors"))
    with pytest.raises(WeightsError, match="TEXNETS_WEIGHTS"):
        load_features("resnet18")
    assert not (tmp_path / "model.safetensors").exists()


def test_auto_follows_the_machine_and_a_named_network_is_never_swapped(monkeypatch):
    assert choose_features("auto", CPU)[0] == "vgg19"
    monkeypatch.delenv("TEXNETS_WEIGHTS")
    assert choose_features("auto", CPU)[0] == "resnet18"
    assert choose_features("auto", torch.device("cuda"))[0] == "vgg19"
    with pytest.raises(WeightsError, match="vgg19"):
        load_features("vgg19")


def test_auto_on_a_gpu_falls_back_when_vgg_cannot_be_had(host, monkeypatch, tmp_path, caplog):
    host.status, gpu = 403, Runtime(torch.device("cuda"))
    monkeypatch.delenv("TEXNETS_WEIGHTS")
    monkeypatch.setattr(weights, "_from_hugging_face", lambda name: resnet18().state_dict())
    monkeypatch.setattr(FeatureNetwork, "on", lambda self, runtime: self)
    config, features = loss_network(resolve({}), gpu, torch.rand(3, 32, 32), 4)
    assert config.features == features.name == "resnet18" and "403" in caplog.text
    with pytest.raises(WeightsError, match="vgg19"):
        loss_network(resolve({"features": "vgg19"}), gpu, torch.rand(3, 32, 32), 4)


def test_a_silent_host_is_given_up(host, monkeypatch):
    monkeypatch.setattr(weights, "TIMEOUT", 0.1)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        url = f"http://127.0.0.1:{silent.getsockname()[1]}/net.pth"
        monkeypatch.setattr(weights, "torchvision_url", lambda name: url)
        with pytest.raises(WeightsError, match="timed out"):
            weights.load_weights("alexnet", nn.Linear(2, 2))
    assert socket.getdefaulttimeout() is None


def test_a_run_resumes_with_the_weights_that_it_began_with_or_stops(photo, monkeypatch, tmp_path):
    timm, torchvision = resnet18().state_dict(), resnet18().state_dict()
    monkeypatch.setattr(weights, "_from_hugging_face", lambda name: timm)
    first = texnets.train(photo, out="run", **settings("ulyanov", features="resnet18", steps=1, crop=16))
    assert first.info["provenance"]["weights"].startswith("timm:")
    weights._hub_path("resnet18").parent.mkdir(parents=True)
    torch.save(torchvision, weights._hub_path("resnet18"))  # Another program has filled torch's cache since.
    assert load_features("resnet18").weights.startswith("torchvision:")
    resumed = texnets.train(out="run", resume=True, steps=2)
    assert resumed.info["provenance"]["weights"] == first.info["provenance"]["weights"]
    monkeypatch.setattr(weights, "_from_hugging_face", lambda name: resnet18().state_dict())
    with pytest.raises(WeightsError, match="those here are others"):
        texnets.train(out="run", resume=True, steps=3)
