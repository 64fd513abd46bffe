"""One objective for every network, in either precision; the average of the weights; and what a run says."""

import pytest
import pytorch_lightning as pl
import torch
from safetensors.torch import load_file, save_file
from tiny import EVERY_KIND, NETWORKS, SHALLOW, blobs, dots, exemplar_for, settings
from torchvision.models import resnet18

import texnets
from texnets.generators import Plane, Window
from texnets.generators.levels import Levels
from texnets.losses.adversarial import AdversarialLoss, Pictures
from texnets.losses.objective import active
from texnets.pictures import to_picture
from texnets.settings.config_files import read_config
from texnets.training import build_module
from texnets.training.callbacks import ShowProgress, Warnings
from texnets.training.resolving import resolve

MIX = dict.fromkeys(["gram", "shifted_gram", "spectrum", "sliced_wasserstein", "patch", "adversarial"], 1)


@pytest.fixture(scope="module")
def both_networks(vgg_folder, tmp_path_factory):
    folder = tmp_path_factory.mktemp("weights")
    (folder / "vgg19.safetensors").symlink_to(vgg_folder / "vgg19.safetensors")
    save_file(resnet18().state_dict(), folder / "resnet18.safetensors")
    return folder


@pytest.mark.parametrize("precision", ["fp32", "bf16"])
@pytest.mark.parametrize("features", ["resnet18", "vgg19"])
@pytest.mark.parametrize("model", ["endless", *NETWORKS, "draw", "multiclass-paper"])
def test_every_model_trains_in_each_precision(monkeypatch, both_networks, photos, model, features, precision):
    """The grown one has a step in each stage, and at 8 px its critic meets maps of one cell."""
    monkeypatch.setenv("TEXNETS_WEIGHTS", str(both_networks))
    options = {"features": features, "precision": precision, "steps": 3 if model.endswith("paper") else 1, "batch": 1}
    options |= {"loss": {"gram": 1}, "crop": 32 if model.endswith("paper") else 16}
    generator = texnets.train(exemplar_for(model, photos), out="run", logger=False, **settings(model, **options))
    assert generator.sample_tensor(16).isfinite().all()


@pytest.mark.parametrize("size", [(1, 1), (4, 1)])
def test_a_critics_gradient_on_a_map_one_cell_wide_is_right_in_bf16(size):
    torch.manual_seed(0)
    maps = torch.randn(4, 64, *size).contiguous(memory_format=torch.channels_last)
    critic = AdversarialLoss(Pictures(maps, {"tap": maps}), heads=(64,)).critic.to(memory_format=torch.channels_last)
    weight = critic.heads[0].layers[2].weight
    (exact,) = torch.autograd.grad(critic([maps], None)[0].sum(), weight)
    for _ in range(5):
        [torch.full((count,), torch.nan) for count in (100, 10_000, 40_000)]  # The fault reads freed memory.
        with torch.autocast("cpu", torch.bfloat16):
            (rounded,) = torch.autograd.grad(critic([maps], None)[0].sum(), weight)
        assert (rounded - exact).norm() < 0.3 * exact.norm()


@pytest.mark.parametrize("reads", ["features", "pixels"])
@pytest.mark.parametrize("model", NETWORKS)
def test_each_network_trains_against_any_mix(photos, model, reads):
    options = settings(model, **SHALLOW, steps=1, loss=MIX, **{"loss.adversarial.reads": reads})
    module, logged = build_module(exemplar_for(model, photos), **options), []
    fit(module, ShowProgress(lambda share, note: logged.append(note)))
    assert module.terms.keys() == {*MIX, "whitened_gram", "information", "critic"}
    assert all(name in logged[-1] for name in MIX) and "critic" not in logged[-1]


def fit(module, *callbacks):

    quiet = {"enable_checkpointing": False, "enable_progress_bar": False, "enable_model_summary": False}
    pl.Trainer(max_epochs=-1, accelerator="cpu", logger=False, callbacks=list(callbacks), **quiet).fit(module)


