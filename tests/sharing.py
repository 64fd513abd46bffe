"""Hundreds of tests set up the same few pictures. The two dear, pure steps of that are worked out once for each."""

import hashlib

import torch

import texnets.analysis
import texnets.generators.quilt
from texnets.progress import silent


def _key(*parts):
    texts = (
        repr(each.shape).encode() + each.cpu().numpy().tobytes() if torch.is_tensor(each) else repr(each).encode()
        for each in parts
    )
    return hashlib.sha256(b"|".join(texts)).digest()


def share_set_up():
    """Tiles are still fitted each time, so the tests of their repeatability mean what they say."""
    find_lattice, fit_layout, known = texnets.analysis.find_lattice, texnets.generators.quilt.fit_layout, {}

    def find_once(picture, kind):
        if (key := _key(picture, kind)) not in known:
            known[key] = find_lattice(picture, kind)
        return known[key]

    def fit_once(layout, survey, seed, report=silent):
        if (key := _key(survey.small, survey.picture, survey.unusable, survey.plan, seed)) not in known:
            fit_layout(layout, survey, seed, report)
            known[key] = {name: table.clone() for name, table in layout.state_dict().items()}
        layout.load_state_dict(known[key])

    texnets.analysis.find_lattice, texnets.generators.quilt.fit_layout = find_once, fit_once
