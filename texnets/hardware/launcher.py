"""What srun or torchrun started, read from the environment before Lightning is imported."""

import os
import signal
import sys
from dataclasses import dataclass
from typing import Literal

from texnets.errors import TexnetsError

SPECIAL_STEPS = 2**31  # From here on, a SLURM step's number stands for a shell or a batch script.
RANK_VARIABLES = ("RANK", "LOCAL_RANK", "NODE_RANK", "GROUP_RANK", "WORLD_SIZE", "LOCAL_WORLD_SIZE")


@dataclass(frozen=True)
class Launch:
    launcher: Literal["SLURM", "torchrun"]
    tasks: int
    nodes: int
    tasks_per_node: int | None  # None when the launcher may share the tasks out unevenly


def _number(name: str, default: int = 0) -> int:
    text = os.environ.get(name, str(default))
    if not text.isdecimal():
        raise TexnetsError(
            f"the environment variable {name} is '{text[:40]}', not a whole number. Correct or unset it."
        )
    return int(text)


def _is_slurm_shell() -> bool:
    """Whether this is the one shell of `salloc` or `srun --pty bash`. Tasks started from there have its name too."""
    name = os.environ.get("SLURM_JOB_NAME")
    in_a_step = _number("SLURM_STEP_ID", SPECIAL_STEPS) < SPECIAL_STEPS or "SLURM_STEP_NUM_TASKS" in os.environ
    is_terminal = name == "bash" and "SLURM_PTY_PORT" in os.environ
    several = in_a_step and not is_terminal and _number("SLURM_STEP_NUM_TASKS", _number("SLURM_NTASKS")) > 1
    return name in ("bash", "interactive") and not (several or _number("SLURM_PROCID"))


def find_launch() -> Launch | None:
    """None if no launcher started this process. An interactive SLURM shell is not one."""
    if "TORCHELASTIC_RUN_ID" in os.environ:
        tasks, here = _number("WORLD_SIZE", 1), _number("LOCAL_WORLD_SIZE", 1)
        return Launch("torchrun", tasks, tasks // max(here, 1), here)
    if "SLURM_NTASKS" not in os.environ or _is_slurm_shell():
        return None
    tasks, nodes = _number("SLURM_NTASKS"), _number("SLURM_NNODES", 1)
    return Launch("SLURM", tasks, nodes, tasks if nodes == 1 else _number("SLURM_NTASKS_PER_NODE") or None)


def launch_rank() -> int:
    """Zero in the process that speaks and writes. Under a launcher, this process's rank."""
    if "RANK" in os.environ:
        return _number("RANK")
    return _number("LOCAL_RANK") or _number("NODE_RANK") or _number("SLURM_PROCID")


def local_rank() -> int:
    return _number("LOCAL_RANK", _number("SLURM_LOCALID"))


def node_rank() -> int:
    return _number("NODE_RANK")


def check_tasks(devices: int, nodes: int) -> None:
    """Refuse tasks that do not match the run: they would idle, wait for ever, or all write one folder."""
    launch = find_launch()
    if launch is None:
        return
    slurm = launch.launcher == "SLURM"
    request = (
        f"--nodes={nodes} --ntasks-per-node={devices}" if slurm else f"--nnodes={nodes} --nproc-per-node={devices}"
    )
    if (launch.tasks, launch.nodes, launch.tasks_per_node) != (devices * nodes, nodes, devices):
        even = launch.tasks_per_node and launch.tasks_per_node * launch.nodes == launch.tasks
        flags = f", or give texnets --devices {launch.tasks_per_node} --num-nodes {launch.nodes}" if even else ""
        raise TexnetsError(
            f"{launch.launcher} has {launch.tasks} task(s) on {launch.nodes} node(s), "
            f"but --devices {devices} --num-nodes {nodes} needs one task for each device.\n"
            f"Give {launch.launcher} {request}{flags}."
        )
    in_batch_script = os.environ.get("ENVIRONMENT") == "BATCH" and "SLURM_STEP_ID" not in os.environ
    if slurm and launch.tasks > 1 and in_batch_script:
        raise TexnetsError(f"only one of this job's {launch.tasks} tasks is running. Put srun before the command.")


def stop_signals() -> list[signal.Signals]:
    """The requests to save and stop.

    SLURM's warning (SIGUSR1) and a terminal's closing (SIGHUP) count, unless they are in use or ignored.
    """
    optional = [] if sys.platform == "win32" else [signal.SIGUSR1, signal.SIGHUP]
    return [signal.SIGINT, signal.SIGTERM, *(each for each in optional if signal.getsignal(each) == signal.SIG_DFL)]


def environment_alone() -> dict[str, str]:
    """This process's environment, for a child that is to take itself for the only one."""
    launchers = ("SLURM_", "TORCHELASTIC_")
    return {key: value for key, value in os.environ.items() if not (key in RANK_VARIABLES or key.startswith(launchers))}
