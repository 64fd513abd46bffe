"""Make a photograph, or a material's folder or zip, tile: at its own size, changing only its edges."""

from argparse import Namespace

from texnets.cli.arguments import Parser


def configure(parser: Parser) -> None:
    parser.usage = "texnets seamless PHOTO --out FILE [--axis x|y]"
    add = parser.add_argument
    add("photo", metavar="PHOTO")
    add("--out", required=True, metavar="FILE", help="a material's maps go beside it, as FILE_<map>")
    add("--axis", choices=("x", "y"), help="wrap along one axis only")


def run(arguments: Namespace) -> None:
    from texnets.editing.seamless import seamless

    print(*seamless(arguments.photo, arguments.out, arguments.axis, progress=True), sep="\n")
