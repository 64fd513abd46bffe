"""Several devices, with Lightning's DDP: what to refuse, and how to start it."""

import os
from typing import Any

import torch
from pytorch_lightning.plugins.environments import ClusterEnvironment, LightningEnvironment, SLURMEnvironment
from pytorch_lightning.strategies import DDPStrategy
from pytorch_lightning.trainer.connectors import accelerator_connector

from texnets.errors import TexnetsError
from texnets.hardware.launcher import check_tasks, find_launch, local_rank
from texnets.runtime import choose_device, device_count
from texnets.settings.schema import TrainConfig


def check_devices(config: TrainConfig) -> None:
    """Refuse more devices than there are, or than the launcher has tasks for."""
    check_tasks(config.devices, config.num_nodes)
    device = choose_device(config.device)
    if config.devices > (most := device_count(device)):
        hint = "\nEvery task must see all of its node's GPUs: ask SLURM with --gres, not --gpus-per-task."
        bound = "SLURM_GPUS_PER_TASK" in os.environ
        raise TexnetsError(
            f"--devices {config.devices} is more than this machine's {most} ({device.type}).{hint if bound else ''}"
        )


def check_can_start_ranks(config: TrainConfig) -> None:
    if several(config) and getattr(accelerator_connector, "_IS_INTERACTIVE", False):
        raise TexnetsError("a notebook or a prompt can train on one device only. Use devices=1, or run a script.")


def several(config: TrainConfig) -> bool:
    return config.devices * config.num_nodes > 1


def environments(config: TrainConfig) -> list[ClusterEnvironment]:
    """The trainer's plug-in for the cluster, where the one that Lightning would choose is wrong."""
    launch = find_launch()
    if not several(config):
        return [LightningEnvironment()]
    if launch and launch.launcher == "SLURM":
        os.environ.setdefault("SLURM_NTASKS_PER_NODE", str(config.devices))  # Lightning insists, on one node too.
        return [SLURMEnvironment(auto_requeue=False)]  # Its requeuing keeps checkpoints outside the run's folder.
    return []


def strategy(config: TrainConfig, device: torch.device) -> Any:
    if not several(config):
        return "auto"
    nccl = device.type == "cuda" and torch.distributed.is_nccl_available()  # Windows has none.
    return DDPStrategy(process_group_backend="nccl" if nccl else "gloo")


def leave_failure_to_first_rank(config: TrainConfig) -> None:
    """End a rank that Lightning started, with code 0. Any other would have it kill rank 0 while that reports."""
    if several(config) and local_rank() and not find_launch():
        raise SystemExit(0)
