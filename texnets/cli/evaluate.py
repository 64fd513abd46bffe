"""Measure samples against their exemplar."""

import json
from argparse import Namespace

from texnets.cli.arguments import Parser


def configure(parser: Parser) -> None:
    parser.usage = "texnets evaluate EXEMPLAR SAMPLE... [options]"
    add = parser.add_argument
    add("exemplar", metavar="EXEMPLAR")
    add("samples", nargs="+", metavar="SAMPLE", help="pictures, or folders of them")
    add("--json", action="store_true", help="print a list with one object a sample")
    add(
        "--exemplar-size",
        type=int,
        metavar="PX",
        help="the size that training worked at (default: 2048, or 512 if it fits)",
    )
    add("--fid", metavar="NETWORK", help="add the set's FID, on inception_v3, resnet18, ...")
    add("--device", default="auto", metavar="NAME", help="auto (default), cpu, cuda or mps")


def run(arguments: Namespace) -> None:
    from texnets.metrics.evaluation import evaluate

    options = {key: getattr(arguments, key) for key in ("exemplar_size", "fid", "device")}
    rows = evaluate(arguments.exemplar, arguments.samples, progress=True, **options)
    if arguments.json:
        print(json.dumps(rows, indent=2))
        return
    table = [[key.removesuffix("_error").removesuffix("_distance") for key in rows[0]]]
    table += [[v if isinstance(v, str) else "-" if v is None else f"{v:.4f}" for v in row.values()] for row in rows]
    widths = [max(map(len, column)) for column in zip(*table)]
    for line in table:
        print(
            line[0].ljust(widths[0]),
            *(cell.rjust(width) for cell, width in zip(line[1:], widths[1:])),
            sep="  ",
        )
