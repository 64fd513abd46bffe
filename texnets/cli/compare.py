"""Run several methods on several exemplars under one time budget. Repeat the command to resume it."""

from argparse import Namespace
from pathlib import Path

from texnets.cli.arguments import Parser
from texnets.settings.parsing import parse_seeds

DEFAULT_METHODS = ("pyramid", "endless", "optimize")


def configure(parser: Parser) -> None:
    parser.usage = "texnets compare EXEMPLAR... --methods LIST [options] --out DIR"
    parser.epilog = "Any config key is a flag too, and applies to every method that has it.\n"
    parser.epilog += "In a folder with a picture named 'exemplar', the other pictures are finished results."
    parser.add_argument(
        "exemplars", nargs="+", metavar="EXEMPLAR", help="photographs and materials, or folders or zips of them"
    )
    parser.add_argument(
        "--methods",
        metavar="LIST",
        help="models, optimize, gmic, configs, finished runs or folders of results",
    )
    parser.add_argument(
        "--variant", action="append", default=[], metavar="TEXT", help='a further method: "NAME=METHOD KEY=VALUE ..."'
    )
    parser.add_argument(
        "--sweep", action="append", default=[], metavar="KEY=A,B", help="train with each value; repeatable"
    )
    parser.add_argument("--one-run", action="store_true", help="learn all the exemplars in one run, as train does")
    parser.add_argument("--seeds", metavar="LIST", help="train once with each, such as 0-2, for a mean and spread")
    parser.setting("--minutes", "M", "time for each method on each exemplar (default 2)")
    parser.setting("--steps", "N", "a number of steps instead")
    parser.setting("--features", "NAME", "loss network for every method")
    parser.add_argument("--across", type=int, metavar="N", help="exemplars across the far view (default 2)")
    parser.add_argument("--out", required=True, metavar="DIR", help="gets the report, the tables and the runs")


def run(arguments: Namespace) -> None:
    from texnets.comparison.trials import DEFAULT_ACROSS, compare

    out = Path(arguments.out).expanduser()
    across = DEFAULT_ACROSS if arguments.across is None else arguments.across
    methods = (
        arguments.methods.split(",") if arguments.methods is not None else [] if arguments.variant else DEFAULT_METHODS
    )
    seeds = parse_seeds(arguments.seeds) if arguments.seeds else []
    variants, sweeps = arguments.variant, arguments.sweep
    reports = compare(
        arguments.exemplars, methods, out, arguments.settings, across, variants, seeds, sweeps, arguments.one_run
    )
    print(*reports, sep="\n")
