"""Write a generator for an engine, a browser or another runtime. The result runs without texnets."""

import logging
import sys
import tempfile
from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from texnets.cli.arguments import Parser

if TYPE_CHECKING:
    from texnets.sampling.generator_file import Artifact

FORMATS = {
    "shader": "GLSL, HLSL and Godot code that never repeats, with its pictures (endless only)",
    "tiles": "16 corner tiles as an atlas and a Tiled tileset (endless only)",
    "glb": "a seamless tile as a glTF material on a plane",
    "html": "a web page that draws the texture (endless only)",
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


def _with_matched_pieces(artifact: "Artifact") -> "Artifact":
    """Most generators with scattered pieces hold their exemplar, so matched ones can be set up from it."""
    from texnets.generators import Endless
    from texnets.generators.endless.network import MatchedEndless

    network, metadata = artifact.network, artifact.metadata
    if isinstance(network, MatchedEndless) or not isinstance(network, Endless) or not network.collage or metadata.maps:
        return artifact
    from PIL import Image

    from texnets.sampling.generator_file import read_artifact
    from texnets.training.train import train

    print(
        "This generator has scattered pieces, so matched ones are set up from its exemplar. "
        "They draw another plane, without its training.",
        file=sys.stderr,
    )
    with tempfile.TemporaryDirectory() as folder:
        logging.disable(logging.INFO)  # Training's advice is about a run folder that will be gone.
        try:
            train(Image.fromarray(network.collage.picture.permute(1, 2, 0).numpy()), out=folder, steps=0, device="cpu")
        finally:
            logging.disable(logging.NOTSET)
        matched = read_artifact(folder)
    matched.metadata.name = metadata.name
    return matched


def run(arguments: Namespace) -> None:
    from texnets.export import export
    from texnets.sampling.generator_file import read_artifact

    path, artifact = Path(arguments.out).expanduser(), read_artifact(arguments.generator)
    if arguments.format in ("shader", "tiles"):
        artifact = _with_matched_pieces(artifact)
    difference = export(artifact, arguments.format, path, seed=arguments.seed, size=arguments.size, progress=True)
    if difference is not None:
        print(f"Checked against PyTorch: it differs by at most {difference:.2f}/255.", file=sys.stderr)
    elif arguments.format == "html":
        print("Not checked: no Chromium with WebGL2 was found. The page tests itself when opened.", file=sys.stderr)
    print(path)
