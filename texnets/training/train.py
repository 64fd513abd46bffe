"""`texnets.train`: one run, from exemplar to run folder."""

import logging
import os
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

import pytorch_lightning as pl
import torch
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
from texnets.hardware.launcher import launch_rank
from texnets.progress import progress_bar
from texnets.sampling.generator_file import Artifact, read_artifact, write_artifact
from texnets.sampling.texture_generator import TextureGenerator
from texnets.settings.config_files import ConfigSource, layer, read_config
from texnets.settings.schema import TrainConfig, validate
from texnets.training.build import Start, assemble, new_spec, set_up
from texnets.training.callbacks import ShareCores, ShowProgress, Snapshots, Warnings, Watchdog
from texnets.training.distributed import (
    check_can_start_ranks,
    check_devices,
    environments,
    leave_failure_to_first_rank,
    several,
    strategy,
)
from texnets.training.models import method_of
from texnets.training.module import GeneratorModule
from texnets.training.preview import before_and_after, preview
from texnets.training.resolving import resolve
from texnets.training.resuming import continue_data, continue_settings
from texnets.training.run_folder import AtomicCheckpointIO, RunFolder
from texnets.training.session import Extras, session
from texnets.training.sizes import with_chunk
from texnets.training.training_data import Sources, read_data, recognise_material, sources_of
from texnets.training.warm_start import with_model_of_init
from texnets.training.working_exemplar import digest_of_files

log = logging.getLogger(__name__)


def run_name(sources: list[ImageSource]) -> str:
    names = [name_of(source) for source in sources]
    return "+".join(names[:3]) + (f"+{len(names) - 3}" if len(names) > 3 else "")


def named_folder(stem: Path, given: Mapping[str, Any], resume: bool) -> Path:
    """`stem`-MODEL. A command that names no model also resumes a run that it began when `endless` was the default."""
    models = validate(TrainConfig, with_model_of_init(given)).model, "endless"
    usual, quilt = (RunFolder(Path(f"{stem}-{model}")) for model in models)
    if resume and "model" not in given and not usual.holds_a_run() and quilt.migrated_from():
        log.info("Going on with %s. For a new network, add --model %s.", quilt.path, TrainConfig().model)
        return quilt.path
    return usual.path


def default_folder(
    sources: list[ImageSource], given: Mapping[str, Any], resume: bool, parent: str | os.PathLike[str] = "checkpoints"
) -> Path:
    return named_folder(Path(parent, run_name(sources)[:120]), given, resume)


@guarding_inputs()
@torch.inference_mode(False)
@torch.enable_grad()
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
    """Train a generator on an exemplar, write its run folder, and return it.

    Args:
        exemplar: A photograph, a folder or zip, `example:NAME` or a `PIL.Image`, or a list of those.
        config: A YAML or JSON file, the name of a recipe, or a mapping.
        out: The run folder. By default it is `checkpoints/<exemplar>-<model>`.
        resume: Continue the run in `out`, or start it if there is none.
        overwrite: Replace the run in `out`.
        progress: Whether to show a progress bar.
        callbacks: Lightning callbacks, which join the run's own.
        logger: Lightning loggers, which join TensorBoard's. False writes no logs.
        **settings: Config keys, such as `model`, `minutes` and `seed`, which override `config`. docs/training.md lists
            them.

    Example:
        >>> texnets.train("example:gravel", model="ulyanov", minutes=1).sample(1024).save("gravel.png")
    """
    if resume and overwrite:
        raise TexnetsError("--resume and --overwrite contradict each other. Give one.")
    extras, given = Extras.of(callbacks, logger), layer(read_config(config), settings)
    names_none = not (exemplar if isinstance(exemplar, list | tuple) else exemplar is not None) and not given.get(
        "exemplars"
    )
    named = [] if names_none and resume and out else sources_of(exemplar, given)
    folder = RunFolder(Path(out).expanduser() if out else default_folder(named, given, resume))
    if resume and folder.holds_a_run():
        given = continue_settings(folder, config, settings)
    elif resume:
        if not named:
            raise TexnetsError(f"there is no run to resume in {folder.path}. Name an exemplar, or set --out.")
        log.info("There is no run to resume in %s, so this starts one.", folder.path)
        resume = False
    extras.check_unused(folder.path, resume)
    resolved = resolve(given if resume else recognise_material(given, named))
    check_devices(resolved)
    check_can_start_ranks(resolved)
    checkpoint = folder.read_checkpoint() if resume else None
    if stored := folder.read_generator(checkpoint) if resume else None:
        resolved, dataset, digest = continue_data(folder, resolved, named, stored)
    else:
        named = sources_of(named, given)
        resolved, dataset = read_data(resolved, named)
        digest = digest_of_files(named, resolved.ignore)
    leader = not several(resolved) or launch_rank() == 0
    with folder.claimed(resume, overwrite) if leader else nullcontext():
        check_free([folder.labels] if resolved.labels == "auto" and not stored else [])
        spec = new_spec(resolved, dataset, given)
        with explaining_memory(_memory_remedy(spec.config, bool(stored))):
            start = Start(spec, stored) if stored else set_up(spec, run_name(named), progress and leader)
            spec = replace(start.spec, config=with_chunk(spec.config, start.artifact.network))
            first_save = folder.first_save(
                spec.config, spec.dataset, digest, overwrite, _set_up_pictures(start, folder)
            )
            snapshots = Snapshots(folder, first_save, overwrite and folder.holds_a_run())
            artifact = _run(replace(start, spec=spec), checkpoint, snapshots, leader, progress, extras)
    generator = TextureGenerator(artifact, spec.config.device)
    generator.network.requires_grad_(False)
    generator.network.chunk = spec.config.chunk or generator.network.chunk
    return generator


