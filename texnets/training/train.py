"""`texnets.train`: one run, from exemplar to run folder."""

import logging
import os
from pathlib import Path
from typing import Any

import torch
from pytorch_lightning.strategies import DDPStrategy

from texnets.data.exemplars import name_of
from texnets.errors import DivergedError, Interrupted, TexnetsError
from texnets.files.atomic import write_bytes
from texnets.files.reading import ImageSource
from texnets.files.writing import write_image
from texnets.generators import Plane
from texnets.hardware.launcher import launch_rank
from texnets.progress import progress_bar
from texnets.runtime import choose_device
from texnets.sampling.generator_file import Artifact, write_artifact
from texnets.sampling.texture_generator import TextureGenerator
from texnets.sampling.texture_generator import load as load_generator
from texnets.settings.config_files import ConfigSource, config_text, layer, read_config
from texnets.settings.schema import TrainConfig, validate
from texnets.training.callbacks import ShowProgress, Snapshots, Watchdog
from texnets.training.module import GeneratorModule, Job
from texnets.training.planning import Exemplars, assemble, new_job, resolve, set_up, sources_of
from texnets.training.preview import preview
from texnets.training.recipes import recipe_for
from texnets.training.run_folder import AtomicCheckpointIO, RunFolder
from texnets.training.session import session
from texnets.training.training_data import read_data

log = logging.getLogger(__name__)
FREE_ON_RESUME = {
    "minutes",
    "steps",
    "device",
    "precision",
    "devices",
    "num_nodes",
    "save_seconds",
    "exemplars",
    "content",
    "ignore",
}


def run_name(sources: list[ImageSource]) -> str:
    names = [name_of(source) for source in sources]
    return "+".join(names[:3]) + (f"+{len(names) - 3}" if len(names) > 3 else "")


def default_folder(sources: list[ImageSource], model: str, parent: str | os.PathLike[str] = "checkpoints") -> Path:
    return Path(parent, f"{run_name(sources)[:120]}-{model}")


def train(
    exemplar: Exemplars = None,
    *,
    config: ConfigSource = None,
    out: str | os.PathLike[str] | None = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: bool = True,
    **settings: Any,
) -> TextureGenerator:
    """Train a generator on `exemplar`, write its run folder, and return it.

    `settings` are config keys, such as `model`, `minutes`, `steps`, `features` and `seed`. They
    override `config`, a YAML file or a mapping. `out` is `checkpoints/<exemplar>-<model>` by default.
    """
    if resume and overwrite:
        raise TexnetsError("--resume and --overwrite contradict each other. Give one.")
    given = layer(read_config(config), settings)
    folder = RunFolder(
        Path(out).expanduser() if out else default_folder(sources_of(exemplar, given), resolve(given).model)
    )
    if resume:
        given = _continue_settings(folder, given)
    sources = sources_of(exemplar, given)
    resolved = resolve(given)
    _check_devices(resolved)
    resolved, dataset = read_data(resolved, sources)
    leader = launch_rank() == 0
    if leader:
        folder.claim(resume, overwrite)
    checkpoint = folder.read_checkpoint() if resume else None
    stored = folder.read_generator(checkpoint) if resume else None
    if stored and stored.metadata.provenance["exemplar_digest"] != dataset.digest():
        raise TexnetsError("the exemplar is not the one that this run was trained on. Start a new run.")
    job = new_job(resolved, dataset)
    artifact = stored or set_up(job, run_name(sources), progress and leader)
    if resolved.steps == 0 and not checkpoint:
        if leader:
            folder.tidy(overwrite)
            _save_set_up(job, artifact, folder)
        return TextureGenerator(Artifact(artifact.network.requires_grad_(False), artifact.metadata), resolved.device)
    module = assemble(job, artifact)
    if checkpoint:
        module.on_load_checkpoint(checkpoint)
    if checkpoint and module.progress >= 1:
        log.info("This run has spent its budget. Raise --minutes or --steps to train it further.")
        if leader:
            write_artifact(folder.generator, module.artifact())
        return load_generator(folder.generator, resolved.device)
    if leader:
        folder.tidy(overwrite)
        write_bytes(folder.config, config_text(module.config).encode())
    _fit(module, folder, checkpoint is not None, progress and leader)
    return load_generator(folder.generator, resolved.device)


def _save_set_up(job: Job, artifact: Artifact, folder: RunFolder) -> None:
    """A run of no steps needs no checkpoint: its generator is all the state that there is."""
    exemplar, network = job.dataset.first, artifact.network
    write_bytes(folder.config, config_text(job.config).encode())
    write_artifact(folder.generator, artifact)
    planes = [Plane(seed, content=exemplar if network.takes_content else None) for seed in range(2)]
    write_image(folder.sample, preview(network, [(exemplar, planes)]))
    log.info("Set up, and not trained. To train it, repeat the command with --resume and --minutes or --steps.")


def _continue_settings(folder: RunFolder, given: dict[str, Any]) -> dict[str, Any]:
    """The run's own settings. Only the budget and the hardware may change."""
    if not folder.config.is_file():
        raise TexnetsError(f"there is no run to resume in {folder.path}. Leave out --resume, or set --out.")
    stored = read_config(folder.config)
    written = validate(TrainConfig, stored)
    stored = layer(recipe_for(written.model, written.generator).earlier, stored)
    # A setting left to be chosen was chosen when the run began.
    stated = {key: value for key, value in given.items() if value not in (None, "auto") or key in FREE_ON_RESUME}
    before, after = resolve(stored).model_dump(), resolve(layer(stored, stated)).model_dump()
    for key in before.keys() - FREE_ON_RESUME:
        if before[key] != after[key]:
            raise TexnetsError(f"cannot change '{key}' on --resume. Leave it out, or start a new run.")
    return layer(stored, stated)


def _check_devices(config: TrainConfig) -> None:
    kind = choose_device(config.device).type
    most = {"cuda": torch.cuda.device_count(), "mps": 1, "cpu": max(os.cpu_count() or 1, 2)}[kind]
    if config.devices > most:
        raise TexnetsError(f"--devices {config.devices} is more than this machine's {most} ({kind}).")


def _fit(module: GeneratorModule, folder: RunFolder, resume: bool, progress: bool) -> None:
    config, watchdog = module.config, Watchdog()
    strategy: Any = "auto"
    if config.devices * config.num_nodes > 1:
        # Buffers are constants or running statistics, and rank 0's are the ones that get saved.
        strategy = DDPStrategy(find_unused_parameters=module.adversarial, broadcast_buffers=False)
    with (
        progress_bar(f"Training {module.metadata.name}", progress) as report,
        session(
            module.runtime,
            folder.logs,
            [watchdog, Snapshots(folder), ShowProgress(report)],
            devices=config.devices,
            num_nodes=config.num_nodes,
            strategy=strategy,
            plugins=[AtomicCheckpointIO()],
        ) as (trainer, stopper),
    ):
        try:
            trainer.fit(module, ckpt_path=folder.checkpoint if resume else None, weights_only=True)
        except DivergedError as error:
            module.generator.load_state_dict(watchdog.healthy)
            module.step = watchdog.healthy_step
            if trainer.is_global_zero:
                write_artifact(folder.generator, module.artifact())
            raise DivergedError(
                f"training stopped: {error} Try a lower --lr or loss weight.\n"
                f"The last healthy generator, of step {module.step}, is {folder.generator}"
            ) from None
    if module.progress < 1:
        message = f"stopped at step {module.step}; continue with --resume. Saved {folder.generator}"
        raise Interrupted(message, stopper.received or 15)
    log.info("Trained %d steps in %.0f s.", module.step, module.seconds)
