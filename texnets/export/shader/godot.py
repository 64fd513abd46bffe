"""The shader as a ready material for Godot 3 and 4, with the import settings that its pictures need."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass

from texnets.data.surface import Surface
from texnets.export.maps import MapPicture
from texnets.export.shader.languages import Maps, filled_in
from texnets.export.shader.table import Table

log = logging.getLogger(__name__)
USUAL_REPEATS = 8
# Godot 3 stores every picture as sRGB and turns the decoding off for data, a switch that texelFetch ignores.
UNDECODED_FETCH = (
    "texelFetch(endless_table, texel, 0)",
    "textureLod(endless_table, (vec2(texel) + vec2(0.5, 0.5)) / vec2(textureSize(endless_table, 0)), 0.0)",
)


@dataclass(frozen=True)
class Version:
    """What differs between Godot's major versions."""

    number: int
    shader_file: str
    srgb_hint: str
    samples_by_hints: bool  # Godot 3 takes filtering and wrapping from the picture's import settings.
    normal_output: str
    scissor_output: str


VERSIONS = (
    Version(3, "godot3.shader", "hint_albedo", False, "NORMALMAP", "ALPHA_SCISSOR"),
    Version(4, "godot4.gdshader", "source_color", True, "NORMAL_MAP", "ALPHA_SCISSOR_THRESHOLD"),
)


def _fragment(version: Version, pictures: Sequence[MapPicture], surface: Surface) -> str:
    components = {
        index: f"{picture.identifier}_map.{letter}"
        for picture in pictures
        for index, letter in zip(picture.channels, "rgba")
    }
    outputs = {
        "colour": "ALBEDO",
        "normal": version.normal_output,
        "roughness": "ROUGHNESS",
        "metalness": "METALLIC",
        "occlusion": "AO",
        "emission": "EMISSION",
        "opacity": "ALPHA",
    }
    names = ", ".join(f"{picture.identifier}_map" for picture in pictures)
    lines = [f"vec4 {names};", f"endless(UV * repeats, ivec2(0, 0), uint(plane_seed), {names});"]
    for key, output in outputs.items():
        if surface.has(key) or key == "roughness":
            values = surface.expressions(components.__getitem__, key)
            lines.append(f"{output} = {values[0] if len(values) == 1 else 'vec3(' + ', '.join(values) + ')'};")
    if surface.has("opacity"):
        lines.append(f"{version.scissor_output} = 0.5;")
    return "\nvoid fragment() {\n" + "".join(f"  {line}\n" for line in lines) + "}\n"


def _shader(
    version: Version, table: Table, pictures: Sequence[MapPicture], maps: Maps, surface: Surface, hard: bool
) -> str:
    declarations = [
        "shader_type spatial;",
        "",
        "const bool ENDLESS_BOTTOM_UP = false;",
        f"uniform vec2 repeats = vec2({USUAL_REPEATS}.0, {USUAL_REPEATS}.0); // photographs to a unit of UV",
        "uniform int plane_seed = 0;",
        "uniform sampler2D endless_table;",
    ]
    for picture in pictures:
        hints = [version.srgb_hint] if picture.is_colour else []
        if version.samples_by_hints:
            hints += ["filter_nearest_mipmap" if hard else "filter_linear_mipmap_anisotropic", "repeat_enable"]
        declarations.append(
            f"uniform sampler2D endless_{picture.identifier}{' : ' if hints else ''}{', '.join(hints)};"
        )
    code = filled_in(table, maps, declarations)
    if version.number == 3:
        code = code.replace(*UNDECODED_FETCH)
    return code + _fragment(version, pictures, surface)


def _material(version: Version, textures: Sequence[str]) -> str:
    """A text resource. Godot 4 still reads the format of Godot 3, under its own names for things."""
    kind, parameter = ("Texture", "shader_param") if version.number == 3 else ("Texture2D", "shader_parameter")
    lines = ['[gd_resource type="ShaderMaterial" format=2]', ""]
    lines.append(f'[ext_resource path="{version.shader_file}" type="Shader" id=1]')
    lines += [f'[ext_resource path="{name}.png" type="{kind}" id={n}]' for n, name in enumerate(textures, 2)]
    lines += ["", "[resource]", "shader = ExtResource( 1 )"]
    lines += [f"{parameter}/endless_{name} = ExtResource( {n} )" for n, name in enumerate(textures, 2)]
    return "\n".join([*lines, ""])


def _import_settings(mipmaps: bool, smooth: bool) -> str:
    """Each version ignores the other's keys. Left alone, both compress a picture once a 3D material uses it."""
    settings = {
        "compress/mode": 0,
        "detect_3d": False,
        "detect_3d/compress_to": 0,
        "process/fix_alpha_border": False,
        "mipmaps/generate": mipmaps,
        "flags/mipmaps": mipmaps,
        "flags/repeat": 1,
        "flags/filter": smooth,
        "flags/anisotropic": smooth,
    }
    return '[remap]\nimporter="texture"\n\n[params]\n' + "".join(f"{k}={str(v).lower()}\n" for k, v in settings.items())


def godot_files(
    table: Table, pictures: Sequence[MapPicture], maps: Maps, surface: Surface, hard: bool
) -> dict[str, str]:
    if surface.unused:
        log.warning("The Godot material leaves out %s; the shader itself returns every map.", ", ".join(surface.unused))
    texts = {f"{name}.png.import": _import_settings(mipmaps=True, smooth=not hard) for name in maps}
    texts["table.png.import"] = _import_settings(mipmaps=False, smooth=False)
    for version in VERSIONS:
        texts[version.shader_file] = _shader(version, table, pictures, maps, surface, hard)
        texts[f"godot{version.number}.tres"] = _material(version, ["table", *maps])
    return texts
