import numpy as np
import png
import pytest
import torch
import torch.nn.functional as F
from tiny import blobs, flags, settings

import texnets
from texnets.data.dataset import read_dataset
from texnets.data.materials import Reading, read_maps
from texnets.files.writing import image_writer, write_image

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
    stack = read_maps(material(tmp_path / "set", names), Reading(512))
    image, maps = stack.image, stack.maps
    assert [role for _, role, _ in maps] == ["colour", "normal", "height"] and len(image) == 7


@pytest.mark.parametrize(("name", "side"), [("Rock01_Roughness", 48), ("Other_Color", 96)])
def test_the_offending_file_is_named(tmp_path, name, side):
    write_image(material(tmp_path / "set") / f"{name}.png", blobs(side, 96))
    with pytest.raises(texnets.TexnetsError, match=name):
        read_maps("set", Reading(512))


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


def bumps(directx=False):
    """A height map, and its normals."""
    height = blobs(96, 96, sigma=3)[0]
    down, across = torch.gradient(8 * height)
    vectors = torch.stack([-across, -down if directx else down, torch.ones(96, 96)])
    return height[None], F.normalize(vectors, dim=0) / 2 + 0.5


def read(folder, files, **options):
    for name, image in ({"mud_color.png": blobs(96, 96)} | files).items():
        with image_writer(folder / name, image.shape[:0:-1], len(image), 16 if name.endswith("png") else 32) as write:
            write(image)
    return read_dataset([folder], 512, material=True, **options)


def test_data_in_alpha_leaves_the_colour_and_the_normals_alone(tmp_path):
    height, normal = bumps()
    files = {"mud_color.png": torch.cat([blobs(96, 96), height]), "mud_normal.png": torch.cat([normal, height])}
    dataset = read(tmp_path, files)
    assert [role for _, role, _ in dataset.maps] == ["colour", "alpha", "normal", "alpha"]
    assert (dataset.first - torch.cat(list(files.values()))).abs().max() < 1e-4


@pytest.mark.parametrize(
    ("name", "pack"),
    [
        ("mud_normal.png", lambda n: torch.cat([n[:2], 0 * n[:1]])),
        ("mud_normal.png", lambda n: torch.cat([n[:2], n[:1] ** 0])),
        ("mud_normal.png", lambda n: torch.stack([n[0] ** 0, n[1], n[1], n[0]])),
        ("mud_normal.exr", lambda n: n),
        ("mud_normal.exr", lambda n: 2 * n - 1),
        ("mud_normal.exr", lambda n: torch.cat([2 * n[:2] - 1, 0 * n[:1]])),
    ],
    ids=["black blue", "white blue", "DXT5nm", "float", "signed", "signed without z"],
)
def test_normals_are_whole_however_they_were_packed(tmp_path, name, pack):
    normal = bumps()[1]
    assert (read(tmp_path, {name: pack(normal)}).first[3:] - normal).abs().max() < 1e-4


@pytest.mark.parametrize("directx", [False, True])
def test_the_way_that_green_points_is_measured_and_turns_with_the_corners(tmp_path, directx):
    height, normal = bumps(directx)
    dataset = read(tmp_path, {"mud_normal.png": normal, "mud_height.png": height}, corners="48,0,96,48,48,96,0,48")
    assert dataset.encodings[1].directx == directx
    down, across = torch.gradient(dataset.first[6])
    for channel, slope in ((3, -across), (4, -down if directx else down)):
        assert np.corrcoef(dataset.first[channel].flatten(), slope.flatten())[0, 1] > 0.97


def test_odd_maps_are_carried_and_everything_is_said(tmp_path):
    (tmp_path / "mud.sbsar").touch()
    height, colour = bumps()[0], blobs(96, 96, seed=1)
    files = {
        "mud_height.png": height.expand(3, -1, -1),
        "mud_roughness.png": height[:, ::2, ::2],
        "mud_metallic.png": torch.zeros(1, 4, 8),
        "mud_specular.png": colour,
        "mud_wetness.png": colour,
    }
    dataset = read(tmp_path, files)
    roles = [("colour", 3), ("height", 1), ("roughness", 1), ("metalness", 1), ("specular", 3), ("other", 3)]
    assert [each[1:] for each in dataset.maps] == roles and dataset.first.shape == (12, 96, 96)
    for phrase in ("height (height, 16 bits)", "Skipped mud.sbsar", "Scaled mud_roughness.png", "mud_wetness.png has"):
        assert phrase in " ".join(dataset.notes)


def test_a_map_larger_than_the_colour_keeps_its_pixels(tmp_path):
    height = blobs(192, 192)[:1]
    assert (read(tmp_path, {"mud_height.png": height}).first[3:] - height).abs().max() < 1e-4
