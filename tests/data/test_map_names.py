from contextlib import suppress
from pathlib import PurePath

import pytest
from hypothesis import given
from hypothesis import strategies as st

from texnets.data.map_names import identify, kind_of, looks_like_material
from texnets.errors import TexnetsError

# For each library: the pattern of its names, and its maps with their roles, in the order that we give them.
LIBRARIES = {
    "ambientCG": ("{}_2K-JPG_{}", "Color NormalGL NormalDX Displacement Roughness Metalness AmbientOcclusion Opacity"),
    "Poly Haven": ("{}_{}_4k", "diff nor_gl nor_dx disp rough metal ao alpha"),
    "Megascans": ("{}_4K_{}", "Albedo Normal - Displacement Roughness Metalness AO Opacity"),
    "Poliigon": ("{}_{}_3K", "COL NRM - DISP16 ROUGHNESS METALNESS AO MASK"),
    "Poliigon's workflows": ("{}_{}_2K_METALNESS", "COL NRM - DISP ROUGHNESS METALNESS AO MASK"),
    "Substance": ("{}_{}", "Base_Color Normal_OpenGL Normal_DirectX Height Roughness Metallic Mixed_AO Opacity"),
    "Unity": ("{}_{}", "BaseMap NormalMap - HeightMap - MetallicSmoothness Occlusion -"),
    "Unreal": ("T_{}_{}", "BC N - H R M AO -"),
    "by hand": ("{} - {}", "colour normals - bump roughness metallic ao transparency"),
}
ROLES = ["colour", "normal", "normal", "height", "roughness", "metalness", "occlusion", "opacity"]
words = st.sampled_from(["mud", "Rock020", "rusty", "metal", "rough", "base", "normal", "été", "石", "02", "D", "col"])
stems = st.lists(words, min_size=1, max_size=3).map("_".join)


def paths(text):
    return [PurePath(name if "." in name else f"{name}.png") for name in text.split()]


def found(text):
    return " ".join(f"{file.name}:{file.kind.role}" for file in identify(paths(text), "set").maps)


@given(stems, st.sampled_from(list(LIBRARIES.values())), st.sets(st.integers(2, 7)), st.randoms())
def test_a_librarys_set_is_understood_under_any_stem_in_any_order(stem, library, others, random):
    pattern, names = library[0], library[1].split()
    chosen = [index for index in (0, 1, *sorted(others)) if names[index] != "-"]
    expected = [(PurePath(pattern.format(stem, names[index]) + ".png"), names[index], ROLES[index]) for index in chosen]
    files = random.sample([path for path, _, _ in expected], len(expected))
    assert [(file.path, file.name, file.kind.role) for file in identify(files, "set").maps] == expected
    assert looks_like_material(files)


@given(st.lists(st.lists(words | st.text("a1K_. -(", max_size=3), max_size=4).map("_".join), max_size=6, unique=True))
def test_any_names_are_refused_or_each_accounted_for(names):
    files = [PurePath(f"x{name}.png") for name in names]
    looks_like_material(files)
    with suppress(TexnetsError):
        result = identify(files, "set")
        assert sorted([*(file.path for file in result.maps), *result.skipped]) == sorted(files)
        assert result.maps[0].kind.role == "colour"
        assert len({file.name.lower() for file in result.maps}) == len(result.maps)


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        ("rusty_metal rusty_metal_roughness", "color:colour roughness:roughness"),
        ("mud_baseColor mud_metallic_roughness", "baseColor:colour metallic_roughness:packed"),
        ("mud_diff_1k mud_rough_ao_1k mud_ao_1k", "diff:colour ao:occlusion rough_ao:other"),
        ("mud_color mud_wetness mud_detail_normal", "color:colour detail_normal:other wetness:other"),
        ("albedo normal", "albedo:colour normal:normal"),
        ("MudAlbedo MudNormal MudAO", "Albedo:colour Normal:normal AO:occlusion"),
        ("color_mud normal_mud", "color:colour normal:normal"),
        ("M1_COL_VAR1_3K M1_COL_VAR2_3K M1_DISP_3K M1_DISP16_3K.tif", "COL_VAR1:colour COL_VAR2:colour DISP16:height"),
        ("M1_COL_3K M1_NRM_3K M1_Sphere Previews/M1_Cube M1", "COL:colour NRM:normal"),
        ("Rusty_Metal_2K_Albedo Rusty_Metal_2K_Specular", "Albedo:colour Specular:specular"),
        ("wall_col_256 wall_nrm_300", "col:colour nrm:normal"),
    ],
)
def test_awkward_sets(names, expected):
    assert found(names) == expected


def test_the_best_copy_of_a_map_is_used_and_the_rest_are_listed():
    result = identify(paths("2K/a_2K_Albedo.png 4K/a_4K_Albedo.jpg a_4K_Bump.jpg a_4K_Bump.exr holiday"), "set")
    assert [file.path.name for file in result.maps] == ["a_4K_Albedo.jpg", "a_4K_Bump.exr"]
    assert sorted(path.name for path in result.skipped) == ["a_2K_Albedo.png", "a_4K_Bump.jpg", "holiday.png"]


@pytest.mark.parametrize(
    "names",
    [
        "mud_color slate_normal",
        "mud_color mud_normal slate_color slate_normal",
        "mud_color mud_normal mud_slate_color mud_slate_normal",
        "mud/color mud/normal slate/color slate/normal",
    ],
)
def test_two_sets_are_both_named(names):
    assert looks_like_material(paths(names))
    with pytest.raises(TexnetsError, match=r"two sets.*(mud.*slate|slate.*mud)"):
        found(names)


@pytest.mark.parametrize(
    "names",
    [
        "IMG_0001 IMG_0002",
        "brick rusty_metal rough_wall",
        "wood_color brick_color",
        "rusty rusty_metal bark moss slate",
        "wall_a wall_b wall_c wall_d wall_e",
        " ".join(f"wall_{letter}" for letter in "abcdefghijklmnop"),
    ],
)
def test_photographs_are_not_taken_for_a_material(names):
    assert not looks_like_material(paths(names))


@pytest.mark.parametrize(
    ("name", "layout"),
    [
        ("arm", ("occlusion", "roughness", "metalness")),
        ("RMA", ("roughness", "metalness", "occlusion")),
        ("metallicRoughness", ("", "roughness", "metalness")),
        ("MaskMap", ("metalness", "occlusion", "", "gloss")),
        ("nor_dx", ("x", "-y", "z")),
    ],
)
def test_names_say_what_the_channels_hold(name, layout):
    assert kind_of(name).layout == layout


def test_a_set_without_its_colour_is_refused_for_that():
    assert looks_like_material(paths("mud_normal mud_height"))
    with pytest.raises(TexnetsError, match="no colour map"):
        found("mud_normal mud_height")
