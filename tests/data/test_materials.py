import numpy as np
import png
import pytest
import torch
import torch.nn.functional as F
from tiny import blobs, flags, settings

import texnets
from texnets.data.materials import read_material
from texnets.files.writing import write_image

NAMES = [
    ("Rock01_1K-PNG_Color", "Rock01_1K-PNG_NormalGL", "Rock01_1K-PNG_Displacement"),
    ("rough_wall_diff_2k", "rough_wall_nor_gl_2k", "rough_wall_disp_2k"),
    ("Metal_Base_Color", "Metal_Normal_OpenGL", "Metal_Height"),
]


def material(folder, names=NAMES[0]):
    colour = blobs(96, 96)
    normal = F.normalize(torch.cat([colour[:2] - 0.5, torch.ones(1, 96, 96)]), dim=0) / 2 + 0.5
    folder.mkdir()
    for name, image in zip(names, (colour, normal, 1 - colour[:1])):
        write_image(folder / f"{name}.png", image)
    return folder


@pytest.mark.parametrize("names", NAMES)
def test_the_usual_names_are_understood(tmp_path, names):
    image, maps = read_material(material(tmp_path / "set", names))
    assert [role for _, role, _ in maps] == ["colour", "normal", "height"] and len(image) == 7


@pytest.mark.parametrize(("name", "side"), [("Rock01_Roughness", 48), ("Other_Color", 96)])
def test_the_offending_file_is_named(tmp_path, name, side):
    write_image(material(tmp_path / "set") / f"{name}.png", blobs(side, 96))
    with pytest.raises(texnets.TexnetsError, match=name):
        read_material("set")


def test_maps_come_out_aligned_with_unit_normals_in_sixteen_bits(tmp_path, cli):
    assert cli("train", material(tmp_path / "set"), "--material", "--out", "run", *flags(settings("endless")))[0] == 0
    _, out, _ = cli("sample", "run", "--size", 100, "--tile", "--bits", 16, "--out", "maps")
    assert out.split() == [f"maps/set-0_{name}.png" for name in ("Color", "NormalGL", "Displacement")]
    colour, normal, height = (
        np.array(list(png.Reader(bytes=(tmp_path / path).read_bytes()).read()[2])).reshape(10000, -1) / 65535
        for path in out.split()
    )
    assert np.abs(np.linalg.norm(2 * normal - 1, axis=1) - 1).max() < 1e-4
    assert np.corrcoef(colour[:, 0], height[:, 0])[0, 1] < -0.9
