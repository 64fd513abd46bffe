"""Make one picture by optimising its pixels (Gatys et al.): slow, but needs no training."""

from argparse import Namespace

from texnets.cli.arguments import Parser


def configure(parser: Parser) -> None:
    parser.usage = "texnets optimize EXEMPLAR [options] --out FILE"
    parser.epilog = "Any config key is a flag too, such as --loss.spectrum 0.1 or --stop-slope 0.001."
    parser.add_argument("exemplar", metavar="EXEMPLAR")
    parser.setting("--size", "WxH", "default: the exemplar's, or the content's")
    parser.setting("--steps", "N", "evaluations of the loss at each scale (default 200)")
    parser.setting("--seed", "S", "default 0")
    parser.setting("--tile", None, "wrap around without a seam")
    parser.setting("--features", "NAME", "loss network: vgg16 (default), vgg19, resnet18, random, ...")
    parser.setting("--optimizer", "NAME", "lbfgs (default), adam, l-bfgs-b, tnc or cg")
    parser.setting("--start", "NAME", "noise, uniform, low-frequency, blurred, lines, chequerboard, or a file")
    parser.setting("--content", "IMAGE", "a picture to restyle or, with a larger --size, to enhance")
    parser.setting("--mask", "IMAGE", "fill the white part of the content, or of the exemplar")
    parser.setting("--logs", "DIR", "write TensorBoard curves here")
    parser.add_argument("--config", metavar="FILE", help="YAML settings; flags override them")
    parser.add_argument("--out", required=True, metavar="FILE")


def run(arguments: Namespace) -> None:
    from texnets.settings.config_files import layer, read_config
    from texnets.settings.schema import OptimizeConfig, validate

    given = layer(read_config(arguments.config), arguments.settings)
    validate(OptimizeConfig, given)  # A typo is named before Lightning's slow import.

    from texnets.training.optimize import optimize

    optimize(arguments.exemplar, config=given, out=arguments.out)
    print(arguments.out)
