"""endless.glsl, filled in for one generator and put into each shading language.

The source keeps to what the languages share: no struct, no implicit conversion, no vector made from one scalar.
No name of the user's goes into it.
"""

import re
from collections.abc import Sequence
from importlib.resources import files
from string import Template

from texnets.export.shader.table import Constant, Table
from texnets.generators.plane import MIX_LAST_SHIFT, MIX_ROUNDS

TAPS = 4
ZERO_SEED = "uint(0)"
ORIENTATION = """\
// Define this as true where the pictures are loaded bottom row first and v runs up, as in Unity and three.js.
#ifndef ENDLESS_BOTTOM_UP
#define ENDLESS_BOTTOM_UP false
#endif"""
HLSL_SAMPLER = "endless_trilinear_repeat_aniso8"  # Unity makes the sampler that such a name describes.
GLSL_TO_HLSL = {
    r"\bvec(\d)": r"float\1",
    r"\bivec(\d)": r"int\1",
    r"\bmix\(": "lerp(",
    r"\bfract\(": "frac(",
    r"\bdFd([xy])\(": r"dd\1(",
    r"(?m)^const ": "static const ",
    r"texelFetch\((\w+), (\w+), 0\)": r"\1.Load(int3(\2, 0))",
    r"textureGrad\((\w+), ": rf"\1.SampleGrad({HLSL_SAMPLER}, ",
}


def _literal(value: Constant) -> str:
    if isinstance(value, tuple):
        return ", ".join(map(_literal, value))
    return str(value).lower() if isinstance(value, int) else re.sub(r"(?<=\d)0+$", "", f"{value:.8f}")


def _mix() -> str:
    rounds = [f"  value = (value ^ (value >> uint({shift}))) * uint({factor});" for shift, factor in MIX_ROUNDS]
    return "\n".join([*rounds, f"  return value ^ (value >> uint({MIX_LAST_SHIFT}));"])


def _fetches(maps: Sequence[str]) -> str:
    """Each map as the weighted sum of the taps. Away from seams, one tap has all the weight."""
    lines = [f"  {name}_map = vec4(0.0, 0.0, 0.0, 0.0);" for name in maps]
    for n in range(TAPS):
        place = f"tap{n}.xy, gradients{n}.xy, gradients{n}.zw"
        sums = [f"    {name}_map += tap{n}.z * textureGrad(endless_{name}, {place});" for name in maps]
        lines += [f"  if (tap{n}.z != 0.0) {{", *sums, "  }"]
    return "\n".join([*lines, *(f"  {name}_map = clamp({name}_map, 0.0, 1.0);" for name in maps)])


def filled_in(table: Table, maps: Sequence[str], declarations: Sequence[str], seed_high: str = ZERO_SEED) -> str:
    """The source for textures named `endless_table` and `endless_<map>`, which `declarations` must declare."""
    source = Template((files("texnets.export.shader") / "endless.glsl").read_text("utf-8"))
    return source.substitute(
        {name: _literal(value) for name, value in table.constants.items()},
        declarations="\n".join(declarations),
        mix=_mix(),
        seed_high=seed_high,
        outputs=", ".join(f"out vec4 {name}_map" for name in maps),
        fetches=_fetches(maps),
    )


def glsl(table: Table, maps: Sequence[str], seed_high: str = ZERO_SEED) -> str:
    """GLSL ES 3.00, to follow a `#version` line. `seed_high` is the code for a seed's bits past the 32nd."""
    samplers = [f"uniform highp sampler2D endless_{name};" for name in ("table", *maps)]
    return filled_in(table, maps, ["precision highp float;", "precision highp int;", ORIENTATION, *samplers], seed_high)


def hlsl(table: Table, maps: Sequence[str]) -> str:
    textures = [f"Texture2D<float4> endless_{name};" for name in ("table", *maps)]
    code = filled_in(table, maps, [ORIENTATION, *textures, f"SamplerState {HLSL_SAMPLER};"])
    for pattern, replacement in GLSL_TO_HLSL.items():
        code = re.sub(pattern, replacement, code)
    return code
