"""What the exported shader costs in time and in quality, beside plain tiling and hex tiling on the same renderer.

    python scripts/benchmark_shader.py GENERATOR... [--measure time repetition dists] [--picture FILE]

It needs moderngl, and EGL on Linux. `--picture` gets a row for each generator: plain tiling, hex tiling and the shader,
eight photographs across, then the last two close up.
"""

import argparse
import re
import sys
import tempfile
import time
from pathlib import Path

import moderngl
import numpy as np
import torch
from PIL import Image

import texnets
from texnets.export import export
from texnets.files.reading import read_image
from texnets.metrics import DISTS, Repetition
from texnets.metrics.far_view import FAR_SIDE, scaled
from texnets.sampling.generator_file import read_artifact

MEASURES = ("time", "repetition", "dists")
SIDE, PANEL, SEEDS = 512, 320, 2
HEADER = "#version 330\n"
WHOLE_VIEWPORT = "void main() { gl_Position = vec4(gl_VertexID == 1 ? 3 : -1, gl_VertexID == 2 ? 3 : -1, 0, 1); }"
# Three copies, shifted by the corners of a triangle of a grid and blended (Heitz and Neyret 2018), without their
# histogram tables or turning: the cheapest form.
HEX_TILING = """
vec2 hex_shift(vec2 corner) { return fract(sin(corner * mat2(127.1, 311.7, 269.5, 183.3)) * 43758.5453); }
vec4 hex_tiled(sampler2D map, vec2 uv) {
  vec2 skewed = mat2(1.0, 0.0, -0.57735, 1.1547) * uv * 3.464, cell = floor(skewed), part = fract(skewed);
  float upper = step(1.0, part.x + part.y);
  vec3 shares = abs(vec3(1.0 - part.x - part.y, part - upper));
  shares *= shares * shares;
  vec2 dx = dFdx(uv), dy = dFdy(uv);
  return (shares.x * textureGrad(map, uv + hex_shift(cell + upper), dx, dy)
    + shares.y * textureGrad(map, uv + hex_shift(cell + vec2(1.0 - upper, upper)), dx, dy)
    + shares.z * textureGrad(map, uv + hex_shift(cell + vec2(upper, 1.0 - upper)), dx, dy)) / dot(shares, vec3(1.0));
}
"""
VIEWS = {  # the UV under `pixel`, which counts from the top left of a square of `side` px
    "one texel a pixel": "pixel / vec2(ENDLESS_SIZE)",
    "eight across": "8.0 * pixel / side",
    "ground plane": "vec2(pixel.x - side / 2.0, -side) / (pixel.y + side / 40.0)",
}


class Renderer:
    """Draws with the files of an exported folder, as an OpenGL program would."""

    def __init__(self, folder: Path, bottom_up: bool = False, smooth: bool = True) -> None:
        self.context = moderngl.create_standalone_context(**({"backend": "egl"} if sys.platform == "linux" else {}))
        self.source = f"#define ENDLESS_BOTTOM_UP {str(bottom_up).lower()}\n" + (folder / "endless.glsl").read_text()
        self.textures = re.findall(r"sampler2D endless_(\w+);", self.source)
        self.maps = self.textures[1:]
        for unit, name in enumerate(self.textures):
            picture = Image.open(folder / f"{name}.png")
            if picture.mode == "I;16":
                picture = Image.fromarray((np.array(picture) / 257).round().astype(np.uint8))
            pixels = np.array(picture.convert("RGBA"))[:: -1 if bottom_up else 1]
            texture = self.context.texture(picture.size, 4, pixels.tobytes())
            texture.build_mipmaps()
            # No anisotropy: Mesa's software renderer would then ignore the gradients that the shader gives.
            if not smooth:
                texture.filter = moderngl.NEAREST, moderngl.NEAREST
            texture.use(unit)

    def endless(self, shown: str, seed: int = 0, shift: tuple[int, int] = (0, 0)) -> str:
        """Statements that set `result` to an expression in the maps, as the shader gives them."""
        names = ", ".join(f"{name}_map" for name in self.maps)
        return f"vec4 {names}; endless(uv, ivec2{shift}, {seed}u, {names}); result = {shown};"

    def prepare(self, side: int, uv: str, statements: str) -> moderngl.VertexArray:
        main = f"float side = {side}.0; vec2 pixel = gl_FragCoord.xy, uv = {uv}; {statements}"
        fragment = f"{HEADER}{self.source}{HEX_TILING}out vec4 result;\nvoid main() {{ {main} }}"
        program = self.context.program(vertex_shader=HEADER + WHOLE_VIEWPORT, fragment_shader=fragment)
        for unit, name in enumerate(self.textures):
            if f"endless_{name}" in program:
                program[f"endless_{name}"] = unit
        self.context.simple_framebuffer((side, side)).use()
        return self.context.vertex_array(program, [])

    def draw(self, side: int, uv: str, statements: str) -> np.ndarray:
        """(side, side, 4) bytes."""
        self.prepare(side, uv, statements).render(vertices=3)
        return np.frombuffer(self.context.fbo.read(components=4), np.uint8).reshape(side, side, 4)

    def seconds(self, side: int, uv: str, statements: str, frames: int = 6) -> float:
        """The quickest frame. The first also compiles."""
        triangle, times = self.prepare(side, uv, statements), []
        for _ in range(frames):
            began = time.perf_counter()
            triangle.render(vertices=3)
            self.context.finish()
            times.append(time.perf_counter() - began)
        return min(times)

    def methods(self, maps: list[str]) -> dict[str, str]:
        return {
            "plain": "result = " + " * ".join(f"texture(endless_{name}, uv)" for name in maps) + ";",
            "hex tiling": "result = " + " * ".join(f"hex_tiled(endless_{name}, uv)" for name in maps) + ";",
            "endless": self.endless(" * ".join(f"{name}_map" for name in maps)),
        }


