"""What a script or a notebook may do around `train` and `optimize`."""

import signal
from datetime import timedelta

import numpy as np
import pytest
import pytorch_lightning as pl
import torch
from pytorch_lightning.callbacks import ModelCheckpoint
from tiny import settings

import texnets


@pytest.mark.parametrize(("hook", "count"), [("on_fit_start", 1), ("on_train_batch_start", 2)])
def test_an_interrupt_is_a_keyboard_interrupt_and_leaves_the_handlers_as_they_were(photo, hook, count):
    callback, before = pl.Callback(), signal.signal(signal.SIGINT, signal.default_int_handler)
    setattr(callback, hook, lambda *_: [signal.raise_signal(signal.SIGINT) for _ in range(count)])
    handlers = list(map(signal.getsignal, (signal.SIGINT, signal.SIGTERM)))
    try:
        with pytest.raises(KeyboardInterrupt):
            texnets.train(photo, callbacks=callback, **settings("pyramid"))
        assert list(map(signal.getsignal, (signal.SIGINT, signal.SIGTERM))) == handlers
    finally:
        signal.signal(signal.SIGINT, before)


@pytest.mark.parametrize("mode", [torch.inference_mode, torch.no_grad])
def test_both_run_where_gradients_are_off(trained, photo, mode):
    with mode():
        generator = texnets.train(photo, **settings("pyramid", steps=6))
        assert texnets.optimize(photo, features="random-32", steps=2).info["steps"] == 2
    assert generator.sample_tensor(16).equal(texnets.load(trained("pyramid")).sample_tensor(16))


def test_a_checkpoint_callback_serves_one_run(photo):
    best = ModelCheckpoint(monitor="val/loss")
    texnets.train(photo, out="first", callbacks=best, **settings("pyramid", steps=1, validate_every=1))
    texnets.train(out="first", resume=True, callbacks=best, steps=2)
    with pytest.raises(texnets.TexnetsError, match="another run"):
        texnets.train(photo, out="second", callbacks=best, **settings("pyramid"))
    with pytest.raises(texnets.TexnetsError, match="every_n_train_steps"):
        texnets.train(photo, callbacks=ModelCheckpoint(train_time_interval=timedelta(seconds=1)))


@pytest.mark.parametrize("array", [np.zeros((64, 64, 3)), torch.zeros(3, 64, 64)], ids=["array", "tensor"])
def test_an_array_gets_a_plain_error(array, photo):
    calls = [texnets.train, texnets.optimize, lambda each: texnets.evaluate(each, photo)]
    for call in [*calls, lambda each: texnets.evaluate(photo, each), lambda each: texnets.seamless(each, "x.png")]:
        with pytest.raises(texnets.TexnetsError, match=r"PIL\.Image"):
            call(array)
