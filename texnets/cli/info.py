"""Describe a generator: a file, a run folder, or pretrained:NAME."""

import json
from argparse import Namespace

from texnets.cli.arguments import Parser


def configure(parser: Parser) -> None:
    parser.add_argument("generator", metavar="GENERATOR")
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def run(arguments: Namespace) -> None:
    from texnets.sampling.texture_generator import load

    generator = load(arguments.generator, "cpu")
    info = generator.info
    if arguments.json:
        print(json.dumps(info, indent=2))
        return
    lines = {key: info[key] for key in ("name", "architecture", "parameters", "format_version")}
    lines |= {"textures": ", ".join(info["textures"]), "maps": ", ".join(name for name, _, _ in info["maps"])}
    for key, value in (lines | generator.network.describe() | info["provenance"]).items():
        if value not in ("", None):
            line = f"{key.replace('_', ' '):17}{value}"
            print("".join(letter if letter.isprintable() else "?" for letter in line))
