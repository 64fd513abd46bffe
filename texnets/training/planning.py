"""From a user's settings to a Lightning module, refusing every mistake before any long work."""

import logging
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import torch
from PIL import Image

import texnets
from texnets.analysis.lattice import parse_lattice
from texnets.data.dataset import Dataset
from texnets.errors import TexnetsError
from texnets.features import FeatureNetwork, choose_features
from texnets.files.reading import ImageSource
from texnets.generators import network_class
from texnets.losses.objective import active, resolve_terms
from texnets.progress import progress_bar
from texnets.runtime import Runtime, seeded
from texnets.sampling.generator_file import Artifact, Metadata
from texnets.settings.config_files import ConfigSource, is_written_by_a_run, layer, read_config
from texnets.settings.schema import TrainConfig, options_for, validate
from texnets.training.fingerprint import fingerprint
from texnets.training.idle import warn_of_idle_settings
from texnets.training.job import Job
from texnets.training.loss_network import loss_network
from texnets.training.module import GeneratorModule
from texnets.training.recipes import recipe_for
from texnets.training.sizes import fit_to_device
from texnets.training.training_data import read_data, recognise_material

log = logging.getLogger(__name__)
Sources = ImageSource | Sequence[ImageSource] | None


def module_class(config: TrainConfig) -> type[GeneratorModule]:
    return recipe_for(config.model, config.generator).module


def as_meant(given: Mapping[str, Any]) -> dict[str, Any]:
    """The settings. Those that a run of format 1 or 2 wrote get the meaning that they had then."""
    if not is_written_by_a_run(given) or "average" in given:
        return dict(given)
    written = validate(TrainConfig, given)
    meant = layer(recipe_for(written.model, written.generator).earlier, {"trim": False}, given)
    # `flatten: false` used to leave the default model to judge for itself.
    return meant | ({"flatten": None} if written.model == "endless" and not written.flatten else {})


def resolve(given: Mapping[str, Any]) -> TrainConfig:
    """The model's defaults, under the given settings, checked."""
    stated = validate(TrainConfig, given := as_meant(given))
    model, recipe = stated.model, recipe_for(stated.model, stated.generator)
    kind = recipe.module
    implied: dict[str, Any] = {"minutes": recipe.minutes, "loss": {}}
    if given.get("content"):
        implied["loss"]["content"] = 0.4
    if stated.material:
        implied["loss"]["covariance"] = 1
    if recipe.means_paper(given) and "kernel" in stated.generator:  # The paper's two networks mirror each other.
        implied["loss"]["adversarial"] = {"kernel": stated.generator["kernel"]}
    config = validate(TrainConfig, layer(recipe.defaults_for(given), implied, recipe.renamed(given)))
    terms = resolve_terms(config.loss)
    parse_lattice(config.lattice)
    if config.steps is None and config.minutes is None:
        raise TexnetsError("the run has no budget. Set --minutes or --steps.")
    if config.content and (model != "johnson" or config.material):
        raise TexnetsError("--content trains a restyling network. It needs --model johnson and no --material.")
    if "content" in active(terms) and not config.content:
        raise TexnetsError("the content loss needs pictures. Add --content FOLDER, or set --loss.content 0.")
    if config.material and not kind.learns_materials:
        raise TexnetsError(
            f"{model} cannot learn a material. Use endless, ulyanov or johnson, "
            "or --material false to take the files as photographs."
        )
    if not active(terms) and model != "draw":
        raise TexnetsError("every loss has weight 0. Give one a weight, such as --loss.gram 1.")
    generator = options_for(network_class(model, config.generator), config.generator, "generator.")
    if config.content and generator["residual"]:
        raise TexnetsError("only the paper's layers can restyle. Leave out --generator.residual.")
    method = options_for(kind, config.method, "method.")
    return config.model_copy(update={"loss": terms, "generator": generator, "method": method})


def sources_of(exemplars: Sources, given: Mapping[str, Any]) -> list[ImageSource]:
    """The exemplars that were named, or else those of the config."""
    if isinstance(exemplars, str | os.PathLike | Image.Image):
        return [exemplars]
    sources: list[ImageSource] = [*(exemplars or validate(TrainConfig, given).exemplars)]
    if not sources:
        raise TexnetsError("no exemplar was given. Name a photograph or a folder, or try example:gravel.")
    return sources


def new_job(config: TrainConfig, dataset: Dataset, given: Mapping[str, Any] | None = None) -> Job:
    """A run's ingredients. Its config records what was chosen for the device, among the keys not `given`."""
    config = fit_to_device(config, dataset, [key for key, value in (given or {}).items() if value is not None])
    runtime, depth = Runtime.choose(config.device, config.precision), module_class(config).feature_depth
    if config.devices > 1 and runtime.device.type == "cuda":
        runtime = runtime.on_local_rank()
    exemplars = module_class(config).exemplars(config, dataset)
    layers = {key: config.generator[key] for key in ("residual", "pieces", "guide") if key in config.generator}
    warn_of_idle_settings(
        config, resolve({"model": config.model, "generator": layers}), recipe_for(config.model, config.generator)
    )
    if config.steps != 0:
        config, features = loss_network(config, runtime, dataset.first, depth)
        return Job(config, exemplars, lambda: features, runtime)
    choose_features(config.features, runtime.device)  # A misspelt name is refused now, though it may never load.

    def load() -> FeatureNetwork | None:
        return loss_network(config, runtime, dataset.first, depth)[1]

    return Job(config, exemplars, load, runtime)


def set_up(job: Job, name: str, progress: bool = False) -> Artifact:
    """The generator before its first step."""
    config, dataset = job.config, job.exemplars.as_read
    with seeded(config.seed, "weights"), progress_bar(f"Setting up {name}", progress) as report:
        report(0, "analysing the photograph")
        log.info("%s", job.exemplars.summary())
        network, arguments = module_class(config).create(replace(job, report=report))
    provenance = {
        "texnets": texnets.__version__,
        "torch": str(torch.__version__),
        "exemplar": name,
        "exemplar_size": [dataset.first.shape[2], dataset.first.shape[1]],
        "exemplar_digest": dataset.digest(),
        "exemplar_fingerprint": fingerprint(dataset),
        "features": None,
        "seed": config.seed,
        "steps": 0,
        "seconds": 0.0,
    }
    metadata = Metadata(
        name=name,
        architecture=config.model,
        arguments=arguments,
        provenance=provenance,
        **dataset.description(),
    )
    return Artifact(network, metadata)


def assemble(job: Job, artifact: Artifact) -> GeneratorModule:
    """The module that trains `artifact`."""
    # A stream of its own, so that a critic starts the same whether the generator was just made or read back.
    with seeded(job.config.seed, "module"):
        return module_class(job.config)(job, artifact, **job.config.method)


def build_module(exemplar: Sources = None, *, config: ConfigSource = None, **settings: Any) -> GeneratorModule:
    """The Lightning module that `texnets.train` would fit, for your own `Trainer(max_epochs=-1)`.

    It brings its own data, schedule and precision, and stops the trainer when its budget is spent.
    """
    given = layer(read_config(config), settings)
    sources = sources_of(exemplar, given)
    resolved, dataset = read_data(resolve(recognise_material(given, sources)), sources)
    job = new_job(resolved, dataset, given)
    return assemble(job, set_up(job, dataset.textures[0].name))
