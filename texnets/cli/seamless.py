"""Make a photograph, or a material's folder or zip, tile: at its own size, changing only its edges."""

from argparse import Namespace

from texnets.cli.arguments import Parser


def configure(parser: Parser) -> None:
    parser.usage = "texnets seamless PHOTO --out FILE [options]"
    add = parser.add_argument
    add("photo", metavar="PHOTO")
    add("--out", required=True, metavar="FILE", help="a material's maps go beside it, as FILE_<map>")
    add("--axis", choices=("x", "y"), help="wrap along one axis only")
    add("--corners", metavar="X,Y,...", help="first crop to these four corners, and remove the perspective")
    add("--flatten", action="store_true", help="first even out uneven light")


def run(arguments: Namespace) -> None:
    from texnets.editing.seamless import seamless

    options = {"corners": arguments.corners, "flatten": arguments.flatten}
    print(*seamless(arguments.photo, arguments.out, arguments.axis, progress=True, **options), sep="\n")
