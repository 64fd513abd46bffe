from importlib import import_module

import pytest

from texnets.cli.arguments import Parser


def read(line):
    command, *words = line.split()
    parser = Parser(command, "")
    import_module(f"texnets.cli.{command}").configure(parser)
    return parser.read(words)


@pytest.mark.parametrize(
    ("words", "exemplars", "settings"),
    [
        ("a --steps 3 b", ["a", "b"], {"steps": "3"}),
        ("--flatten a", ["a"], {"flatten": True}),
        ("--flatten No a", ["a"], {"flatten": "No"}),
        ("a --flatten=false", ["a"], {"flatten": "false"}),
        ("--loss.spectrum 0.1 a --clip=null", ["a"], {"loss.spectrum": "0.1", "clip": None}),
        ("a --loss.gram.root --lr -1", ["a"], {"loss.gram.root": True, "lr": "-1"}),
        ("a --lattice -5,7 --ignore x=y.png", ["a"], {"lattice": "-5,7", "ignore": "x=y.png"}),
        ("--resume yes", ["yes"], {}),
        ("--seed 1 a -- b=c", ["a", "b=c"], {"seed": "1"}),
    ],
)
def test_settings_are_told_from_exemplars(words, exemplars, settings):
    arguments = read(f"train {words}")
    assert (arguments.exemplars, arguments.settings) == (exemplars, settings)
