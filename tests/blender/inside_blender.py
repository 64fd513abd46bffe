"""Runs in Blender: installs the add-on, uses it as the panel does, and writes what it saw to seen.json."""

import json
import os
import time
from pathlib import Path

import bpy

HERE = Path.cwd()
SIDE = 64
PASSES = ("Base Color", "Roughness", "Metallic", "Alpha", "Normal")


def finish():
    """Blender calls no timers in the background, so this does. Returns the panel's message."""
    while bpy.app.timers.is_registered(addon.poll_job) and addon.poll_job():
        time.sleep(0.05)
    return addon.state.message


def make(source, program="texnets"):
    preferences.program, scene.texnets.source = str(HERE / program), source
    bpy.ops.texnets.make()


def render(name):
    scene.render.filepath = str(HERE / f"{name}.exr")
    bpy.ops.render.render(write_still=True)


def render_inputs(material):
    """What reaches each input of the Principled node, as the light that a plane gives off."""
    tree = material.node_tree
    shader, output = (next(n for n in tree.nodes if n.type == kind) for kind in ("BSDF_PRINCIPLED", "OUTPUT_MATERIAL"))
    for name in PASSES:
        socket = shader.inputs[name].links[0].from_socket
        if name == "Normal":  # Light cannot be negative.
            shift = tree.nodes.new("ShaderNodeVectorMath")
            shift.operation = "MULTIPLY_ADD"
            shift.inputs[1].default_value = shift.inputs[2].default_value = (0.5, 0.5, 0.5)
            tree.links.new(socket, shift.inputs[0])
            socket = shift.outputs[0]
        tree.links.new(socket, output.inputs["Surface"])
        render(name)


bpy.ops.wm.read_factory_settings(use_empty=True)
bpy.ops.preferences.addon_install(filepath=str(HERE / "addon.zip"))
bpy.ops.preferences.addon_enable(module="texnets_blender")
import texnets_blender as addon  # noqa: E402

scene, preferences = bpy.context.scene, bpy.context.preferences.addons["texnets_blender"].preferences
preferences.folder = str(HERE / "made here")
scene.texnets.size, scene.texnets.seed, scene.texnets.minutes = SIDE, 3, 0
scene.render.engine, scene.cycles.samples, scene.cycles.use_denoising = "CYCLES", 1, False
scene.cycles.filter_width, scene.render.threads_mode, scene.render.threads = 0.01, "FIXED", 1
scene.render.resolution_x = scene.render.resolution_y = SIDE
scene.render.image_settings.file_format = "OPEN_EXR"
bpy.ops.object.camera_add(location=(0, 0, 2))
scene.camera = bpy.context.object
scene.camera.data.type, scene.camera.data.ortho_scale = "ORTHO", 2
bpy.ops.object.light_add(type="SUN")
seen = {"version": bpy.app.version_string}

make("mud")
seen["no object"] = finish()
bpy.ops.mesh.primitive_plane_add()
plane = bpy.context.object
make("mud", "nowhere")
seen["no program"] = finish()
make("pretrained:ulyanov-pebles")
seen["mistake"] = finish()

make("mud", "endless")
process = addon.state.job.process
seen["while running"] = [addon.poll_job() is not None, process.poll(), bpy.ops.texnets.make.poll()]
bpy.ops.texnets.cancel()
seen["cancelled"] = [finish(), process.poll() is not None, len(bpy.data.materials)]

make(f"mud{os.sep}")
seen["made"] = finish()
nodes = plane.active_material.node_tree.nodes
seen["images"] = {
    node.image.filepath: node.image.colorspace_settings.name for node in nodes if node.type == "TEX_IMAGE"
}
seen["displaced"] = any(node.type == "DISPLACEMENT" and node.outputs[0].is_linked for node in nodes)
render("lit")
render_inputs(plane.active_material)
picture = Path(next(iter(seen["images"])))
others = [addon.commands.MapFile(picture, role) for role in ("colour", "emission", "specular", "height")]
others.append(addon.commands.MapFile(picture, "colour", gamut="adobe"))
glowing, notes = addon.build_material(addon.commands.Maps("others", others))
seen["others"] = [
    link.to_socket.name.split()[0] for link in glowing.node_tree.links if link.from_node.type == "TEX_IMAGE"
]
seen["notes"] = notes
bpy.ops.preferences.addon_disable(module="texnets_blender")
(HERE / "seen.json").write_text(json.dumps(seen))
