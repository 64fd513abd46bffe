"""The pictures in docs/walkthrough.md, made by that page's commands.

    python scripts/walkthrough_pictures.py WALL GROUND

WALL and GROUND are the colour maps of Poly Haven's castle_brick_broken_06 and cobblestone_pavement.
The last picture needs Godot 3 and xvfb-run.
"""

import argparse
import contextlib
import os
import shlex
import subprocess
import tempfile
import time
from pathlib import Path

import torch
from PIL import Image, ImageDraw, ImageFont
from texture_pictures import OUT, repeated, sheet
from torchvision.transforms.functional import perspective

import texnets
from texnets import cli
from texnets.files.reading import read_image
from texnets.pictures import to_picture

SIZE = (1180, 900)  # of the photograph
CORNERS = ((96, 33), (935, 173), (935, 727), (96, 867))  # of the top `SEEN` of the wall, at 25° through a 28 mm lens
SEEN = 0.75  # of the wall's height
PLATE = (0.56, 0.2, 0.68, 0.29)  # a house number, in sides of the wall
MARGIN = 0.012  # of the mask around it
LIGHT = (1.25, 0.55)  # at the photograph's left and right
CLOSE = 240  # px to each side of the corner where four tiles meet
IMPORT_SECONDS = 300
SCENE = """extends SceneTree
var frames = 0
func surface(folder, size, metres, place, tilt):
    var instance = MeshInstance.new()
    instance.mesh = QuadMesh.new()
    instance.mesh.size = size
    instance.material_override = load("res://%s/godot3.tres" % folder)
    instance.material_override.set_shader_param("repeats", size / metres)
    instance.translation = place
    instance.rotation_degrees.x = tilt
    root.add_child(instance)
func _init():
    surface("wall", Vector2(60, 6), Vector2(4, 3), Vector3(20, 3, 0), 0)
    surface("ground", Vector2(120, 120), Vector2(6, 6), Vector3.ZERO, -90)
    var sun = DirectionalLight.new()
    sun.rotation_degrees = Vector3(-40, -25, 0)
    sun.light_energy = 0.8
    var camera = Camera.new()
    camera.translation = Vector3(-2, 2.6, 5)
    camera.rotation_degrees = Vector3(-9, -42, 0)
    camera.fov = 48
    camera.environment = Environment.new()
    camera.environment.background_mode = Environment.BG_COLOR
    camera.environment.background_color = Color(0.72, 0.82, 0.92)
    camera.environment.ambient_light_color = Color(0.7, 0.7, 0.7)
    root.add_child(sun)
    root.add_child(camera)
func _idle(delta):
    frames += 1
    if frames == 3:
        var picture = root.get_texture().get_data()
        picture.flip_y()
        picture.save_png("res://shown.png")
        quit()
"""
VIEW = (1280, 560)  # px of Godot's window


def run(command: str) -> None:
    if code := cli.main(shlex.split(command)):
        raise SystemExit(code)


def from_the_side(picture: Image.Image) -> Image.Image:
    """A square that wraps, as a camera at an angle sees it."""
    side = picture.width
    square_on = [[side + x * side, side + y * side] for x, y in ((0, 0), (1, 0), (1, SEEN), (0, SEEN))]
    return perspective(repeated(picture, 3), square_on, list(map(list, CORNERS))).crop((0, 0, *SIZE))


def photograph_and_mask(wall: Image.Image) -> tuple[Image.Image, Image.Image]:
    plate, mask = [wall.width * share for share in PLATE], Image.new("RGB", wall.size)
    pen, middle = ImageDraw.Draw(wall), ((plate[0] + plate[2]) / 2, (plate[1] + plate[3]) / 2)
    pen.rounded_rectangle(plate, 10, "navy", "white", 4)
    pen.text(middle, "12", "white", ImageFont.load_default(wall.width // 16), "mm")
    ImageDraw.Draw(mask).rectangle([at + way * MARGIN * wall.width for at, way in zip(plate, (-1, -1, 1, 1))], "white")
    return to_picture(read_image(from_the_side(wall)) * torch.linspace(*LIGHT, SIZE[0])), from_the_side(mask)


def marked(photograph: Image.Image, mask: Image.Image) -> Image.Image:
    picture = Image.composite(mask, photograph, mask.convert("L"))
    ImageDraw.Draw(picture).polygon(CORNERS, outline="cyan", width=8)
    return picture


def shown_by_godot(project: Path) -> Image.Image:
    (project / "project.godot").write_text("[display]\nwindow/size/width={}\nwindow/size/height={}\n".format(*VIEW))
    (project / "scene.gd").write_text(SCENE)
    imports = list(project.rglob("*.import"))
    for settings in imports:  # Mesa's anisotropic filter ignores a shader's gradients.
        settings.write_text(settings.read_text().replace("anisotropic=true", "anisotropic=false"))
    homes = os.environ | {f"XDG_{kind}_HOME": os.getcwd() for kind in ("DATA", "CONFIG", "CACHE")}
    with subprocess.Popen(["godot3-server", "--path", project, "--editor"], env=homes) as editor:
        deadline = time.monotonic() + IMPORT_SECONDS
        while len(list(project.glob(".import/*.md5"))) < len(imports) and time.monotonic() < deadline:
            time.sleep(0.1)
        editor.kill()  # With --quit, Godot 3.2 hangs or crashes.
    godot = ["xvfb-run", "-a", "godot3", "--path", project, "--audio-driver", "Dummy", "--script", "scene.gd"]
    subprocess.run(godot, env=homes, check=True, timeout=IMPORT_SECONDS)
    return Image.open(project / "shown.png").convert("RGB")


def pictures(wall: Image.Image, steps: int) -> dict[str, Image.Image]:
    photograph, mask = photograph_and_mask(wall)
    photograph.save("wall.jpg", quality=95)
    mask.save("mask.png")
    corners = ",".join(str(each) for corner in CORNERS for each in corner)
    run("train wall.jpg --model endless --steps 0 --out first")
    run(f"train wall.jpg --model endless --corners {corners} --ignore mask.png --steps 0 --out wall")
    run(f"train --out wall --resume --steps {steps}")
    run("sample wall --size 2048 --tile --out tile.png")
    run("export wall --format shader --out game/wall")
    run("train ground.png --model endless --steps 0 --out ground")
    run("export ground --format shader --out game/ground")
    first, second = (texnets.load(name).sample((600, 450), scale=1 / 3) for name in ("first", "wall"))
    tile = Image.open("tile.png")
    four = repeated(tile, 2)
    meeting = four.crop((tile.width - CLOSE, tile.height - CLOSE, tile.width + CLOSE, tile.height + CLOSE))
    return {
        "first": sheet({"the photograph": photograph, "a first try": first}),
        "marked": sheet({"corners and mask": marked(photograph, mask), "a second try": second}),
        "corrections": sheet({"corrections.png": Image.open("wall/corrections.png")}),
        "tile": sheet({"tile.png": tile, "four copies": four, "where they meet": meeting}),
        "godot": shown_by_godot(Path("game")).resize((VIEW[0] * 3 // 4, VIEW[1] * 3 // 4), Image.Resampling.LANCZOS),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("wall", type=Path)
    parser.add_argument("ground", type=Path)
    parser.add_argument("--steps", type=int, default=20, help="of training")
    arguments = parser.parse_args()
    wall, ground = (Image.open(path).convert("RGB") for path in (arguments.wall, arguments.ground))
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        ground.save("ground.png")
        for name, picture in pictures(wall, arguments.steps).items():
            picture.save(OUT / f"walkthrough-{name}.jpg", quality=80)


if __name__ == "__main__":
    main()