def _spent(folder: RunFolder, leader: bool) -> Artifact:
    artifact = read_artifact(folder.checkpoint, as_input=False)
    log.info("This run has used all of its steps or minutes. Raise --minutes or --steps to train it further.")
    if leader:
        write_artifact(folder.generator, artifact)
    return artifact


def _run(
    start: Start, checkpoint: dict[str, Any] | None, snapshots: Snapshots, leader: bool, progress: bool, extras: Extras
) -> Artifact:
    """Spend what is left of the budget, and return the generator as it was saved."""
    folder = snapshots.folder
    if start.spec.config.steps == 0 and not checkpoint:
        if leader:
            _save_set_up(start, snapshots)
        return start.artifact
    if start.spec.config.steps == 0:
        return _spent(folder, leader)
    module = assemble(start)
    if checkpoint:
        module.on_load_checkpoint(checkpoint)
    if checkpoint and module.budget.progress >= 1:
        return _spent(folder, leader)
    try:
        _fit(module, snapshots, checkpoint is not None, progress and leader, extras)
    except Exception as error:
        # A new run that failed before its first step holds nothing, and would only block the next try.
        is_new = start.exemplars and not snapshots.replacing
        if leader and is_new and not (module.step or isinstance(error, DivergedError)):
            for path in folder.files if snapshots.saved_step == 0 else ():
                path.unlink(missing_ok=True)
        raise
    return read_artifact(folder.generator, as_input=False)


def _set_up_pictures(start: Start, folder: RunFolder) -> dict[Path, Tensor]:
    """The photograph before and after, if it was changed; and its kinds, if the run found them."""
    if start.exemplars is None:
        return {}
    analysis, network, pictures = start.exemplars.analyses[0], start.artifact.network, {}
    if analysis.changes:
        pictures[folder.corrections] = before_and_after(start.exemplars.as_read.first, analysis)
    if start.spec.config.labels == "auto":
        pictures[folder.labels] = Labels(network.kinds, network.get_buffer("labels")).picture(analysis.size)
    return pictures


def _memory_remedy(config: TrainConfig, resumed: bool) -> str:
    flags = f"--batch (now {config.batch}) or --crop (now {config.crop})"
    if resumed:
        return f"Free some of it, or start a new run with --overwrite and a lower {flags}."
    return f"Lower {flags}, or use --features resnet18."


def _save_set_up(start: Start, snapshots: Snapshots) -> None:
    """A run of no steps needs no checkpoint: its generator is all the state that there is."""
    network, tags = start.artifact.network, Tags(start.artifact.metadata.gamut)
    method = method_of(start.spec.config.model)
    rows = method.preview_rows(start.spec, network)
    with together():
        snapshots.first_save()
        write_artifact(snapshots.folder.generator, start.artifact)
        write_image(snapshots.folder.sample, preview(network, rows, start.artifact.metadata), tags)
    log.info("Set up, and not trained. To train it, repeat the command with --resume and --minutes or --steps.")
    if method.starts_from_noise:
        log.info("Until then it does not draw the photograph. With --model endless, set-up alone gives a texture.")


def _fit(module: GeneratorModule, snapshots: Snapshots, resume: bool, progress: bool, extras: Extras) -> None:
    config, device, folder, watchdog = module.config, module.spec.runtime.device, snapshots.folder, Watchdog()
    # A run that ends by the clock never repeats exactly. Several ranks would take each other for other programs.
    sharing = [ShareCores()] if device.type == "cpu" and config.steps is None and not several(config) else []
    with (
        progress_bar(f"Training {module.metadata.name}", progress) as report,
        session(
            module.spec.runtime,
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
            module.budget.step = watchdog.healthy_step
            if trainer.is_global_zero:
                write_artifact(folder.generator, module.artifact())
            raise DivergedError(
                f"training stopped: {error} Try a lower --lr or loss weight.\n"
                f"The last healthy generator, of step {module.step}, is {folder.generator}"
            ) from None
    if module.budget.interrupted and module.budget.progress < 1:
        leave_failure_to_first_rank(config)
        message = f"stopped at step {module.step}; continue with --resume. Saved {folder.generator}"
        raise Interrupted(message, stopper.received or 15)
    log.info("Trained %d steps in %.0f s.", module.step, module.budget.seconds)
