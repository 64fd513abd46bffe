"""`texnets.train`: one run, from exemplar to run folder."""

import logging
import os
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

import pytorch_lightning as pl
from pytorch_lightning.loggers import Logger
from torch import Tensor

from texnets.data.exemplars import name_of
from texnets.data.labels import Labels
from texnets.errors import DivergedError, Interrupted, TexnetsError, explaining_memory
from texnets.files.atomic import together
from texnets.files.encoders import Tags
from texnets.files.protection import check_free, guarding_inputs
from texnets.files.reading import ImageSource
from texnets.files.writing import write_image
from texnets.generators import Plane
from texnets.hardware.launcher import launch_rank
from texnets.progress import progress_bar
from texnets.sampling.generator_file import Artifact, read_artifact, write_artifact
from texnets.sampling.texture_generator import TextureGenerator
from texnets.settings.config_files import ConfigSource, layer, read_config
from texnets.settings.schema import TrainConfig
from texnets.training.callbacks import ShareCores, ShowProgress, Snapshots, Warnings, Watchdog
from texnets.training.distributed import (
    check_can_start_ranks,
    check_devices,
    environments,
    leave_failure_to_first_rank,
    several,
    strategy,
)
from texnets.training.fingerprint import check_same_exemplar
from texnets.training.job import Job
from texnets.training.module import GeneratorModule
from texnets.training.planning import Sources, assemble, new_job, resolve, set_up, sources_of
from texnets.training.preview import before_and_after, preview
from texnets.training.resuming import continue_settings
from texnets.training.run_folder import AtomicCheckpointIO, RunFolder
from texnets.training.session import Extras, session
from texnets.training.sizes import with_chunk
from texnets.training.training_data import read_data, recognise_material

log = logging.getLogger(__name__)


def run_name(sources: list[ImageSource]) -> str:
    names = [name_of(source) for source in sources]
    return "+".join(names[:3]) + (f"+{len(names) - 3}" if len(names) > 3 else "")


def default_folder(sources: list[ImageSource], model: str, parent: str | os.PathLike[str] = "checkpoints") -> Path:
    return Path(parent, f"{run_name(sources)[:120]}-{model}")


@guarding_inputs()
def train(
    exemplar: Sources = None,
    *,
    config: ConfigSource = None,
    out: str | os.PathLike[str] | None = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: bool = True,
    callbacks: pl.Callback | Sequence[pl.Callback] = (),
    logger: Logger | Sequence[Logger] | bool = True,
    **settings: Any,
) -> TextureGenerator:
    """Train a generator on `exemplar`, write its run folder, and return it.

    `settings` are config keys, such as `model`, `minutes`, `steps`, `features` and `seed`. They
    override `config`, a YAML file or a mapping. `out` is `checkpoints/<exemplar>-<model>` by default.
    `resume` continues the run in `out`, or starts it if there is none.
    Lightning's `callbacks` and `logger` join the run's own; `logger=False` writes no TensorBoard logs.
    """
    if resume and overwrite:
        raise TexnetsError("--resume and --overwrite contradict each other. Give one.")
    extras = Extras.of(callbacks, logger)
    given = layer(read_config(config), settings)
    folder = RunFolder(
        Path(out).expanduser() if out else default_folder(sources_of(exemplar, given), resolve(given).model)
    )
    if resume and folder.holds_a_run():
        given = continue_settings(folder.stored_settings(), given)
    elif resume:
        if not (exemplar or given.get("exemplars")):
            raise TexnetsError(f"there is no run to resume in {folder.path}. Name an exemplar, or set --out.")
        log.info("There is no run to resume in %s, so this starts one.", folder.path)
        resume = False
    sources = sources_of(exemplar, given)
    resolved = resolve(recognise_material(given, sources))
    check_devices(resolved)
    check_can_start_ranks(resolved)
    checkpoint = folder.read_checkpoint() if resume else None
    stored = folder.read_generator(checkpoint) if resume else None
    resolved, dataset = read_data(resolved, sources, stored.metadata if stored else None)
    leader = not several(resolved) or launch_rank() == 0
    if stored:
        check_same_exemplar(stored.metadata.provenance, dataset)
    with folder.claimed(resume, overwrite) if leader else nullcontext():
        check_free([folder.labels] if resolved.labels == "auto" and not stored else [])
        job = new_job(resolved, dataset, given)
        with explaining_memory(_memory_cure(job.config, bool(stored))):
            artifact = stored or set_up(job, run_name(sources), progress and leader)
            job = replace(job, config=with_chunk(job.config, artifact.network))
            snapshots = Snapshots(
                folder,
                folder.first_save(job.config, overwrite, {} if stored else _set_up_pictures(job, artifact, folder)),
                overwrite and folder.holds_a_run(),
            )
            if resolved.steps == 0 and not checkpoint:
                if leader:
                    _save_set_up(job, artifact, snapshots)
                return _generator(artifact, job.config)
            module = assemble(job, artifact)
            if checkpoint:
                module.on_load_checkpoint(checkpoint)
            if checkpoint and module.progress >= 1:
                module.load_state_dict(checkpoint["state_dict"])
                log.info("This run has spent its budget. Raise --minutes or --steps to train it further.")
                if leader:
                    write_artifact(folder.generator, module.artifact())
                return _generator(module.artifact(), job.config)
            try:
                _fit(module, snapshots, checkpoint is not None, progress and leader, extras)
            except Exception as error:
                # A new run that failed before its first step holds nothing, and would only block the next try.
                if leader and not (stored or snapshots.replacing or module.step or isinstance(error, DivergedError)):
                    for path in folder.files if snapshots.saved_step == 0 else ():
                        path.unlink(missing_ok=True)
                raise
        return _generator(read_artifact(folder.generator, as_input=False), job.config)


