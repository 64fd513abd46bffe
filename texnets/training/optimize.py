"""`texnets.optimize`: one picture by the iterative method."""

import logging
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import torch
from PIL import Image

from texnets.errors import DivergedError, Interrupted, TexnetsError
from texnets.files.atomic import ensure_writable
from texnets.files.encoders import Tags
from texnets.files.encoding import Encoding
from texnets.files.protection import check_not_an_input, guarding_inputs
from texnets.files.reading import ImageSource, read_raster
from texnets.files.writing import WITHOUT_PROFILE, check_target, write_image
from texnets.iterative.problem import Problem, read_problem
from texnets.losses.objective import active, resolve_terms
from texnets.pictures import to_picture
from texnets.progress import progress_bar
from texnets.runtime import Runtime
from texnets.settings.config_files import ConfigSource, layer, read_config
from texnets.settings.parsing import parse_size
from texnets.settings.schema import OptimizeConfig, validate
from texnets.training.iterative_module import IterativeModule
from texnets.training.loss_network import loss_network
from texnets.training.session import session

log = logging.getLogger(__name__)
DEFAULT_STEPS = 200


def resolve_iterative(given: Mapping[str, Any]) -> OptimizeConfig:
    given = {**given, "size": "{}x{}".format(*parse_size(given["size"]))} if given.get("size") is not None else given
    styling = bool(given.get("content") and not given.get("mask"))
    defaults = {"steps": DEFAULT_STEPS, "loss": {"gram": 1} | ({"content": 0.05} if styling else {})}
    config = validate(OptimizeConfig, layer(defaults, given))
    terms = resolve_terms(config.loss)
    if not (config.steps or config.minutes):
        raise TexnetsError("the run has no budget. Set --steps or --minutes.")
    if not active(terms):
        raise TexnetsError("every loss has weight 0. Give one a weight, such as --loss.gram 1.")
    if "adversarial" in active(terms):
        raise TexnetsError("the adversarial term needs a critic that learns, so only `train` has it.")
    if "content" in active(terms) and not styling:
        raise TexnetsError("the content loss needs --content IMAGE and no --mask. Add it, or set --loss.content 0.")
    return config.model_copy(update={"loss": terms})


def build_iterative_module(exemplar: ImageSource, *, config: ConfigSource = None, **settings: Any) -> IterativeModule:
    """The Lightning module that `texnets.optimize` would fit, for your own `Trainer`.

    Args:
        exemplar: A photograph, `example:NAME` or a `PIL.Image`.
        config: A YAML or JSON file, the name of a recipe, or a mapping.
        **settings: Config keys, as for `texnets.optimize`.

    Example:
        >>> pl.Trainer(max_epochs=-1).fit(module := build_iterative_module("example:gravel", steps=100))
        >>> picture = module.image
    """
    resolved = resolve_iterative(layer(read_config(config), settings))
    problem, runtime = read_problem(exemplar, resolved), Runtime.choose(resolved.device, resolved.precision)
    resolved, features = loss_network(resolved, runtime, problem.exemplar)
    return IterativeModule(resolved, problem, features, runtime)


def _tags(config: OptimizeConfig, exemplar: ImageSource, problem: Problem) -> Tags:
    """The result's gamut, and the resolution at which it prints as large as its source does."""
    raster = read_raster(config.content or exemplar)
    scale = (problem.start if config.content or config.mask else problem.exemplar).shape[2] / raster.size[0]
    return Tags(problem.gamut, raster.dpi and (raster.dpi[0] * scale, raster.dpi[1] * scale))


@guarding_inputs()
@torch.inference_mode(False)
@torch.enable_grad()
def optimize(
    exemplar: ImageSource,
    *,
    config: ConfigSource = None,
    out: str | os.PathLike[str] | None = None,
    progress: bool = True,
    **settings: Any,
) -> Image.Image:
    """Make one picture of an exemplar's texture by optimising its pixels.

    See Gatys et al. 2015, https://arxiv.org/abs/1505.07376

    Args:
        exemplar: A photograph, `example:NAME` or a `PIL.Image`.
        config: A YAML or JSON file, the name of a recipe, or a mapping.
        out: A file to write the picture to.
        progress: Whether to show a progress bar.
        **settings: Config keys, such as `size`, `steps`, `seed`, `tile`, `content` and `mask`.

    Returns:
        The picture. Its `info` holds `steps`, `seconds` and the `reason` for stopping.

    Example:
        >>> texnets.optimize("example:gravel", size=256, steps=100, out="gravel.png")
    """
    target = Path(out).expanduser() if out else None
    if target:
        check_target(target)
    module = build_iterative_module(exemplar, config=config, **settings)
    tags = _tags(module.config, exemplar, module.problem)
    if target:
        check_not_an_input(target)
    logs = Path(module.config.logs).expanduser() if module.config.logs else None
    if logs:
        ensure_writable(logs)
    with (
        progress_bar("Optimising", progress) as module.report,
        session(module.runtime, logs, [], limit_val_batches=0) as (trainer, stopper),
    ):
        trainer.fit(module)
    if target:
        in_srgb = target.suffix.lower() in WITHOUT_PROFILE
        write_image(target, Encoding(gamut=tags.gamut).shown(module.image) if in_srgb else module.image, tags)
    summary = f"at step {module.step}, after {module.seconds:.0f} s: {module.reason}."
    kept = f" The best picture so far is {target}" if target else ""
    if module.diverged:
        raise DivergedError(f"stopped {summary}{kept}")
    if stopper.received:
        raise Interrupted(f"stopped {summary}{kept}", stopper.received)
    log.info("Stopped %s", summary)
    picture = to_picture(Encoding(gamut=tags.gamut).shown(module.image))
    if tags.gamut != "srgb" and not target:
        log.warning("A PIL image clips the colours to sRGB. A file that you name as `out` keeps them.")
    picture.info.update({"steps": module.step, "seconds": module.seconds, "reason": module.reason})
    if tags.dpi:
        picture.info["dpi"] = tags.dpi
    return picture
