"""endless.glsl, filled in for one generator and put into each shading language.

The source keeps to what the languages share: no struct, no implicit conversion, no vector made from one scalar.
No name of the user's goes into it.
"""

import re
from collections.abc import Mapping, Sequence
from importlib.resources import files
from string import Template

from texnets.export.shader.probes import Probe
from texnets.export.shader.table import Constant, Table
from texnets.plane import MIX_LAST_SHIFT, MIX_ROUNDS

TAPS = 4
ZERO_SEED = "uint(0)"
ORIENTATION = """\
// Define this as true where the pictures are loaded bottom row first and v runs up, as in Unity and three.js.
#ifndef ENDLESS_BOTTOM_UP
#define ENDLESS_BOTTOM_UP false
#endif"""
# Unity makes the sampler that such a name describes.
HLSL_SAMPLER, HLSL_HARD_SAMPLER = "endless_trilinear_repeat_aniso8", "endless_point_repeat"
Maps = Mapping[str, Probe | None]  # by name; a colour map has a probe
SRGB = """\
vec3 $name_decoded(vec3 colour) {
  vec3 curved = pow((max(colour, vec3(0.0, 0.0, 0.0)) + vec3(0.055, 0.055, 0.055)) / 1.055, vec3(2.4, 2.4, 2.4));
  return mix(colour / 12.92, curved, step(vec3(0.04045, 0.04045, 0.04045), colour));
}

vec3 $name_encoded(vec3 light) {
  vec3 curved = 1.055 * pow(max(light, vec3(0.0, 0.0, 0.0)), vec3(1.0, 1.0, 1.0) / 2.4);
  return mix(light * 12.92, curved - vec3(0.055, 0.055, 0.055), step(vec3(0.0031308, 0.0031308, 0.0031308), light));
}"""
GLSL_TO_HLSL = {
    r"\bvec(\d)": r"float\1",
    r"\bivec(\d)": r"int\1",
    r"\bmix\(": "lerp(",
    r"\bfract\(": "frac(",
    r"\bdFd([xy])\(": r"dd\1(",
    r"(?m)^const ": "static const ",
    r"texelFetch\((\w+), (\w+), 0\)": r"\1.Load(int3(\2, 0))",
    r"textureGrad\((\w+), ": rf"\1.SampleGrad({HLSL_SAMPLER}, ",
    r"textureLod\((\w+), ": rf"\1.SampleLevel({HLSL_SAMPLER}, ",
}


def _literal(value: Constant) -> str:
    if isinstance(value, tuple):
        return ", ".join(map(_literal, value))
    return str(value).lower() if isinstance(value, int) else re.sub(r"(?<=\d)0+$", "", f"{value:.8f}")


def _mix() -> str:
    rounds = [f"  value = (value ^ (value >> uint({shift}))) * uint({factor});" for shift, factor in MIX_ROUNDS]
    return "\n".join([*rounds, f"  return value ^ (value >> uint({MIX_LAST_SHIFT}));"])


def srgb_functions(name: str) -> str:
    return SRGB.replace("$name", name)


def _fetches(maps: Maps) -> str:
    """Each map as the weighted sum of the taps. Away from seams, one tap has all the weight.

    A colour map is summed as sRGB numbers, and returned as the engine gave it.
    """
    lines = [f"  {name}_map = vec4(0.0, 0.0, 0.0, 0.0);" for name in maps]
    probes = {name: probe for name, probe in maps.items() if probe}
    for name, probe in probes.items():
        x, y = map(_literal, probe.uv)
        read = f"textureLod(endless_{name}, vec2({x}, ENDLESS_BOTTOM_UP ? 1.0 - {y} : {y}), 0.0).{'rgb'[probe.channel]}"
        lines.append(f"  bool {name}_is_light = {read} < {_literal(probe.threshold)}; // Does the engine decode sRGB?")
    for n in range(TAPS):
        lines.append(f"  if (tap{n}.z != 0.0) {{")
        for name in maps:
            fetch = f"textureGrad(endless_{name}, tap{n}.xy, gradients{n}.xy, gradients{n}.zw)"
            fetch = f"endless_as_srgb({fetch}, {name}_is_light)" if name in probes else fetch
            lines.append(f"    {name}_map += tap{n}.z * {fetch};")
        lines.append("  }")
    lines += [f"  {name}_map = clamp({name}_map, 0.0, 1.0);" for name in maps]
    lines += [
        f"  if ({name}_is_light) {{\n    {name}_map.rgb = endless_decoded({name}_map.rgb);\n  }}" for name in probes
    ]
    return "\n".join(lines)


def filled_in(table: Table, maps: Maps, declarations: Sequence[str], seed_high: str = ZERO_SEED) -> str:
    """The source for textures named `endless_table` and `endless_<map>`, which `declarations` must declare."""
    source = Template((files("texnets.export.shader") / "endless.glsl").read_text("utf-8"))
    return source.substitute(
        {name: _literal(value) for name, value in table.constants.items()},
        declarations="\n".join(declarations),
        mix=_mix(),
        srgb=srgb_functions("endless"),
        seed_high=seed_high,
        outputs=", ".join(f"out vec4 {name}_map" for name in maps),
        fetches=_fetches(maps),
    )


def glsl(table: Table, maps: Maps, seed_high: str = ZERO_SEED) -> str:
    """GLSL ES 3.00, to follow a `#version` line. `seed_high` is the code for a seed's bits past the 32nd."""
    samplers = [f"uniform highp sampler2D endless_{name};" for name in ("table", *maps)]
    return filled_in(table, maps, ["precision highp float;", "precision highp int;", ORIENTATION, *samplers], seed_high)


def hlsl(table: Table, maps: Maps) -> str:
    textures = [f"Texture2D<float4> endless_{name};" for name in ("table", *maps)]
    code = filled_in(table, maps, [ORIENTATION, *textures, f"SamplerState {HLSL_SAMPLER};"])
    for pattern, replacement in GLSL_TO_HLSL.items():
        code = re.sub(pattern, replacement, code)
    return code.replace(HLSL_SAMPLER, HLSL_HARD_SAMPLER) if table.constants["hard"] else code
