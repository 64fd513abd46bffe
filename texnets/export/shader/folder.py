"""The shader's folder: its pictures, its code in each language, and a preview page."""

import re
from pathlib import Path

from texnets.data.surface import Surface
from texnets.export.maps import as_shown, map_pictures, png_of
from texnets.export.page import describe_material
from texnets.export.page.browser import web_page
from texnets.export.page.quilt import describe_sketch
from texnets.export.quilted import quilt_of
from texnets.export.request import Exported, Request
from texnets.export.shader.godot import VERSIONS, godot_files
from texnets.export.shader.languages import glsl, hlsl
from texnets.export.shader.probes import find_probe
from texnets.export.shader.table import make_table
from texnets.files.protection import is_our_picture
from texnets.sampling.describing import what_it_draws


def shader_files(folder: Path) -> list[Path]:
    """Those of an export that is in `folder`. Its code names its pictures."""
    source = folder / "endless.glsl"
    code = source.read_text("utf-8", "replace") if source.is_file() else ""
    if "written by texnets" not in code:
        return []
    names = ["endless.glsl", "endless.hlsl", "preview.html"]
    names += [name for version in VERSIONS for name in (version.shader_file, f"godot{version.number}.tres")]
    for picture in re.findall(r"sampler2D endless_(\w+);", code):
        if is_our_picture(folder / f"{picture}.png") or not (folder / f"{picture}.png").exists():
            names += [f"{picture}.png", f"{picture}.png.import"]
    return [folder / name for name in names]


def to_shader(request: Request) -> Exported:
    network, metadata = quilt_of(request), request.artifact.metadata
    table, pictures = make_table(network), map_pictures(metadata)
    photograph = as_shown(network.photograph.picture(), metadata)
    maps = {each.identifier: find_probe(each.of(photograph)) if each.is_colour else None for each in pictures}
    about = "".join(f"// {key}: {value}\n" for key, value in what_it_draws(metadata, "srgb").items())
    texts = {"endless.glsl": about + glsl(table, maps), "endless.hlsl": about + hlsl(table, maps)}
    texts |= godot_files(table, pictures, maps, Surface.of(metadata), network.hard)
    content = {name: text.encode() for name, text in texts.items()} | {"table.png": png_of(table.picture)}
    for number, picture in enumerate(pictures):
        request.report(number / len(pictures) / 2, f"{picture.identifier}.png")
        content[f"{picture.identifier}.png"] = png_of(picture.of(photograph), min(picture.encoding.bits, 16))
    request.report(0.5, "preview.html")
    model = describe_material(request.artifact) | describe_sketch(network)
    content["preview.html"] = web_page("preview.html", ("sketch", "preview"), model)
    return Exported(content)
