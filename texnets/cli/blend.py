"""Draw two generators into one picture or material, with a border that follows stones and heights."""

from argparse import Namespace

from texnets.cli.arguments import Parser
from texnets.settings.parsing import parse_seed, parse_size


def configure(parser: Parser) -> None:
    parser.usage = "texnets blend A B --guide MAP --out FILE [options]"
    add = parser.add_argument
    add("a", metavar="A", help="a generator's file, a run folder, or pretrained:NAME")
    add("b", metavar="B", help="another")
    add("--guide", required=True, metavar="MAP", help="black for A, white for B, grey for some of each")
    add("--out", required=True, metavar="FILE", help="a material's maps go beside it, as FILE_<map>")
    add("--size", metavar="WxH", help="512 or 1024x768 (default: the guide's)")
    add("--seed", default="0", metavar="N", help="for both textures and the border (default 0)")
    add("--tile", action="store_true", help="wrap around without a seam")
    add("--scale", metavar="S", help="of B beside A; 0.5 makes its motifs half as large")
    add("--device", default="auto", metavar="NAME", help="auto (default), cpu, cuda or mps")


def run(arguments: Namespace) -> None:
    size, seed = None if arguments.size is None else parse_size(arguments.size), parse_seed(arguments.seed)

    from texnets.editing.blend import blend

    inputs = arguments.a, arguments.b, arguments.guide
    options = {key: getattr(arguments, key) for key in ("tile", "scale", "device")}
    print(*blend(*inputs, arguments.out, size, seed, progress=True, **options), sep="\n")
