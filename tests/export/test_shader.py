import re
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest
from consumers import HOSTILE, canvas_of, matched, needs, needs_browser, of_planks, open_page, run
from PIL import Image
from tiny import FIXTURES, blobs

import texnets
from texnets.export import export
from texnets.pictures import quantise

SIDE, SEED = 192, 2**32 - 5
ONE_TO_ONE = "(pixel - 100.0) / vec2(ENDLESS_SIZE)"
GODOT_SCENE = """extends SceneTree
var frames = 0
func _init():
    var quad = MeshInstance.new()
    quad.mesh = QuadMesh.new()
    quad.material_override = load("res://shader/godot3.tres")
    quad.material_override.set_shader_param("repeats", Vector2(2, 2))
    var camera = Camera.new()
    camera.set_orthogonal(1, 0.1, 10)
    camera.translation.z = 1
    camera.environment = Environment.new()
    camera.environment.ambient_light_color = Color(1, 1, 1)
    root.add_child(quad)
    root.add_child(camera)
func _idle(delta):
    frames += 1
    if frames == 3:
        var picture = root.get_texture().get_data()
        picture.flip_y()
        picture.save_png("res://shown.png")
        quit()
"""


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    """A material that wraps along x only, with mirrored pieces, and its shader's folder."""
    folder, artifact = (
        tmp_path_factory.mktemp("shader"),
        matched(trained=False, wraps=(True, False), mirrors=((1, 1), (-1, -1))),
    )
    export(artifact, "shader", folder)
    return texnets.TextureGenerator(artifact), folder


def renderer(folder, **options):
    pytest.importorskip("moderngl")
    from benchmark_shader import Renderer

    try:
        return Renderer(folder, **options)
    except Exception as error:  # moderngl raises plain exceptions.
        if "egl" in str(error).lower():
            pytest.skip(f"needs OpenGL: {error}")
        raise


def errors(shown, expected):
    return np.abs(shown.astype(int) - quantise(expected))


@pytest.mark.parametrize("shift", [(0, 0), (10_000, -10_000)])
def test_every_map_is_what_python_draws(exported, shift):
    generator, folder = exported
    drawing = renderer(folder)
    expected = generator.sample_tensor(SIDE, SEED, origin=(96 * shift[0] - 100, 96 * shift[1] - 100))
    for name, channels in (("colour", expected[:3]), ("normal", expected[4:7]), ("height", expected[8:])):
        shown = drawing.draw(SIDE, ONE_TO_ONE, drawing.endless(f"{name}_map", SEED, shift))[..., : len(channels)]
        # The shader bends pieces smoothly where Python rounds, and has one wide blend for Python's two.
        # Another plane would be 40 levels off.
        assert np.median(errors(shown, channels)) <= 1 and errors(shown, channels).mean() < 5


def test_a_plain_uv_holds_ten_thousand_repeats_away_and_pictures_may_be_upside_down(exported):
    drawing = renderer(exported[1])
    expected = drawing.draw(SIDE, ONE_TO_ONE, drawing.endless("gloss_map", 1, (10_000, 10_000))).astype(int)
    assert np.abs(drawing.draw(SIDE, f"{ONE_TO_ONE} + 1e4", drawing.endless("gloss_map", 1)) - expected).mean() < 0.5
    turned = renderer(exported[1], bottom_up=True)
    shown = turned.draw(SIDE, f"{ONE_TO_ONE} * vec2(1, -1)", turned.endless("gloss_map", 1, (10_000, -10_000)))
    assert np.abs(shown - expected).max() <= 2


def test_pixel_art_is_drawn_with_hard_edges(tmp_path):
    artifact = matched((blobs(96, 96, sigma=4) > 0.5).float(), hard=True)
    export(artifact, "shader", tmp_path)
    drawing = renderer(tmp_path, smooth=False)
    shown = drawing.draw(SIDE, ONE_TO_ONE, drawing.endless("colour_map"))[..., :3]
    expected = texnets.TextureGenerator(artifact).sample_tensor(SIDE, origin=(-100, -100))
    assert set(np.unique(shown)) == {0, 255} and (errors(shown, expected) > 0).mean() < 0.005


def test_planks_change_places_as_in_python(tmp_path):
    artifact = of_planks()
    export(artifact, "shader", tmp_path)
    drawing = renderer(tmp_path)
    shown = drawing.draw(SIDE, ONE_TO_ONE, drawing.endless("colour_map", SEED))[..., :3]
    expected = texnets.TextureGenerator(artifact).sample_tensor(SIDE, SEED, origin=(-100, -100))[:3]
    assert np.median(errors(shown, expected)) <= 1 and errors(shown, expected).mean() < 5


