import zipfile
from pathlib import Path, PurePath

import pytest
from hypothesis import given
from hypothesis import strategies as st

from texnets.data.exemplars import name_of
from texnets.data.grouping import files_of, group_pictures
from texnets.data.library import find_exemplars
from texnets.data.listing import list_pictures
from texnets.errors import TexnetsError


def paths(text):
    return [PurePath(name if "." in name else f"{name}.png") for name in text.split()]


@pytest.mark.parametrize(
    ("names", "expected", "skipped"),
    [
        ("a b walls/a", {"a.png": 1, "b.png": 1, "walls/a.png": 1}, ""),
        ("mud_color mud_normal Slate_Color Slate_AO holiday", {"mud": 2, "Slate": 2, "holiday.png": 1}, ""),
        (
            "rock_diff rock_nor_gl rock_wet_diff rock_wet_nor_gl rock_wall",
            {"rock": 2, "rock_wet": 2, "rock_wall.png": 1},
            "",
        ),
        ("T_Mud_D T_Mud_N T_Sand_D T_Sand_N", {"T_Mud": 2, "T_Sand": 2}, ""),
        ("color_mud normal_mud color_sand normal_sand", {"mud": 2, "sand": 2}, ""),
        ("Mud/textures/m_diff_1k Mud/textures/m_rough_1k Mud/m_preview Mud/m_wetness", {"Mud": 4}, ""),
        ("Mud/1K/m_col Mud/2K/m_col Mud/2K/m_nrm Mud/Previews/m_sphere", {"Mud": 4}, ""),
        ("a/color a/normal b/color b/normal b/wet/color b/wet/normal", {"a": 2, "b": 2, "b/wet": 2}, ""),
        ("mud_color mud_normal mud/color mud/normal", {"mud_maps": 2, "mud": 2}, ""),
        ("a_color a_normal a_preview b_color b_normal b_sphere", {"a": 2, "b": 2}, "a_preview b_sphere"),
        ("wall_render plaster_rough slate_normal", {"wall_render.png": 1, "plaster_rough.png": 1}, "slate_normal"),
        ("mud_normal mud_roughness", {"mud": 2}, ""),  # to be refused for its lack of colour
    ],
)
def test_pictures_are_sorted_into_materials_and_photographs(names, expected, skipped):
    groups, left_out = group_pictures(paths(names))
    assert {group.part.as_posix(): len(group.files) for group in groups} == expected
    assert all(group.material == (len(group.files) > 1) for group in groups) and list(left_out) == paths(skipped)


words = st.sampled_from(["mud", "Mud", "rock", "metal", "color", "normal", "D", "N", "2K", "preview", "maps", "石"])
files = st.tuples(st.lists(words, max_size=2), st.lists(words, min_size=1, max_size=3).map("_".join))


@given(st.sets(files.map(lambda file: PurePath(*file[0], f"{file[1]}.png")), max_size=12))
def test_each_picture_is_accounted_for_once_and_each_part_can_be_named(pictures):
    groups, skipped = group_pictures(pictures)
    assert sorted([*skipped, *(path for group in groups for path in group.files)]) == sorted(pictures)
    for group in groups:
        assert list(files_of(group.part, dict.fromkeys(pictures), Path("library"))) == group.files


def test_each_source_leads_to_its_own_files_in_folders_and_zips(tmp_path):
    for path in paths("c#/a c#/mud_color c#/mud_normal Rock/r_color Rock/r_ao .hidden/x notes.txt broken.zip"):
        (tmp_path / "lib" / path).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "lib" / path).touch()
    zips = {"one": "x_color x_normal", "pack": "top/A/color top/A/normal top/b", "text": "readme.txt"}
    for name, members in zips.items():
        with zipfile.ZipFile(tmp_path / "lib" / f"{name}.zip", "w") as archive:
            for member in paths(members):
                archive.writestr(member.as_posix(), b"")
    exemplars, notes = find_exemplars("lib", is_output=lambda path: False)
    readable = [each.source for each in exemplars if each.place.name != "broken"]
    assert len(exemplars) == len(readable) + 1 and notes == ["Skipped notes.txt, text.zip."]
    assert {name_of(source): len(list_pictures(source).pictures) for source in readable if name_of(source) != "a"} == {
        "Rock": 2,
        "mud": 2,
        "one": 2,
        "A": 2,
        "b": 1,
    }
    with pytest.raises(TexnetsError, match="Did you mean 'mud'"):
        list_pictures("lib/c##mudd")
