import os
import shutil
import signal
import sys

import pytest
import pytorch_lightning as pl
import torch
from safetensors.torch import load_file
from tiny import flags, settings

import texnets
from texnets.cli.side_by_side import SideBySide, device_environment
from texnets.errors import Interrupted
from texnets.hardware.launcher import check_tasks
from texnets.training import build_module
from texnets.training.distributed import environments, leave_failure_to_first_rank, strategy
from texnets.training.module import GeneratorModule
from texnets.training.resolving import resolve


@pytest.fixture
def slurm(monkeypatch):
    def start(ntasks=1, **more):
        values = {"ntasks": ntasks, "job_name": "job", "nnodes": 1, "procid": 0, "localid": 0, "nodeid": 0} | more
        for name, value in values.items():
            monkeypatch.setenv(f"SLURM_{name.upper()}", str(value))

    return start


@pytest.mark.parametrize(
    ("job", "words", "advice"),
    [
        ({"ntasks": 1}, "--devices 2", "--ntasks-per-node=2"),
        ({"ntasks": 2}, "", "--devices 2"),
        ({"ntasks": 2, "procid": 1}, "--resume", "--devices 2"),
        ({"ntasks": 4, "nnodes": 2, "ntasks_per_node": 2}, "--devices 2", "--num-nodes 2"),
        ({"ntasks": 4, "nnodes": 2}, "--devices 2 --num-nodes 2", "--ntasks-per-node=2"),
        ({"ntasks": "two"}, "", "SLURM_NTASKS"),
    ],
)
def test_tasks_that_disagree_with_devices_are_refused_before_any_work(cli, slurm, photo, job, words, advice):
    slurm(**job)
    code, _, err = cli("train", photo, "--out", "run", *words.split())
    assert code == 2 and advice in err and len(err.splitlines()) <= 3 and not os.path.exists("run")


def test_torchrun_is_checked_too_and_a_batch_script_needs_srun(slurm, monkeypatch):
    slurm(2)
    check_tasks(2, 1)
    monkeypatch.setenv("ENVIRONMENT", "BATCH")
    with pytest.raises(texnets.TexnetsError, match="srun"):
        check_tasks(2, 1)
    slurm(2, step_id=0)
    check_tasks(2, 1)
    slurm(8, job_name="bash", pty_port=1)
    check_tasks(2, 1)
    slurm(4, job_name="interactive", step_id=4294967290)  # salloc's shell, and then srun from it
    check_tasks(2, 1)
    slurm(4, job_name="interactive", step_id=0, step_num_tasks=4)
    with pytest.raises(texnets.TexnetsError, match="--devices 4"):
        check_tasks(1, 1)
    for name, value in {"TORCHELASTIC_RUN_ID": "x", "WORLD_SIZE": "4", "LOCAL_WORLD_SIZE": "4"}.items():
        monkeypatch.setenv(name, value)
    with pytest.raises(texnets.TexnetsError, match="--nproc-per-node=2"):
        check_tasks(2, 1)


def test_a_stray_slurm_checkpoint_is_never_continued(slurm, trained, photos):
    shutil.copy(trained("pyramid") / "last.ckpt", "hpc_ckpt_1.ckpt")
    slurm()
    info = texnets.train(photos / "b.png", out="run", **settings("pyramid")).info
    assert (info["name"], info["provenance"]["steps"]) == ("b", 3)
    assert texnets.optimize(photos / "b.png", features="random-32", steps=2).info["steps"] == 2
    with pytest.raises(texnets.TexnetsError, match="not the one"):
        trainer = pl.Trainer(max_epochs=-1, accelerator="cpu", logger=False, enable_checkpointing=False)
        trainer.fit(build_module(photos / "b.png", **settings("pyramid")))
    slurm(2, ntasks_per_node=2)
    assert not environments(resolve({"devices": 2}))[0].auto_requeue


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no SIGUSR1")
def test_one_command_starts_a_job_and_carries_it_on_after_a_requeue(slurm, trained, photo, monkeypatch):
    unbroken, learn = trained("pyramid"), GeneratorModule.learn

    def warned(module, random):
        if module.step == 2:
            signal.raise_signal(signal.SIGUSR1)
        learn(module, random)

    def job():
        return texnets.train(photo, out="run", resume=True, **settings("pyramid", steps=6))

    slurm()
    monkeypatch.setattr(GeneratorModule, "learn", warned)
    with pytest.raises(Interrupted, match="step 3"):
        job()
    assert [job().info["provenance"]["steps"] for _ in range(2)] == [6, 6]
    ours, theirs = (load_file(f"{folder}/generator.safetensors") for folder in ("run", unbroken))
    assert all(torch.equal(ours[key], theirs[key]) for key in ours)


def test_each_slurm_task_takes_its_share_of_the_photographs(cli, slurm, photos, monkeypatch):
    def run(self, environments):
        (environment,), ((name, words),) = environments, self.waiting
        assert name.endswith("b.png") and "--devices=1" in words and "SLURM_NTASKS" not in environment
        return {name: 2}

    monkeypatch.setattr(SideBySide, "run", run)
    slurm(2, procid=1, localid=1)
    code, _, err = cli("train", photos / "a.png", photos / "b.png", "--devices", 2, *flags(settings("sgan")))
    assert code == 2 and "1 of 2 exemplars failed" in err


def test_a_run_beside_others_sees_only_its_own_gpu(monkeypatch):
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "4,6")
    assert device_environment("cuda", 1, 2)["CUDA_VISIBLE_DEVICES"] == "6"


def test_a_notebook_is_refused_several_devices_and_can_try_again(photo, monkeypatch):
    monkeypatch.setattr("pytorch_lightning.trainer.connectors.accelerator_connector._IS_INTERACTIVE", True)
    with pytest.raises(texnets.TexnetsError, match="devices=1"):
        texnets.train(photo, out="run", **settings("pyramid", devices=2))
    assert texnets.train(photo, out="run", **settings("pyramid", steps=1)).info["provenance"]["steps"] == 1


@pytest.mark.parametrize(("nccl", "backend"), [(True, "nccl"), (False, "gloo")])
def test_ddp_does_without_nccl_where_there_is_none(monkeypatch, nccl, backend):
    monkeypatch.setattr(torch.distributed, "is_nccl_available", lambda: nccl)
    assert strategy(resolve({"devices": 2}), torch.device("cuda")).process_group_backend == backend


def test_a_stopped_rank_gives_lightning_no_cause_to_kill_the_first(monkeypatch):
    leave_failure_to_first_rank(resolve({"devices": 2}))
    monkeypatch.setenv("LOCAL_RANK", "1")
    with pytest.raises(SystemExit) as left:
        leave_failure_to_first_rank(resolve({"devices": 2}))
    assert left.value.code == 0
