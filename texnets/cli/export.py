"""Write a generator for an engine, a browser or another runtime. The result runs without texnets."""

import sys
from argparse import Namespace
from pathlib import Path

from texnets.cli.arguments import Parser

FORMATS = {
    "shader": "GLSL, HLSL and Godot code that never repeats, with its pictures",
    "tiles": "16 corner tiles as an atlas and a Tiled tileset",
    "glb": "a seamless tile as a glTF material on a plane",
    "html": "a web page that draws the texture",
    "onnx": "a graph for onnxruntime",
    "pt2": "a program for torch.export.load",
}


def configure(parser: Parser) -> None:
    parser.epilog = "formats:\n" + "\n".join(f"  {name:8}{meaning}" for name, meaning in FORMATS.items())
    add = parser.add_argument
    add("generator", metavar="GENERATOR", help="a file, a run folder, or pretrained:NAME")
    add("--format", required=True, choices=FORMATS, metavar="FORMAT", help="one of those below")
    add("--out", required=True, metavar="PATH", help="a folder for shader and tiles, or else a file")
    add("--size", metavar="WxH", help="of one tile, for glb and tiles (default: to suit the texture)")
    add("--seed", metavar="N", help="for glb and tiles (default 0)")
    add("--texture", metavar="NAME", help="one of the generator's textures, for glb, tiles and shader")
    add("--inputs", metavar="LIST", help="for onnx and pt2: seed (default), with period or texture too; or noise")


def run(arguments: Namespace) -> None:
    from texnets.export import export
    from texnets.sampling.generator_file import read_artifact

    path, artifact = Path(arguments.out).expanduser(), read_artifact(arguments.generator)
    options = {key: getattr(arguments, key) for key in ("seed", "size", "texture", "inputs")}
    difference = export(artifact, arguments.format, path, progress=True, **options)
    if difference is not None:
        print(f"Checked against PyTorch: it differs by at most {difference:.2f}/255.", file=sys.stderr)
    elif arguments.format == "html":
        print("Not checked: no Chromium with WebGL2 was found. The page tests itself when opened.", file=sys.stderr)
    print(path)
