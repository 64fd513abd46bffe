"""Beginning from trained weights: those of `--init GENERATOR`, or of the start that texnets ships for the model."""

import logging
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import torch
from safetensors.torch import load_file
from torch import Tensor, nn

from texnets.errors import TexnetsError
from texnets.generators import Generator
from texnets.generators.pyramid import Pyramid
from texnets.sampling.generator_file import Metadata, locate_generator, network_class, read_artifact, read_metadata
from texnets.settings.config_files import layer
from texnets.settings.schema import DEFAULT_FEATURES, TrainConfig, option_names, options_for
from texnets.training.average import learned
from texnets.training.models import method_of

log = logging.getLogger(__name__)
STARTS = Path(__file__).parents[1] / "starts"  # scripts/train_starts.py makes them
CRITICS = "critics.safetensors"
# Options that do not change the layers which a start has, or only add inputs to them.
FREE_OPTIONS = {"waves", "start"}


def is_named(init: object) -> bool:
    return init not in (None, "auto", "none")


def _options(metadata: Metadata) -> dict[str, Any]:
    kind = network_class(metadata.architecture)
    return options_for(kind, {key: each for key, each in metadata.arguments.items() if key in option_names(kind)}, "")


def with_model_of_init(given: Mapping[str, Any]) -> dict[str, Any]:
    """The settings, over the model and the options of the generator that they name as `init`.

    A stored config has its own, and the generator may be gone by now.
    """
    if not is_named(init := given.get("init")) or "format_version" in given:
        return dict(given)
    metadata = read_metadata(locate_generator(str(init)))
    if given.get("model", metadata.architecture) != metadata.architecture:
        return dict(given)
    options = {key: value for key, value in _options(metadata).items() if key not in FREE_OPTIONS}
    return layer({"model": metadata.architecture, "generator": options}, given)


def _misfit(config: TrainConfig, metadata: Metadata) -> str | None:
    """Why a generator's weights cannot go into the configured one."""
    if not method_of(metadata.architecture).starts_from_noise:
        return "it is a quilt, which is made of pieces of its own photograph"
    if metadata.architecture != config.model:
        return f"its model is {metadata.architecture}, and this run's is {config.model}"
    for key, value in _options(metadata).items():
        if key not in FREE_OPTIONS and value != config.generator[key]:
            return f"its generator.{key} is {value}, and this run's is {config.generator[key]}"
    return None


def source_of(config: TrainConfig) -> Path | None:
    """The file to begin from. One that was named must fit, and the shipped one is skipped if it does not."""
    if is_named(config.init):
        path = locate_generator(config.init)
        if reason := _misfit(config, read_metadata(path)):
            raise TexnetsError(f"cannot start from {config.init}: {reason}.")
        return path
    path = STARTS / f"{config.model}.safetensors"
    if config.init == "none" or config.content or not path.exists():
        return None
    if reason := _misfit(config, read_metadata(path)):
        log.info("Starting from random weights, since the shipped start does not fit: %s.", reason)
        return None
    return path


@torch.no_grad()
def adopt(network: nn.Module, weights: Mapping[str, Tensor]) -> None:
    """Copy the `weights` that `network` learns too. Where the exemplar gives a layer more or fewer channels, as a
    material or a lattice does, those that both have come first.
    """
    for name, own in learned(network).items():
        if name in weights and own.ndim == weights[name].ndim:
            shared = tuple(slice(min(sides)) for sides in zip(own.shape, weights[name].shape))
            own[shared] = weights[name][shared].to(own)


def warm_generator(network: Generator, path: Path) -> None:
    """Its colours and lattices are not learned, so they stay the new exemplar's."""
    source = read_artifact(path).network
    if isinstance(source, Pyramid) and source.is_coded and not getattr(network, "is_coded", False):
        source.pyramid.fold(source.codes[0])
    adopt(network, learned(source))


def warm_critics(adversaries: nn.ModuleDict, config: TrainConfig) -> None:
    """The shipped critics read the default loss network."""
    if config.init != "none" and method_of(config.model).starts_from_noise and config.features == DEFAULT_FEATURES:
        adopt(adversaries, load_file(STARTS / CRITICS))
