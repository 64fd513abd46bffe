"""The shader draws what `sample` draws, whether or not the engine decodes its colour map from sRGB."""

import base64
import json
import os
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import numpy as np
import pytest
import torch
from consumers import matched, needs_browser, open_page
from selenium.webdriver.support.wait import WebDriverWait
from tiny import blobs

import texnets
from texnets.export import export
from texnets.files.encoding import Encoding
from texnets.pictures import quantise

SIDE, SEED = 192, 5
THREE = Path(os.environ.get("NODE_PATH", ""), "three", "build")
PLAIN_WEBGL = """
const load = (src) => new Promise((resolve) => Object.assign(new Image(), { src, onload() { resolve(this); } }));
const [table, colour] = await Promise.all(["table.png", "colour.png"].map(load));
const gl = Object.assign(document.createElement("canvas"), { width: SIDE, height: SIDE }).getContext("webgl2");
const program = gl.createProgram(), sources = {
  [gl.VERTEX_SHADER]: "void main() { gl_Position = vec4(gl_VertexID == 1 ? 3 : -1, gl_VertexID == 2 ? 3 : -1, 0, 1); }",
  [gl.FRAGMENT_SHADER]: `${CODE} out vec4 shown; void main() {
    endless(gl_FragCoord.xy / vec2(ENDLESS_SIZE), ivec2(0, 0), ${SEED}u, shown);
    ${DECODES ? "shown.rgb = endless_encoded(shown.rgb);" : ""} }`,
};
for (const [kind, source] of Object.entries(sources)) {
  const shader = gl.createShader(Number(kind));
  gl.shaderSource(shader, `#version 300 es\\n${source}`);
  gl.compileShader(shader);
  gl.attachShader(program, shader);
}
gl.linkProgram(program);
gl.useProgram(program);
Object.entries({ table, colour }).forEach(([name, image], unit) => {
  gl.activeTexture(gl.TEXTURE0 + unit);
  gl.bindTexture(gl.TEXTURE_2D, gl.createTexture());
  gl.texImage2D(gl.TEXTURE_2D, 0, unit && DECODES ? gl.SRGB8_ALPHA8 : gl.RGBA8, gl.RGBA, gl.UNSIGNED_BYTE, image);
  gl.generateMipmap(gl.TEXTURE_2D);
  gl.texParameteri(gl.TEXTURE_2D, gl.TEXTURE_MIN_FILTER, gl.LINEAR_MIPMAP_LINEAR);
  gl.uniform1i(gl.getUniformLocation(program, `endless_${name}`), unit);
});
gl.drawArrays(gl.TRIANGLES, 0, 3);
"""
WITH_THREE = """
const THREE = await import("./three/three.module.js");
const load = (src) => new THREE.TextureLoader().loadAsync(src);
const [table, colour] = await Promise.all(["table.png", "colour.png"].map(load));
Object.assign(colour, { colorSpace: THREE.SRGBColorSpace, wrapS: THREE.RepeatWrapping, wrapT: THREE.RepeatWrapping });
const material = new THREE.ShaderMaterial({
  uniforms: { endless_table: { value: table }, endless_colour: { value: colour } },
  defines: { ENDLESS_BOTTOM_UP: "true" },
  vertexShader: "void main() { gl_Position = vec4(position, 1.0); }",
  fragmentShader: `${CODE} void main() {
    endless(vec2(1, -1) * gl_FragCoord.xy / vec2(ENDLESS_SIZE), ivec2(0, 0), ${SEED}u, gl_FragColor);
    #include <colorspace_fragment>
  }`,
});
const renderer = new THREE.WebGLRenderer(), gl = renderer.getContext();
renderer.setSize(SIDE, SIDE);
renderer.render(new THREE.Mesh(new THREE.PlaneGeometry(2, 2), material), new THREE.Camera());
"""
READ_BACK = """
const pixels = new Uint8Array(4 * SIDE * SIDE);
gl.readPixels(0, 0, SIDE, SIDE, gl.RGBA, gl.UNSIGNED_BYTE, pixels);
window.drawn = btoa(Array.from(pixels, (value) => String.fromCharCode(value)).join(""));
"""


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """Dark and saturated, with bright patches: what a sum in linear light stains most."""
    folder = tmp_path_factory.mktemp("site")
    patches = torch.sigmoid(14 * (blobs(96, 96, sigma=5) - 0.6))
    artifact = matched(
        (patches * torch.tensor([0.9, 0.5, 0.15])[:, None, None] + 0.12 * blobs(96, 96, 1, 0.6)),
        trained=False,
        fitter=1,
    )
    export(artifact, "shader", folder)
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=folder)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        (folder / "blank.html").write_text("")
        with open_page(folder / "blank.html") as browser:

            def draw(script, decodes, code=None):
                facts = {
                    "SIDE": SIDE,
                    "SEED": SEED,
                    "DECODES": decodes,
                    "CODE": code or (folder / "endless.glsl").read_text(),
                }
                constants = "".join(f"const {name} = {json.dumps(value)};" for name, value in facts.items())
                page = f"page{len(list(folder.iterdir()))}.html"
                (folder / page).write_text(f'<script type="module">{constants}{script}{READ_BACK}</script>')
                browser.get(f"http://127.0.0.1:{server.server_port}/{page}")
                drawn = WebDriverWait(browser, 60, 0.05).until(lambda _: browser.execute_script("return window.drawn"))
                return np.frombuffer(base64.b64decode(drawn), np.uint8).reshape(SIDE, SIDE, 4)[..., :3].astype(int)

            yield folder, draw, quantise(texnets.TextureGenerator(artifact).sample_tensor(SIDE, SEED))
        server.shutdown()


def stains(shown, expected):
    return np.quantile(np.abs(shown - expected), 0.99)


@needs_browser
def test_an_srgb_texture_in_webgl_draws_what_a_plain_one_does(site):
    folder, draw, expected = site
    plain, decoded = draw(PLAIN_WEBGL, False), draw(PLAIN_WEBGL, True)
    in_light = draw(
        PLAIN_WEBGL, True, (folder / "endless.glsl").read_text().replace("_is_light = ", "_is_light = false && ")
    )
    assert np.abs(decoded - expected).mean() < 3 and stains(decoded, expected) < 1.25 * stains(plain, expected)
    assert stains(in_light, expected) > 1.25 * stains(decoded, expected)  # or this picture would prove nothing


@needs_browser
@pytest.mark.skipif(not THREE.is_dir(), reason="needs three from npm on NODE_PATH")
def test_three_js_draws_it_too(site):
    folder, draw, _ = site
    (folder / "three").symlink_to(THREE)
    assert np.abs(draw(WITH_THREE, True) - draw(PLAIN_WEBGL, True)).mean() < 1.5


def test_each_engine_is_told_of_grey_pixel_art_and_a_height_that_is_left_out(tmp_path, caplog):
    export(matched(), "shader", tmp_path / "material")
    assert "Godot material leaves out H" in caplog.text
    art = matched((blobs(96, 96)[:1] > 0.5).float().expand(3, -1, -1) / 2, hard=True)
    art.metadata.palette, art.metadata.encodings = [[0, 0, 0], [128, 128, 128]], [Encoding(grey=True)]
    export(art, "shader", tmp_path / "art")
    export(art, "glb", tmp_path / "art.glb", size=32)
    assert "endless_colour : source_color" in (tmp_path / "art/godot4.gdshader").read_text()
    assert "SamplerState endless_point_repeat;" in (tmp_path / "art/endless.hlsl").read_text()
    assert b'"magFilter": 9728' in (tmp_path / "art.glb").read_bytes()
