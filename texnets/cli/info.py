"""Describe a generator: a file, a run folder, or pretrained:NAME."""

import json
import textwrap
from argparse import Namespace
from typing import Any

from texnets.cli.arguments import Parser

LABEL_WIDTH, WIDTH = 17, 100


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
    lines |= {"textures": ", ".join(info["textures"]), "maps": _maps(info)}
    lines |= {key: info.get(key) for key in ("channels", "normals", "colour_space")}
    lines["palette"] = f"{len({tuple(colour[:3]) for colour in info['palette']})} colours" if info["palette"] else ""
    for key, value in (lines | generator.network.describe() | info["provenance"]).items():
        if value not in ("", None) and key != "exemplar_fingerprint":
            line = f"{key.replace('_', ' '):{LABEL_WIDTH - 1}} {value}"
            line = "".join(letter if letter.isprintable() else "?" for letter in line)
            indent = " " * LABEL_WIDTH
            print(textwrap.fill(line, WIDTH, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False))


def _maps(info: dict[str, Any]) -> str:
    """Each map's name, with its depth and range where they are not 8 bits from 0 to 1."""
    names = [name or role for name, role, _ in info["maps"]]
    if not info["encodings"]:
        return ", ".join(names)
    depths = {8: "", 16: " (16 bits)", 32: " (float, {:g} to {:g})"}
    pairs = zip(names or ["colour"], info["encodings"])
    return ", ".join(name + depths[encoding["bits"]].format(*encoding["range"]) for name, encoding in pairs)
