import json
import os
import shlex
import shutil
import subprocess
import sys
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path

import OpenEXR
import pytest
import torch
from consumers import material, needs
from tiny import ROOT, blobs

from texnets.files.gamuts import to_light
from texnets.files.reading import read_raster
from texnets.files.writing import write_image

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="the programs are shell scripts")
needs_blender = needs("blender")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """After one visit to Blender, in which a material with awkward maps was trained, drawn and rendered."""
    folder, maps = tmp_path_factory.mktemp("blender"), material()
    (folder / "mud").mkdir()
    mask_map = torch.cat([blobs(96, 96, seed=5), maps[7:8]])  # metalness, occlusion, detail, and gloss in alpha
    files = {"color": maps[:4], "normal_dx": maps[4:7], "height": maps[8:], "maskmap": mask_map}
    for name, values in files.items():
        write_image(folder / "mud" / f"mud_{name}.png", values)
    texnets = f'PYTHONPATH={shlex.quote(str(ROOT))} exec {shlex.quote(sys.executable)} -m texnets "$@"'
    for name, line in {"texnets": texnets, "endless": "exec sleep 100"}.items():
        (folder / name).write_text(f"#!/bin/sh\n{line}\n")
        (folder / name).chmod(0o755)
    shutil.make_archive(folder / "addon", "zip", ROOT / "blender", "texnets_blender")
    own = {f"BLENDER_USER_{name}": str(folder / name) for name in ("CONFIG", "SCRIPTS")}
    for path in own.values():
        Path(path, "addons").mkdir(parents=True)
    # Debian's Blender would take the first Python on PATH for its own.
    environment = os.environ | own | {"PATH": os.defpath}
    script = Path(__file__).with_name("inside_blender.py")
    words = ["--background", "--factory-startup", "--python-exit-code", "1", "--python", script]
    subprocess.run([shutil.which("blender"), *words], cwd=folder, env=environment, check=True, timeout=600)
    return folder


@pytest.fixture(scope="module")
def seen(folder):
    return json.loads((folder / "seen.json").read_text())


def rendered(folder, name):
    with OpenEXR.File(str(folder / f"{name}.exr")) as file:
        return torch.from_numpy(next(iter(file.channels().values())).pixels).permute(2, 0, 1)[:3].float()


def drawn(seen, ending):
    return read_raster(next(path for path in seen["images"] if path.endswith(f"{ending}.png")), as_data=True)


@needs_blender
def test_each_map_reaches_its_input_in_its_colour_space(folder, seen):
    colour, mask = drawn(seen, "color"), drawn(seen, "maskmap")
    expected = {
        "Base Color": to_light(colour.values) * mask.values[1],
        "Alpha": colour.alpha,
        "Metallic": mask.values[:1],
        "Roughness": 1 - mask.alpha,
        "Normal": drawn(seen, "normalGL").values,
    }
    for name, values in expected.items():
        assert (rendered(folder, name) - values).abs().mean() < 0.01, name
    assert sorted(seen["images"].values()) == ["Non-Color"] * 3 + ["sRGB"] and seen["displaced"]
    assert seen["made"] == "Made mud 3." and rendered(folder, "lit").std() > 0.005


@needs_blender
def test_rarer_maps_find_their_inputs_and_a_missing_colour_space_is_said(seen):
    assert sorted(seen["others"]) == ["Base", "Emission", "Height", "Specular"]
    assert len(seen["notes"]) == 1 and "reads it as sRGB" in seen["notes"][0]


@needs_blender
def test_a_job_runs_beside_blender_and_can_be_cancelled(seen):
    assert seen["while running"] == [True, None, False] and seen["cancelled"] == ["Cancelled.", True, 0]


@needs_blender
def test_a_mistake_shows_its_cause_and_remedy(seen, cli):
    assert seen["mistake"] == cli("info", "pretrained:ulyanov-pebles")[2].strip()
    assert "Select an object" in seen["no object"] and "preferences" in seen["no program"]


def test_files_are_matched_to_maps_past_alpha_and_a_second_normal_map():
    spec = spec_from_file_location("commands", ROOT / "blender/texnets_blender/commands.py")
    spec.loader.exec_module(commands := module_from_spec(spec))
    layouts = [("colour", []), ("normal", []), ("alpha", [""]), ("normal", []), ("metalness", []), ("alpha", ["gloss"])]
    info = {
        "maps": [("", role, 1) for role, _ in layouts],
        "encodings": [{"layout": layout, "gamut": "srgb", "bits": 32} for _, layout in layouts],
    }
    files = commands.map_files(info, ["a", "b", "c"])
    assert [(file.role, file.alpha) for file in files] == [("colour", ""), ("normal", ""), ("metalness", "gloss")]
    assert commands.sample_flags(info) == ["--tile", "--normals=opengl", "--bits=16"]
