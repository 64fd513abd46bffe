"""Measure samples against their exemplar."""

import json
from argparse import BooleanOptionalAction, Namespace

from texnets.cli.arguments import Parser


def configure(parser: Parser) -> None:
    parser.usage = "texnets evaluate EXEMPLAR SAMPLE... [options]"
    add = parser.add_argument
    add("exemplar", metavar="EXEMPLAR", help="a photograph, a folder or zip of them, or a material")
    add("samples", nargs="+", metavar="SAMPLE", help="pictures, or folders or zips of pictures or of maps")
    add("--json", action="store_true", help="print a list with one object a sample")
    add(
        "--exemplar-size",
        type=int,
        metavar="PX",
        help="the size that training worked at (default: 2048, or 512 if it fits)",
    )
    add("--corners", metavar="X,Y,...", help="the part of the photograph that training used")
    add("--ignore", metavar="MASK", help="the mask that training used")
    add(
        "--material",
        action=BooleanOptionalAction,
        help="whether the exemplar is a set of maps (default: by their names)",
    )
    add("--fid", metavar="NETWORK", help="add the set's FID, on inception_v3, resnet18, ...")
    add("--device", default="auto", metavar="NAME", help="auto (default), cpu, cuda or mps")


def run(arguments: Namespace) -> None:
    from texnets.metrics.evaluation import evaluate

    options = {
        key: getattr(arguments, key) for key in ("exemplar_size", "fid", "device", "material", "corners", "ignore")
    }
    rows = evaluate(arguments.exemplar, arguments.samples, progress=True, **options)
    if arguments.json:
        print(json.dumps(rows, indent=2))
        return
    keys = list(dict.fromkeys(key for row in rows for key in row))
    table = [[key.removesuffix("_error").removesuffix("_distance") for key in keys]]
    for values in (map(row.get, keys) for row in rows):
        table.append([each if isinstance(each, str) else "-" if each is None else f"{each:.4f}" for each in values])
    widths = [max(map(len, column)) for column in zip(*table)]
    for line in table:
        print(
            line[0].ljust(widths[0]),
            *(cell.rjust(width) for cell, width in zip(line[1:], widths[1:])),
            sep="  ",
        )