def as_tensor(pixels: np.ndarray) -> torch.Tensor:
    return torch.tensor(pixels[..., :3]).permute(2, 0, 1) / 255


def print_times(renderer: Renderer) -> None:
    for count in sorted({1, len(renderer.maps)}):
        methods = renderer.methods(renderer.maps[:count])
        for view, uv in VIEWS.items():
            plain, hexagons, endless = (renderer.seconds(SIDE, uv, each) for each in methods.values())
            print(f"  {count} map(s), {view}: {endless / plain:.1f}x plain, {endless / hexagons:.1f}x hex tiling")


def print_repetition(renderer: Renderer) -> None:
    metric = Repetition(nearest=FAR_SIDE // 4)
    for name, statements in renderer.methods(renderer.maps[:1]).items():
        picture = renderer.draw(8 * FAR_SIDE, VIEWS["eight across"], statements)
        print(f"  repetition, {name}: {metric(as_tensor(picture)):.2f}")


def print_dists(renderer: Renderer, generator: texnets.TextureGenerator, exemplar: torch.Tensor) -> None:
    """On the same squares of the plane, as large as the exemplar, with everything shrunk to `SIDE`."""
    side = min(exemplar.shape[1:])
    metric = DISTS(scaled(exemplar[:, :side, :side], SIDE / side))
    scores: dict[str, list[float]] = {"network": [], "shader": []}
    for seed in range(SEEDS):
        shown = renderer.draw(side, VIEWS["one texel a pixel"], renderer.endless("colour_map", seed))
        for name, picture in (("network", generator.sample_tensor(side, seed)[:3]), ("shader", as_tensor(shown))):
            scores[name].append(float(metric.score(scaled(picture, SIDE / side))))
    print("  DISTS:", ", ".join(f"{name} {np.mean(each):.3f}" for name, each in scores.items()))


def picture_row(renderer: Renderer) -> np.ndarray:
    methods = list(renderer.methods(renderer.maps[:1]).values())
    far = [renderer.draw(PANEL, VIEWS["eight across"], each) for each in methods]
    near = [renderer.draw(PANEL, "0.6 * pixel / side", each) for each in methods[1:]]
    return np.hstack([np.pad(panel[..., :3], ((2, 2), (2, 2), (0, 0)), constant_values=255) for panel in far + near])


@torch.no_grad()
def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("generators", nargs="+")
    parser.add_argument("--measure", nargs="*", choices=MEASURES, default=MEASURES)
    parser.add_argument("--picture", type=Path)
    arguments, rows = parser.parse_args(), []
    for source in arguments.generators:
        with tempfile.TemporaryDirectory() as folder:
            export(read_artifact(source), "shader", Path(folder))
            renderer, exemplar = Renderer(Path(folder)), read_image(Path(folder, "colour.png"))
        print(source, "on", renderer.context.info["GL_RENDERER"])
        if "time" in arguments.measure:
            print_times(renderer)
        if "repetition" in arguments.measure:
            print_repetition(renderer)
        if "dists" in arguments.measure:
            print_dists(renderer, texnets.load(source), exemplar)
        if arguments.picture:
            rows.append(picture_row(renderer))
    if arguments.picture:
        Image.fromarray(np.vstack(rows)).save(arguments.picture, quality=80)


if __name__ == "__main__":
    main()
