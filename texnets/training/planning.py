"""From a user's settings to a Lightning module, refusing every mistake before any long work."""

import logging
import os
from collections.abc import Mapping, Sequence
from typing import Any

import torch
from PIL import Image

import texnets
from texnets.data.dataset import Dataset
from texnets.errors import TexnetsError
from texnets.files.reading import ImageSource
from texnets.generators import network_class
from texnets.losses.objective import active, resolve_terms
from texnets.runtime import Runtime, derive_seed
from texnets.sampling.generator_file import Artifact, Metadata, rebuild
from texnets.settings.config_files import ConfigSource, layer, read_config
from texnets.settings.schema import DEFAULT_MINUTES, TrainConfig, options_for, validate
from texnets.structure.lattice import parse_lattice
from texnets.training.loss_network import loss_network
from texnets.training.methods.feedforward import FeedForwardModule
from texnets.training.module import GeneratorModule, Job
from texnets.training.recipes import recipe_for
from texnets.training.training_data import read_data

log = logging.getLogger(__name__)
Exemplars = ImageSource | Sequence[ImageSource] | None


def module_class(config: TrainConfig) -> type[GeneratorModule]:
    return recipe_for(config.model, config.generator).module


def resolve(given: Mapping[str, Any]) -> TrainConfig:
    """The model's defaults, under the given settings, checked."""
    stated = validate(TrainConfig, given)
    model, recipe = stated.model, recipe_for(stated.model, stated.generator)
    kind = recipe.module
    implied: dict[str, Any] = {"minutes": DEFAULT_MINUTES, "loss": {}}
    if given.get("content"):
        implied["loss"]["content"] = 0.4
    if stated.material:
        implied["loss"]["covariance"] = 1
    config = validate(TrainConfig, layer(recipe.defaults, implied, given))
    terms = resolve_terms(config.loss)
    parse_lattice(config.lattice)
    if not (config.steps or config.minutes):
        raise TexnetsError("the run has no budget. Set --minutes or --steps.")
    if config.content and (model != "johnson" or config.material):
        raise TexnetsError("--content trains a restyling network. It needs --model johnson and no --material.")
    if "content" in active(terms) and not config.content:
        raise TexnetsError("the content loss needs pictures. Add --content FOLDER, or set --loss.content 0.")
    if config.material and not issubclass(kind, FeedForwardModule):
        raise TexnetsError(f"{model} cannot learn a material. Use endless, ulyanov or johnson.")
    if not active(terms) and issubclass(kind, FeedForwardModule):
        raise TexnetsError("every loss has weight 0. Give one a weight, such as --loss.gram 1.")
    generator = options_for(network_class(model, config.generator), config.generator, "generator.")
    method = options_for(kind, config.method, "method.")
    return config.model_copy(update={"loss": terms, "generator": generator, "method": method})


def sources_of(exemplars: Exemplars, given: Mapping[str, Any]) -> list[ImageSource]:
    """The exemplars that were named, or else those of the config."""
    if isinstance(exemplars, str | os.PathLike | Image.Image):
        return [exemplars]
    sources: list[ImageSource] = [*(exemplars or validate(TrainConfig, given).exemplars)]
    if not sources:
        raise TexnetsError("no exemplar was given. Name a photograph or a folder, or try example:gravel.")
    return sources


def assemble(
    config: TrainConfig, dataset: Dataset, name: str, checkpoint: Mapping[str, Any] | None = None
) -> GeneratorModule:
    """The module for a new run, or around the generator that `checkpoint` holds."""
    kind, runtime = module_class(config), Runtime.choose(config.device, config.precision)
    if config.devices > 1 and runtime.device.type == "cuda":
        runtime = runtime.on_local_rank()
    config, features = loss_network(config, runtime, dataset.first, kind.feature_depth)
    job = Job(config, dataset, features, runtime)
    with torch.random.fork_rng(devices=[]):
        torch.default_generator.manual_seed(derive_seed(config.seed, "weights"))
        if checkpoint:
            metadata = Metadata.model_validate(checkpoint["texnets"]["metadata"])
            if metadata.provenance["exemplar_digest"] != dataset.digest():
                raise TexnetsError("the exemplar is not the one that this run was trained on. Start a new run.")
            state = {k.partition(".")[2]: v for k, v in checkpoint["state_dict"].items() if k.startswith("generator.")}
            network = rebuild(metadata, state)
        else:
            network, arguments = kind.create(job)
            provenance = {
                "texnets": texnets.__version__,
                "torch": str(torch.__version__),
                "exemplar": name,
                "exemplar_size": [dataset.first.shape[2], dataset.first.shape[1]],
                "exemplar_digest": dataset.digest(),
                "features": features.name if features else None,
                "seed": config.seed,
            }
            metadata = Metadata(
                name=name,
                architecture=config.model,
                arguments=arguments,
                maps=dataset.maps,
                provenance=provenance,
            )
        return kind(job, Artifact(network, metadata), **config.method)


def build_module(exemplar: Exemplars = None, *, config: ConfigSource = None, **settings: Any) -> GeneratorModule:
    """The Lightning module that `texnets.train` would fit, for your own `Trainer(max_epochs=-1)`.

    It brings its own data, schedule and precision, and stops the trainer when its budget is spent.
    """
    given = layer(read_config(config), settings)
    resolved, dataset = read_data(resolve(given), sources_of(exemplar, given))
    return assemble(resolved, dataset, dataset.textures[0].name)
