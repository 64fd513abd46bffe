"""Write a generator as one file that runs without texnets, after checking it against PyTorch."""

import sys
from argparse import Namespace
from pathlib import Path

from texnets.cli.arguments import Parser


def configure(parser: Parser) -> None:
    parser.add_argument("generator", metavar="GENERATOR", help="a file, a run folder, or pretrained:NAME")
    parser.add_argument("--format", required=True, choices=("onnx", "pt2", "html"), help="html is for endless only")
    parser.add_argument("--out", required=True, metavar="FILE")


def run(arguments: Namespace) -> None:
    from texnets.export import export
    from texnets.sampling.generator_file import read_artifact

    path = Path(arguments.out).expanduser()
    artifact = read_artifact(arguments.generator)
    if sys.stderr.isatty():
        print("Exporting and checking; this can take a minute or two.", file=sys.stderr)
    difference = export(artifact, arguments.format, path)
    if difference is None:
        print(
            "Not checked: no Chromium with WebGL2 was found. The page tests itself when opened.",
            file=sys.stderr,
        )
    else:
        print(f"Checked against PyTorch: it differs by at most {difference:.2f}/255.", file=sys.stderr)
    print(path)
