"""Hundreds of tests set up the same few pictures. The dear, pure steps of that are worked out once for each."""

import hashlib
from functools import cache
from importlib import import_module

import torch

from texnets.progress import silent


def _key(*parts):
    texts = (
        repr(each.shape).encode() + each.cpu().numpy().tobytes() if torch.is_tensor(each) else repr(each).encode()
        for each in parts
    )
    return hashlib.sha256(b"|".join(texts)).digest()


def _once(function):
    known = {}

    def remembered(*arguments, **options):
        if (key := _key(*arguments, options)) not in known:
            known[key] = function(*arguments, **options)
        return known[key]

    return remembered


def _fitting_once(fit_layout):
    known = {}

    def remembered(layout, survey, seed, report=silent):
        if (key := _key(survey.small, survey.picture, survey.unusable, survey.plan, seed)) not in known:
            fit_layout(layout, survey, seed, report)
            known[key] = {name: table.clone() for name, table in layout.state_dict().items()}
        layout.load_state_dict(known[key])

    return remembered


def share_set_up():
    """Tiles are still fitted each time, so the tests of their repeatability mean what they say."""
    for module, name, wrapper in [
        ("analysis", "find_lattice", _once),
        ("editing.seamless", "find_bridge", _once),
        ("editing.blend", "grain_of", _once),
        ("generators.quilt", "fit_layout", _fitting_once),
        ("plugins", "entry_points", cache),
    ]:
        module = import_module(f"texnets.{module}")
        setattr(module, name, wrapper(getattr(module, name)))
