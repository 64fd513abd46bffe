"""Commands in processes of their own, forked from one that has imported torch and Lightning once for all of them."""

import multiprocessing
import os
import runpy
import socket
import sys
from contextlib import ExitStack, contextmanager
from pathlib import Path

TRAIN = Path(__file__).parents[1] / "train.py"
PATIENCE = 400  # seconds


def _main(words, folder, environment, output):
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    os.dup2(os.open(output, os.O_WRONLY | os.O_CREAT | os.O_APPEND), sys.stdout.fileno())
    if words[0] == "train":  # Lightning starts further ranks by running this script again.
        sys.argv = [str(TRAIN), *words[1:]]
        runpy.run_path(str(TRAIN), run_name="__main__")
    else:
        sys.argv = ["texnets", *words]
        runpy.run_module("texnets", run_name="__main__")


@contextmanager
def started(*words, output=os.devnull, **variables):
    """The process of `texnets WORDS`. Leaving the block waits for its end."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["texnets.training.train", "torch.utils.tensorboard"])
    environment = os.environ | {name: str(value) for name, value in variables.items()}
    process = context.Process(target=_main, args=([*map(str, words)], os.getcwd(), environment, output))
    process.start()
    try:
        yield process
        process.join(PATIENCE)
        assert not process.is_alive(), "the command did not end"
    finally:
        process.kill()


@contextmanager
def as_torchrun_starts(*words, output=os.devnull):
    """The first of two ranks, each of which has the variables that torchrun gives it."""
    with socket.create_server(("127.0.0.1", 0)) as free:
        shared = {"MASTER_ADDR": "127.0.0.1", "MASTER_PORT": free.getsockname()[1], "TORCHELASTIC_RUN_ID": "test"}
    shared |= {"WORLD_SIZE": 2, "LOCAL_WORLD_SIZE": 2, "GROUP_RANK": 0}
    with ExitStack() as stack:
        ranks = [stack.enter_context(started(*words, output=output, RANK=n, LOCAL_RANK=n, **shared)) for n in (0, 1)]
        yield ranks[0]
