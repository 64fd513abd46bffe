"""From a config to a run spec, a generator before its first step, and the Lightning module that trains it."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import torch

import texnets
from texnets.data.dataset import Dataset
from texnets.progress import progress_bar
from texnets.runtime import Runtime, seeded
from texnets.sampling.generator_file import Artifact, Metadata, read_metadata
from texnets.settings.config_files import ConfigSource, layer, read_config
from texnets.settings.schema import TrainConfig
from texnets.training.exemplars import Exemplars
from texnets.training.fingerprint import identity
from texnets.training.idle import warn_of_idle_settings
from texnets.training.loss_network import loss_network
from texnets.training.models import method_of
from texnets.training.module import GeneratorModule
from texnets.training.resolving import resolve
from texnets.training.sizes import fit_to_device
from texnets.training.spec import RunSpec
from texnets.training.training_data import Sources, read_data, recognise_material, sources_of
from texnets.training.warm_start import source_of, warm_critics, warm_generator

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Start:
    """Where training goes on from. Only a new set-up has the `exemplars`, with their analysis."""

    spec: RunSpec
    artifact: Artifact
    exemplars: Exemplars | None = None


def new_spec(config: TrainConfig, dataset: Dataset, given: Mapping[str, Any]) -> RunSpec:
    """Its config records the loss network, and the keys not `given` as chosen for the device and the exemplar."""
    config = fit_to_device(config, dataset, given)
    if config.minutes and given.get("minutes") is None:
        config = config.model_copy(update={"minutes": config.minutes * method_of(config.model).effort(config, dataset)})
    runtime, features = Runtime.choose(config.device, config.precision), None
    if config.devices > 1 and runtime.device.type == "cuda":
        runtime = runtime.on_local_rank()
    if config.steps != 0:
        config, features = loss_network(config, runtime, dataset.first)
    return RunSpec(config, dataset, features, runtime)


def set_up(spec: RunSpec, name: str, progress: bool = False) -> Start:
    """The generator before its first step."""
    config, dataset, method = spec.config, spec.dataset, method_of(spec.config.model)
    warn_of_idle_settings(config)
    exemplars, source = method.exemplars(config, dataset), source_of(config)
    with seeded(config.seed, "weights"), progress_bar(f"Setting up {name}", progress) as report:
        report(0, "analysing the photograph")
        log.info("%s", exemplars.summary())
        network, arguments = method.create(spec, exemplars, report)
    if source:
        warm_generator(network, source)
    provenance = {
        "texnets": texnets.__version__,
        "torch": str(torch.__version__),
        "exemplar": name,
        "exemplar_size": [dataset.first.shape[2], dataset.first.shape[1]],
        "original_size": list(dataset.textures[0].original_size),
        **identity(dataset),
        "features": None,
        "init": source and (config.init if config.init == "auto" else read_metadata(source).name),
        "seed": config.seed,
        "steps": 0,
        "seconds": 0.0,
    }
    metadata = Metadata(
        name=name, architecture=config.model, arguments=arguments, provenance=provenance, **dataset.description()
    )
    working = method.working_exemplar(exemplars, network)
    return Start(spec.learning_from(working), Artifact(network, metadata), exemplars)


def assemble(start: Start) -> GeneratorModule:
    config = start.spec.config
    # A stream of its own, so that a critic starts the same whether the generator was just made or read back.
    with seeded(config.seed, "module"):
        method = method_of(config.model)(start.spec, start.artifact.network, **config.method)
    warm_critics(method.adversaries(), config)
    return GeneratorModule(start.spec, method, start.artifact.metadata)


@torch.inference_mode(False)
def build_module(exemplar: Sources = None, *, config: ConfigSource = None, **settings: Any) -> GeneratorModule:
    """The Lightning module that `texnets.train` would fit, for your own `Trainer(max_epochs=-1)`.

    It brings its own data, schedule and precision, and stops the trainer when its budget is spent.

    Args:
        exemplar: A photograph, a folder or zip, `example:NAME` or a `PIL.Image`, or a list of those.
        config: A YAML or JSON file, the name of a recipe, or a mapping.
        **settings: Config keys, as for `texnets.train`.

    Example:
        >>> pl.Trainer(max_epochs=-1).fit(build_module("example:gravel", steps=500))
    """
    given = layer(read_config(config), settings)
    sources = sources_of(exemplar, given)
    resolved, dataset = read_data(resolve(recognise_material(given, sources)), sources)
    return assemble(set_up(new_spec(resolved, dataset, given), dataset.textures[0].name))
