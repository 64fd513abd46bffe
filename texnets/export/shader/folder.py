"""The shader's folder: its pictures, its code in each language, and a preview page."""

from texnets.export.browser import web_page
from texnets.export.job import Exported, Job, matched_network
from texnets.export.maps import as_shown, map_pictures, photograph_of, png_of
from texnets.export.matched_page import describe_sketch
from texnets.export.page import describe_material
from texnets.export.shader.godot import godot_files
from texnets.export.shader.languages import glsl, hlsl
from texnets.export.shader.table import make_table
from texnets.export.surface import Surface


def to_shader(job: Job) -> Exported:
    network, metadata = matched_network(job, "shader"), job.artifact.metadata
    table, pictures = make_table(network), map_pictures(metadata)
    maps = [picture.identifier for picture in pictures]
    texts = {"endless.glsl": glsl(table, maps), "endless.hlsl": hlsl(table, maps)}
    texts |= godot_files(table, pictures, Surface.of(metadata), network.hard)
    content = {name: text.encode() for name, text in texts.items()} | {"table.png": png_of(table.picture)}
    photograph = as_shown(photograph_of(network), metadata)
    for number, picture in enumerate(pictures):
        job.report(number / len(pictures) / 2, f"{picture.identifier}.png")
        content[f"{picture.identifier}.png"] = png_of(picture.of(photograph), min(picture.encoding.bits, 16))
    job.report(0.5, "preview.html")
    model = describe_material(job.artifact) | describe_sketch(network)
    content["preview.html"] = web_page("preview.html", ("sketch", "preview"), model)
    return Exported(content)