def test_the_average_of_the_weights_is_what_is_saved(photo):

    key, history = "pyramid.last.weight", []

    class Record(pl.Callback):
        def on_train_start(self, trainer, module):
            history.append(module.generator.state_dict()[key].clone())

        def on_train_batch_end(self, trainer, module, *_):
            self.on_train_start(trainer, module)

    texnets.train(photo, out="run", callbacks=Record(), **settings("pyramid", steps=4, average=0.5))
    expected = history[0]
    for step, weight in enumerate(history[1:], 1):
        expected = expected + (weight - expected) / (1 + 0.5 * step)
    saved = load_file("run/generator.safetensors")[key]
    assert torch.allclose(saved, expected, atol=1e-6) and not torch.allclose(saved, history[-1], atol=1e-5)


@pytest.mark.parametrize(
    ("fault", "options", "said"), [(None, {}, []), ("deaf", {}, ["collapsed"]), (None, {"lr": 1e-9}, ["stalled"])]
)
def test_a_collapse_or_a_stall_gets_one_line(photo, monkeypatch, caplog, fault, options, said):
    monkeypatch.setattr(Warnings, "EARLIEST", 10)
    if fault:
        monkeypatch.setattr(Warnings, "STALLED", 100)
        forward = Levels.forward
        monkeypatch.setattr(Levels, "forward", lambda self, noise, *_: forward(self, [0 * x for x in noise]))
    texnets.train(photo, out="run", **settings("pyramid", **SHALLOW, steps=40, crop=16, **options))
    warnings = [record.message for record in caplog.records if record.levelname == "WARNING"]
    assert [each.split()[2].rstrip(":") for each in warnings] == said


@pytest.mark.parametrize("model", NETWORKS)
def test_a_network_takes_a_lattice_only_where_there_is_one(model):
    regular, plain = (
        texnets.train(to_picture(picture), out=name, **settings(model, steps=0)).network
        for name, picture in (("dots", dots([[16, 0], [8, 24]], side=128)), ("blobs", blobs()))
    )
    assert plain.tile_distortion((44, 36)).equal(torch.eye(2))

    # With its noise held still, what a network draws follows the lattice alone.
    def without_noise(seed, window):
        inputs = regular.batch([Plane(seed)], window)
        for noise, field in zip(inputs, regular.fields):
            noise[:, : field.channels] = 0
        return regular(*inputs)[0]

    far = without_noise(0, Window(16 * 10**10, -(16 * 10**8), 64, 64))
    assert (far[:, 24:, 8:] - far[:, :-24, :-8]).abs().mean() < 0.2 * (far[:, 8:] - far[:, :-8]).abs().mean()
    tile = regular.draw([Plane(3, (48, 40))], Window(0, 0, 96, 80))
    assert torch.allclose(tile[..., :40, :48], tile[..., 40:, 48:], atol=1e-4)


@pytest.mark.parametrize("model", [model for model in EVERY_KIND if model not in ("endless", "draw")])
def test_a_networks_file_holds_nothing_that_grows_with_the_photograph(trained, model):
    network = texnets.load(trained(model)).network
    weights = {name for name, _ in network.named_parameters()}
    assert max(value.numel() for name, value in network.state_dict().items() if name not in weights) <= 64


@pytest.mark.parametrize(
    "name", ["ulyanov", "ulyanov-joint", "johnson", "johnson-joint", "sgan", "psgan", "multiclass"]
)
def test_a_papers_recipe_gets_nothing_of_todays_defaults(name):
    config = resolve(read_config(name))
    assert not config.average and not config.weight_decay
    critic = active(config.loss).get("adversarial", {}).get("reads")
    assert critic == ("pixels" if name in ("sgan", "psgan", "multiclass") else None)
    assert "whitened_gram" not in config.loss and ("gram" in config.loss) == (name not in ("sgan", "psgan"))