def _set_up_pictures(job: Job, artifact: Artifact, folder: RunFolder) -> dict[Path, Tensor]:
    """The photograph before and after, if it was changed; and its kinds, if the run found them."""
    analysis, network, pictures = job.exemplars.analyses[0], artifact.network, {}
    if analysis.changes:
        pictures[folder.corrections] = before_and_after(job.exemplars.as_read.first, analysis)
    if job.config.labels == "auto":
        pictures[folder.labels] = Labels(network.kinds, network.get_buffer("labels")).picture(analysis.size)
    return pictures


def _memory_cure(config: TrainConfig, resumed: bool) -> str:
    flags = f"--batch (now {config.batch}) or --crop (now {config.crop})"
    if resumed:
        return f"Free some of it, or start a new run with --overwrite and a lower {flags}."
    return f"Lower {flags}, or use --features resnet18."


def _generator(artifact: Artifact, config: TrainConfig) -> TextureGenerator:
    generator = TextureGenerator(artifact, config.device)
    generator.network.requires_grad_(False)
    generator.network.chunk = config.chunk or generator.network.chunk
    return generator


def _save_set_up(job: Job, artifact: Artifact, snapshots: Snapshots) -> None:
    """A run of no steps needs no checkpoint: its generator is all the state that there is."""
    exemplar, network = job.exemplars.as_read.first, artifact.network
    planes = [Plane(seed, content=exemplar if network.takes_content else None) for seed in range(2)]
    with together():
        snapshots.first_save()
        write_artifact(snapshots.folder.generator, artifact)
        write_image(snapshots.folder.sample, preview(network, [(exemplar, planes)]), Tags(artifact.metadata.gamut))
    log.info("Set up, and not trained. To train it, repeat the command with --resume and --minutes or --steps.")


def _fit(module: GeneratorModule, snapshots: Snapshots, resume: bool, progress: bool, extras: Extras) -> None:
    config, device, folder, watchdog = module.config, module.runtime.device, snapshots.folder, Watchdog()
    # A run that ends by the clock never repeats exactly. Several ranks would take each other for other programs.
    sharing = [ShareCores(exactly=config.steps is not None)] if device.type == "cpu" and not several(config) else []
    with (
        progress_bar(f"Training {module.metadata.name}", progress) as report,
        session(
            module.runtime,
            folder.logs if extras.tensorboard else None,
            [
                watchdog,
                Warnings(),
                snapshots,
                ShowProgress(report),
                *sharing,
                *extras.callbacks_in(folder.path),
            ],
            extras.loggers,
            devices=config.devices,
            num_nodes=config.num_nodes,
            strategy=strategy(config, device),
            plugins=[AtomicCheckpointIO(), *environments(config)],
        ) as (trainer, stopper),
    ):
        try:
            trainer.fit(module, ckpt_path=folder.checkpoint if resume else None, weights_only=True)
        except DivergedError as error:
            leave_failure_to_first_rank(config)
            if snapshots.replacing:
                raise DivergedError(
                    f"training stopped: {error} Try a lower --lr or loss weight.\n"
                    f"The old run in {folder.path} is as it was."
                ) from None
            module.load_state_dict(watchdog.healthy, strict=False)
            module.step = watchdog.healthy_step
            if trainer.is_global_zero:
                write_artifact(folder.generator, module.artifact())
            raise DivergedError(
                f"training stopped: {error} Try a lower --lr or loss weight.\n"
                f"The last healthy generator, of step {module.step}, is {folder.generator}"
            ) from None
    if module.interrupted and module.progress < 1:
        leave_failure_to_first_rank(config)
        message = f"stopped at step {module.step}; continue with --resume. Saved {folder.generator}"
        raise Interrupted(message, stopper.received or 15)
    log.info("Trained %d steps in %.0f s.", module.step, module.seconds)
