import logging

import numpy as np
import pytest
import torch
from tiny import blobs, dots, settings, stripes

import texnets
from texnets.analysis.lattice import find_lattice
from texnets.generators import Plane, Window
from texnets.generators.layers import trim
from texnets.metrics import Copying, SeamStrength
from texnets.pictures import to_picture
from texnets.training.methods.chequering import chequering
from texnets.training.planning import read_data, resolve

BASIS = [[23.3, 1.2], [9.1, 19.6]]


@pytest.fixture(scope="module")
def regular(tmp_path_factory):
    return texnets.train(to_picture(dots(BASIS)), out=tmp_path_factory.mktemp("run"), **settings("scattered"))


@pytest.mark.parametrize("origin", [(0, 0), (10**9, -(10**9))])
def test_the_lattice_holds_everywhere_and_its_cells_differ(regular, origin):
    sample = regular.sample_tensor(256, origin=origin)
    found = find_lattice(sample)
    assert 1 / abs(np.linalg.det(found.waves)) == pytest.approx(abs(np.linalg.det(BASIS)), rel=0.01)
    assert found.score > 0.8
    neighbour = regular.sample_tensor(256, origin=(origin[0] + 233, origin[1] + 12))  # ten cells along
    assert 0.02 < (sample - neighbour).std() < 0.1


def test_a_regular_tile_wraps_and_a_better_size_is_suggested(regular, caplog):
    caplog.set_level(logging.INFO, "texnets")
    tile, shifted = (regular.sample_tensor((56, 48), tile=True, origin=origin) for origin in ((0, 0), (30, 30)))
    assert (tile.roll((-30, -30), (1, 2)) - shifted).abs().max() < 0.1 / 255
    assert "stretches the texture by" in caplog.text and "--size" in caplog.text
    large = regular.sample_tensor((250, 201), tile=True)
    assert SeamStrength()(large) < 1.3 and find_lattice(large.roll((100, 100), (1, 2))).score > 0.8


def test_samples_are_not_copies_and_have_no_grid():
    exemplar = blobs(192, 192)
    sample = texnets.train(to_picture(exemplar), out="run", **settings("scattered")).sample_tensor(512)
    assert Copying(exemplar)(sample) < 0.6
    phases = sample.unflatten(1, (64, 8)).unflatten(3, (64, 8)).mean((1, 3))
    assert phases.std((1, 2)).max() < 0.05 * sample.std()


@pytest.mark.parametrize("lines", ["horizontal", "vertical", "both"])
def test_stripes_and_plaids_run_on_past_the_pieces(lines):
    def broken(generator, **options):
        """The share of the variance that neither rows nor columns explain."""
        sample = generator.sample_tensor(320, origin=(10**9, -(10**9)), **options)
        rest = sample - sample.mean(1, keepdim=True)
        return (rest - rest.mean(2, keepdim=True)).var() / sample.var((1, 2)).mean()

    found, off = (
        texnets.train(to_picture(stripes(lines)), out=str(n), **settings("scattered", steps=1, **options))
        for n, options in enumerate([{}, {"generator.lines": "none", "lattice": "none"}])
    )
    assert found.info["arguments"]["lines"] == lines
    assert max(broken(found), broken(found, tile=True)) < 0.1 < 0.5 < broken(off)


def test_mottles_and_lattices_have_no_lines(regular, trained):
    assert regular.info["arguments"]["lines"] == texnets.load(trained("scattered")).info["arguments"]["lines"] == "none"


def test_without_a_guide_the_file_holds_no_picture():
    generator = texnets.train(to_picture(dots(BASIS)), out="run", **settings("scattered", generator={"guide": False}))
    assert not [key for key in generator.network.state_dict() if "collage" in key]
    assert torch.isfinite(generator.sample_tensor(40, tile=True)).all()


def test_large_motifs_get_a_smaller_picture_and_a_larger_cell():
    fine, coarse = (
        read_data(resolve({"generator": {"pieces": "scattered"}}), [to_picture(blobs(1100, 1100, sigma=sigma))])[0]
        for sigma in (2, 25)
    )
    assert fine.exemplar_size == 1024 > coarse.exemplar_size
    assert coarse.generator["cell"] / coarse.exemplar_size > 1.5 * fine.generator["cell"] / fine.exemplar_size


def test_chequering_sees_period_2_and_not_a_slope():
    ramp = torch.arange(32.0).expand(1, 3, 32, 32)
    assert chequering(ramp % 2) == pytest.approx(0.25) and chequering(ramp / 32) < 0.001


def test_training_keeps_chequering_out_of_the_correction(photo):
    def chequered(name, **options):
        network = texnets.train(photo, out=name, **settings("scattered", steps=40, method=options)).network
        inputs = network.inputs(Plane(0), Window(0, 0, 96, 96))
        return chequering(network(*inputs) - trim(inputs[-2], network.guide_margin))

    assert chequered("default") < chequered("plain", chequer=0) / 2
