"""Format 4 gave each architecture a name of its own, and took the critic's options out of `method`."""

import re
from typing import Any

Values = dict[str, Any]
PYRAMIDS = {"johnson": "johnson_pyramid", "multiclass": "multiclass_pyramid"}
PYRAMIDS |= dict.fromkeys(("ulyanov", "sgan", "psgan"), "pyramid")
# The options and arguments of the papers' layers, which a pyramid held and did not read.
PAPER_OPTIONS = {"scales", "width", "noise", "blocks", "transposed", "norm", "widths", "kernel", "hidden", "labelled"}
PAPER_OPTIONS |= {"start", "modulated", "detail", "rank", "harmonics", "restyles"}
CRITIC_OPTIONS = {"norm": "constraint", "lipschitz": "constraint", "critic": "reads", "critic_steps": "steps"}
CRITIC_OPTIONS |= {name: name for name in ("weight", "lr", "widths", "init", "clipping", "penalty")}


def _without(values: Values, *keys: str) -> Values:
    return {key: value for key, value in values.items() if key not in keys}


def _model(name: str, options: Values) -> str:
    """Today's name for the architecture that these options chose."""
    if name == "endless":
        scattered = options.get("pieces") == "scattered" or str(options.get("guide")).lower() == "false"
        return "scattered" if scattered else name
    return PYRAMIDS[name] if name in PYRAMIDS and options.get("residual") else name


def _options(name: str, model: str, options: Values) -> Values:
    """Some or all of the options of a generator that was called `name`, as `model` takes them."""
    if name == "endless":
        return _without(options, "pieces", *(("guide", "lines") if model == name else ()))
    if model == name:
        unread = ["residual", *(["lattices"] if name in ("ulyanov", "psgan") else [])]
        return _without(options, *unread) if name in PYRAMIDS else options
    widths = {"widths": options["residual"]} if "residual" in options else {}
    return _without(options, "residual", *PAPER_OPTIONS) | widths


def _whole_options(name: str, model: str, options: Values) -> Values:
    """`_options`, with those that had no name."""
    unnamed: Values = {}
    if model == "pyramid":
        unnamed = {"noise": [32, 8, 8, 8, 8, 8, 8, 8] if name == "ulyanov" else [64], "code": 8}
    elif model == "multiclass_pyramid":
        unnamed = {"lines": int(options["detail"]) > 2}
    elif model in ("sgan", "psgan"):
        unnamed = {"depth": 0, "whitened": False}
    if model in ("johnson", "sgan", "multiclass"):
        options = options | {"waves": 0}  # Only a pyramid took them.
    return unnamed | _options(name, model, options)


def command(given: Values, model: str, name: str) -> Values:
    """Any of the settings of a run that was called `name`, and is now `model`."""
    method, loss = given.get("method", {}), given.get("loss", {})
    if name in ("sgan", "psgan", "multiclass") and (moved := method.keys() & CRITIC_OPTIONS.keys()):
        critic = loss.get("adversarial", {})
        critic = critic if isinstance(critic, dict) else {"weight": critic}
        loss = loss | {"adversarial": {CRITIC_OPTIONS[key]: method[key] for key in moved} | critic}
        method = _without(method, *moved)
    elif model == "endless":
        method = _without(method, "aligned")
    sections = {"generator": _options(name, model, given.get("generator", {})), "method": method, "loss": loss}
    return given | sections | ({"model": model} if given.get("model") == name else {})


def config(settings: Values) -> Values:
    name = settings["model"]
    model = _model(name, settings["generator"])
    generator = _whole_options(name, model, settings["generator"])
    settings = command(settings, model, name) | {"generator": generator, "init": "none"}
    # Nothing was shrunk, and no broad patches were added.
    whole = {"method": settings["method"] | {"coarse_size": 4096, "broad": 0}} if model == "pyramid" else {}
    return settings | whole | {"together": name in ("psgan", "multiclass")}


def metadata(values: Values) -> Values:
    name = values["architecture"]
    model = _model(name, values["arguments"])
    return values | {"architecture": model, "arguments": _whole_options(name, model, values["arguments"])}


def state(tensors: Values, settings: Values) -> Values:
    return {re.sub(r"^(generator|adversary|embedder)\.", r"method.\1.", key): value for key, value in tensors.items()}
