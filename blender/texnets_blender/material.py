"""A Principled material from a sample's maps."""

import bpy
from bpy.types import Material, Node, NodeSocket

from .commands import MapFile, Maps

COLOURS = ("colour", "emission")
# The names that Blender 4, Blender 3 and ACES configurations give each colour space. All have sRGB's curve.
SRGB = ("sRGB", "sRGB - Texture", "sRGB Encoded Rec.709 (sRGB)", "Utility - sRGB - Texture")
SPACES = {"srgb": SRGB, "p3": ("Display P3", "sRGB Encoded P3-D65 - Texture", "sRGB Encoded P3-D65")}
DATA = ("Non-Color", "Raw", "Utility - Raw")
# The Principled node's input for each property, in Blender 4 and before.
INPUTS = {
    "colour": ("Base Color",),
    "roughness": ("Roughness",),
    "metalness": ("Metallic",),
    "specular": ("Specular IOR Level", "Specular"),
    "opacity": ("Alpha",),
    "emission": ("Emission Color", "Emission"),
    "normal": ("Normal",),
}
RELIEF = 0.02  # of the object's units, from a height map's black to its white
COLUMN, ROW = 320, 290  # in the node editor


def build_material(maps: Maps) -> tuple[Material, list[str]]:
    """The material, and what the user should be told of it."""
    graph = _Graph(maps.name)
    coordinates = graph.add("ShaderNodeTexCoord", -5).outputs["UV"]
    mapping = graph.add("ShaderNodeMapping", -4, coordinates).outputs[0]
    found: dict[str, NodeSocket] = {}  # Where two maps give one property, the first counts.
    notes = []
    for file in maps.files:
        texture = graph.add("ShaderNodeTexImage", -3, mapping)
        texture.label, texture.interpolation = file.role.capitalize(), "Closest" if maps.pixel_art else "Linear"
        texture.image = bpy.data.images.load(str(file.path))
        texture.image.alpha_mode = "CHANNEL_PACKED"  # Alpha must not darken the colour, or the data, beside it.
        notes += _set_colour_space(texture.image, file)
        offered = [(file.role, texture.outputs["Color"])]
        if file.role == "packed":
            offered = list(zip(file.layout, graph.add("ShaderNodeSeparateColor", -2, texture.outputs["Color"]).outputs))
        for meaning, socket in [*offered, (file.alpha, texture.outputs["Alpha"])]:
            found.setdefault(meaning, socket)
    _connect(graph, found)
    return graph.material, notes


class _Graph:
    """A material's nodes, which are laid out in columns."""

    def __init__(self, name: str) -> None:
        self.material = bpy.data.materials.new(name)
        if not self.material.node_tree:  # From Blender 5 on there always is one.
            self.material.use_nodes = True
        self.tree = self.material.node_tree
        self.tree.nodes.clear()
        self.rows: dict[int, int] = {}

    def add(self, kind: str, column: int, *inputs: NodeSocket | float) -> Node:
        node, row = self.tree.nodes.new(kind), self.rows.get(column, 0)
        node.location, self.rows[column] = (column * COLUMN, -row * ROW), row + 1
        for socket, value in zip(node.inputs, inputs):
            if isinstance(value, float):
                socket.default_value = value
            else:
                self.tree.links.new(value, socket)
        return node


def _connect(graph: _Graph, found: dict[str, NodeSocket]) -> None:
    link, shader = graph.tree.links.new, graph.add("ShaderNodeBsdfPrincipled", 0)
    output = graph.add("ShaderNodeOutputMaterial", 1, shader.outputs[0])
    if "gloss" in found and "roughness" not in found:
        inverted = graph.add("ShaderNodeMath", -1, 1.0, found["gloss"])
        inverted.operation, found["roughness"] = "SUBTRACT", inverted.outputs[0]
    if "occlusion" in found:
        shaded = graph.add("ShaderNodeVectorMath", -1, found["colour"], found["occlusion"])
        shaded.operation, found["colour"] = "MULTIPLY", shaded.outputs[0]
    if "normal" in found:
        normal = graph.add("ShaderNodeNormalMap", -1)
        link(found["normal"], normal.inputs["Color"])
        found["normal"] = normal.outputs[0]
    if "height" in found:
        relief = graph.add("ShaderNodeDisplacement", -1, found["height"])
        relief.inputs["Scale"].default_value = 0 if "normal" in found else RELIEF  # Both would shade each slope twice.
        link(relief.outputs[0], output.inputs["Displacement"])
    if "emission" in found:
        shader.inputs["Emission Strength"].default_value = 1
    if "opacity" in found and bpy.app.version < (4, 2):  # Eevee has since done this by itself.
        graph.material.blend_method = graph.material.shadow_method = "HASHED"
    for meaning, names in INPUTS.items():
        if meaning in found:
            link(found[meaning], next(shader.inputs[name] for name in names if name in shader.inputs))


def _set_colour_space(image: bpy.types.Image, file: MapFile) -> list[str]:
    """Returns a note if this Blender lacks the right one."""
    settings = image.colorspace_settings
    known = settings.bl_rna.properties["name"].enum_items.keys()
    wanted = SPACES.get(file.gamut, ()) if file.role in COLOURS else DATA
    nearest = SRGB if file.role in COLOURS else ()
    settings.name = next((name for name in (*wanted, *nearest) if name in known), settings.name)
    if settings.name in wanted:
        return []
    return [f"Blender lacks the colour space of {file.path.name}, and reads it as {settings.name}."]