def test_mipmaps_average_what_is_there_and_show_no_seam(exported):
    drawing = renderer(exported[1])
    near, far = (
        drawing.draw(SIDE * 4 // zoom, f"{zoom}.0 * pixel / vec2(ENDLESS_SIZE)", drawing.endless("height_map"))[..., 0]
        for zoom in (1, 4)
    )
    difference = np.abs(far - near.reshape(SIDE, 4, SIDE, 4).mean((1, 3)))
    assert (
        difference.mean() < 0.25 * near.std()
        and max(difference.mean(0).max(), difference.mean(1).max()) < 2 * difference.mean()
    )


def test_the_code_keeps_to_its_fetches_and_holds_no_name_of_the_users(exported):
    code = (exported[1] / "endless.glsl").read_text()

    def calls(name):
        return len(re.findall(rf"= {name}\(", code))

    table = 2 * calls("endless_source") + 2 * calls("endless_outline")
    assert calls("endless_word") == 4 and code.count("texelFetch") == 1 and "texture(" not in code
    assert table == 8 and code.count("textureGrad") == 4 * 4
    assert not any(
        "onerror" in path.read_text() for path in exported[1].iterdir() if path.suffix not in (".png", ".html")
    )


@needs("glslangValidator")
def test_glslang_compiles_glsl_es_and_hlsl(exported):
    def main(kind):
        return f"{kind}4 a, b, c, d; endless(uv, {'ivec' if kind == 'vec' else 'int'}2(0, 0), 7u, a, b, c, d);"

    glsl, hlsl = ((exported[1] / f"endless.{language}").read_text() for language in ("glsl", "hlsl"))
    Path("x.frag").write_text(f"#version 300 es\n{glsl}in vec2 uv; out vec4 o; void main() {{ {main('vec')} o = a; }}")
    Path("x.hlsl").write_text(f"{hlsl}float4 main(float2 uv : TEXCOORD0) : SV_Target {{ {main('float')} return a; }}")
    assert "WARNING" not in run("glslangValidator", "x.frag")
    assert "WARNING" not in run("glslangValidator", "-D", "-V", "-S", "frag", "-e", "main", "--amb", "x.hlsl")


@pytest.mark.parametrize("bottom_up", ["true", "false"])
def test_slang_compiles_the_hlsl(exported, bottom_up):
    """Unlike glslang, it knows nothing of GLSL, so a name that was not translated is an error."""
    slang = pytest.importorskip("slangpy", reason="needs the Slang compiler: pip install slangpy")
    code = f"#define ENDLESS_BOTTOM_UP {bottom_up}\n" + (exported[1] / "endless.hlsl").read_text()
    code += '[shader("fragment")] float4 main(float2 uv : TEXCOORD0) : SV_Target'
    code += "{ float4 a, b, c, d; endless(uv, int2(0, 0), 7u, a, b, c, d); return a * b * c * d; }"
    device = slang.Device(type=slang.DeviceType.cpu)
    assert [entry.name for entry in device.load_module_from_source("good", code).entry_points] == ["main"]
    with pytest.raises(slang.SlangCompileError):
        device.load_module_from_source("bad", code.replace("lerp(", "mix("))


@needs("godot3", "godot3-server", "xvfb-run")
def test_godot_imports_the_folder_and_draws_the_plane(tmp_path, monkeypatch):
    artifact = matched(blobs(96, 96, sigma=3), trained=False)
    export(artifact, "shader", tmp_path / "game/shader")
    for variable in ("XDG_DATA_HOME", "XDG_CONFIG_HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(variable, str(tmp_path))
    Path("game/project.godot").write_text(f"[display]\nwindow/size/width={SIDE}\nwindow/size/height={SIDE}\n")
    Path("game/scene.gd").write_text(GODOT_SCENE)
    settings = Path("game/shader/colour.png.import")  # Mesa's anisotropic filter ignores a shader's gradients.
    settings.write_text(settings.read_text().replace("anisotropic=true", "anisotropic=false"))
    with subprocess.Popen(["godot3-server", "--path", "game", "--editor"]) as editor:
        deadline = time.monotonic() + 120
        while len(list(Path("game/.import").glob("*.md5"))) < 2 and time.monotonic() < deadline:
            time.sleep(0.1)
        editor.kill()  # With --quit, Godot 3.2 hangs or crashes.
    godot = "xvfb-run", "-a", "timeout", 100, "godot3", "--path", "game", "--audio-driver", "Dummy"
    assert "SHADER ERROR" not in run(*godot, "--script", "scene.gd")
    shown = np.array(Image.open("game/shown.png"))[..., :3]
    expected = quantise(texnets.TextureGenerator(artifact).sample_tensor(SIDE))
    assert np.corrcoef(shown.ravel(), expected.ravel())[0, 1] > 0.98


@needs_browser
def test_the_preview_shows_plain_tiling_beside_the_shader(exported):
    with open_page(exported[1] / "preview.html") as browser:
        first = canvas_of(browser)
        browser.find_element("id", "shuffle").click()
        plain, varied = np.array_split(np.abs(canvas_of(browser) - first), 2, 1)
        assert plain.max() == 0 and varied.mean() > 2 and first[-40:].std((0, 1))[:3].min() > 5
        assert browser.find_element("id", "name").get_attribute("textContent") == HOSTILE


@pytest.mark.parametrize("kind", ["shader", "tiles"])
def test_a_generator_with_scattered_pieces_is_told_to_train_again(cli, kind):
    code, _, error = cli("export", FIXTURES / "format-1/endless", "--format", kind, "--out", "x")
    assert code == 2 and "--model endless" in error and not Path("x").exists()
