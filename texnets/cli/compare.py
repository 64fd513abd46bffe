"""Run several methods on several exemplars under one time budget. Repeat the command to resume it."""

from argparse import Namespace
from pathlib import Path

from texnets.cli.arguments import Parser


def configure(parser: Parser) -> None:
    parser.usage = "texnets compare EXEMPLAR... --methods LIST [options] --out DIR"
    parser.epilog = "Any config key is a flag too, and applies to every method that has it."
    parser.add_argument("exemplars", nargs="+", metavar="EXEMPLAR", help="pictures, or folders of them")
    parser.add_argument(
        "--methods",
        default="endless,ulyanov,optimize",
        metavar="LIST",
        help="models, optimize, or config files",
    )
    parser.setting("--minutes", "M", "time for each method on each exemplar (default 2)")
    parser.setting("--steps", "N", "a number of steps instead")
    parser.setting("--features", "NAME", "loss network for every method")
    parser.add_argument("--out", required=True, metavar="DIR", help="gets report.html, results.csv and the runs")


def run(arguments: Namespace) -> None:
    from texnets.comparison.trials import compare

    out = Path(arguments.out).expanduser()
    print(*compare(arguments.exemplars, arguments.methods.split(","), out, arguments.settings), sep="\n")
