import hashlib
import io
import socket
import threading
from functools import partial
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
import torch
from huggingface_hub.utils import http_backoff
from safetensors.torch import save
from tiny import settings
from torch import nn
from torch.hub import download_url_to_file
from torchvision.models import resnet18

import texnets
from texnets.errors import WeightsError
from texnets.features import load_features, vgg16, weights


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


@pytest.fixture
def hub(monkeypatch):
    """A loopback stand-in for Hugging Face, with a small file of convolutions and then a large classifier."""
    convolutions = {"features.0.weight": torch.rand(40, 40), "features.0.bias": torch.rand(40)}
    whole = save(convolutions | {"head.weight": torch.rand(200, 200)})
    length = len(whole) - 4 * 200 * 200

    class Handler(BaseHTTPRequestHandler):
        body, failures, sent, expected = whole, 0, 0, convolutions

        def do_GET(self):
            first, last = map(int, self.headers["Range"].removeprefix("bytes=").split("-"))
            Handler.failures -= 1
            part = b"" if Handler.failures >= 0 else self.body[first : last + 1]
            self.send_response(503 if Handler.failures >= 0 else 206)
            self.send_header("Content-Length", str(len(part)))
            self.end_headers()
            self.wfile.write(part)
            Handler.sent += len(part)

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        monkeypatch.setattr(vgg16, "address", lambda: f"http://127.0.0.1:{server.server_port}/model.safetensors")
        monkeypatch.setattr("huggingface_hub.utils.http_backoff", partial(http_backoff, base_wait_time=0))
        for name, value in {
            "LENGTH": length,
            "SHA256": hashlib.sha256(whole[:length]).hexdigest(),
            "PIECE": 2000,
        }.items():
            monkeypatch.setattr(vgg16, name, value)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.delenv("TEXNETS_WEIGHTS")
        yield Handler
        server.shutdown()


def test_only_vgg16s_convolutions_are_fetched_and_only_once(hub):
    hub.failures = 2
    for _ in range(2):
        fetched = vgg16.convolutions()
        assert fetched.keys() == hub.expected.keys() and all(fetched[key].equal(hub.expected[key]) for key in fetched)
        assert hub.sent == vgg16.LENGTH
    vgg16.cached().write_bytes(b"damaged")
    assert vgg16.convolutions().keys() == hub.expected.keys()


@pytest.mark.parametrize("fault", [{"failures": 100}, {"body": b"<html>Sign in</html>"}], ids=["down", "other bytes"])
def test_a_failed_download_stops_the_run_with_its_address_and_caches_nothing(hub, photo, fault):
    for name, value in fault.items():
        setattr(hub, name, value)
    with pytest.raises(WeightsError, match=r"(?s)127\.0\.0\.1.*TEXNETS_WEIGHTS"):
        texnets.train(photo, steps=1)
    assert not vgg16.cached().exists()


def test_vgg16s_address_names_a_revision():
    assert vgg16.address().endswith(f"/timm/vgg16.tv_in1k/resolve/{vgg16.REVISION}/model.safetensors")


def test_a_mistyped_folder_of_weights_is_refused(monkeypatch):
    monkeypatch.setenv("TEXNETS_WEIGHTS", "wieghts")
    with pytest.raises(WeightsError, match="wieghts, which is not a folder"):
        load_features("vgg16")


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
    first = texnets.train(photo, out="run", **settings("pyramid", features="resnet18", steps=1, crop=16))
    assert first.info["provenance"]["weights"].startswith("timm:")
    weights._hub_path("resnet18").parent.mkdir(parents=True)
    torch.save(torchvision, weights._hub_path("resnet18"))  # Another program has filled torch's cache since.
    assert load_features("resnet18").weights.startswith("torchvision:")
    resumed = texnets.train(out="run", resume=True, steps=2)
    assert resumed.info["provenance"]["weights"] == first.info["provenance"]["weights"]
    monkeypatch.setattr(weights, "_from_hugging_face", lambda name: resnet18().state_dict())
    with pytest.raises(WeightsError, match="those here are others"):
        texnets.train(out="run", resume=True, steps=3)
