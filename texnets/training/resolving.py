"""A model's defaults, under a config file, under flags: checked before any long work."""

from collections.abc import Mapping
from typing import Any

from texnets.analysis.lattice import parse_lattice
from texnets.errors import TexnetsError
from texnets.features import check_name
from texnets.losses.objective import active, resolve_terms
from texnets.sampling.generator_file import network_class
from texnets.settings.config_files import layer
from texnets.settings.schema import TrainConfig, option_names, options_for, validate
from texnets.training.models import defaults_of, method_of
from texnets.training.warm_start import with_model_of_init

CONTENT_WEIGHT, COVARIANCE_WEIGHT, CROSS_GRAM_WEIGHT = 0.4, 1, 0.3  # of the terms that --content and a material add


def stated(given: Mapping[str, Any]) -> TrainConfig:
    """The settings over their model's defaults, before the sections are checked."""
    given = with_model_of_init(given)
    config = validate(TrainConfig, given)
    defaults = defaults_of(config.model)
    if "format_version" in given and "loss" in given:
        defaults["loss"] = {}
    implied = {"content": CONTENT_WEIGHT} if config.content else {}
    implied |= {"covariance": COVARIANCE_WEIGHT} if config.material else {}
    # A quilt's pieces keep their own maps.
    if config.material and defaults.get("loss") and method_of(config.model).starts_from_noise:
        implied["cross_gram"] = CROSS_GRAM_WEIGHT
    return validate(TrainConfig, layer(defaults, {"loss": implied}, given))


def resolve(given: Mapping[str, Any]) -> TrainConfig:
    """Every setting, with each option of the generator, the method and the terms."""
    config = stated(given)
    config = config.model_copy(update={"loss": resolve_terms(config.loss)})
    parse_lattice(config.lattice)
    check_name(config.features)
    _check_objective(config)
    _check_model(config)
    generator = options_for(network_class(config.model), config.generator, "generator.")
    method = options_for(method_of(config.model), config.method, "method.")
    return config.model_copy(update={"generator": generator, "method": method})


def _check_objective(config: TrainConfig) -> None:
    if config.steps is None and config.minutes is None:
        raise TexnetsError("the run has no budget. Set --minutes or --steps.")
    if "content" in active(config.loss) and not config.content:
        raise TexnetsError("the content loss needs pictures. Add --content FOLDER, or set --loss.content 0.")
    if not active(config.loss) and config.model != "draw":
        raise TexnetsError("every loss has weight 0. Give one a weight, such as --loss.gram 1.")


def _check_model(config: TrainConfig) -> None:
    """Refuse what only other models can do, and name them."""
    model, method = config.model, method_of(config.model)
    if config.content and (model != "johnson" or config.material):
        raise TexnetsError("--content trains a restyling network. It needs --model johnson and no --material.")
    if config.material and not method.learns_materials:
        raise TexnetsError(
            f"{model} cannot learn a material. Use pyramid, ulyanov, johnson or endless, "
            "or --material false to take the files as photographs."
        )
    if config.together and not method.learns_several:
        raise TexnetsError(f"{model} learns one texture. For --together, use pyramid, psgan or multiclass.")
    if config.ignore and not method.honours_ignore:
        raise TexnetsError(f"{model} cannot leave out a part. Use --model pyramid, or --corners.")
    if (config.along or config.labels) and not method.keeps_layouts:
        flag = "--along" if config.along else "--labels"
        raise TexnetsError(f"{model} is the same everywhere, so it takes no {flag}. Use --model endless.")
    for section, class_of in (("generator", network_class), ("method", method_of)):
        only_quilts = option_names(class_of("endless")) - option_names(class_of(model))
        if keys := sorted(only_quilts & getattr(config, section).keys() - {"widths", "critic"}):
            raise TexnetsError(f"{model} has no setting {section}.{keys[0]}. Use --model endless.")
