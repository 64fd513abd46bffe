"""The command line. Each command imports its heavy modules only when it runs, so help is instant."""

import logging
import os
import sys
from collections.abc import Sequence
from importlib import import_module

import texnets
from texnets.cli.allocator import keep_freed_memory
from texnets.cli.arguments import Parser
from texnets.cli.process import prepare_process, stopping_on_sigterm
from texnets.errors import Interrupted, TexnetsError, explaining_memory, unknown
from texnets.files.protection import guarding_inputs, note_input
from texnets.hardware.launcher import launch_rank
from texnets.plugins import load_file, load_installed

COMMANDS = {
    "train": "train a generator on a photograph",
    "sample": "make texture with a trained generator",
    "studio": "do all of that in the browser",
    "seamless": "make the photograph itself wrap",
    "blend": "draw two generators into one picture",
    "optimize": "make one picture by the slow, iterative method",
    "evaluate": "measure samples against their exemplar",
    "compare": "run several methods under one time budget, and write a report",
    "export": "write a generator as a shader, tiles, glTF, ONNX, pt2 or a web page",
    "info": "describe a generator",
    "doctor": "check this machine's devices and weights, and suggest fixes",
}


def _overview() -> str:
    commands = "".join(f"  {name:10}{summary}\n" for name, summary in COMMANDS.items())
    return (
        f"usage: texnets COMMAND ...\n\n{texnets.__doc__}\n\n{commands}\n"
        "Start with: texnets train example:gravel\nEach command has its own --help."
    )


def _run(words: list[str]) -> int:
    if not words or words[0] in ("-h", "--help", "--version"):
        print(f"texnets {texnets.__version__}" if words == ["--version"] else _overview())
        return 0 if words else 2
    if words[0] not in COMMANDS:
        raise unknown("command", words[0], COMMANDS)
    command = import_module(f"texnets.cli.{words[0]}")
    parser = Parser(words[0], command.__doc__)
    command.configure(parser)
    arguments = parser.read(words[1:])
    keep_freed_memory()
    load_installed()
    with (
        explaining_memory("Lower --size or --exemplar-size, close other programs, or use --device cpu."),
        guarding_inputs(),
        stopping_on_sigterm(),
    ):
        for plugin in arguments.plugin:
            note_input(os.path.expanduser(plugin))
            load_file(plugin)
        return command.run(arguments) or 0


def main(argv: Sequence[str] | None = None, command: str | None = None) -> int:
    """Run a command and return its exit code."""
    logger, handler = logging.getLogger("texnets"), logging.StreamHandler(sys.stderr)
    level = logger.level
    logger.addHandler(handler)
    prepare_process()
    try:
        # Under DDP every rank runs this command, and only the first one speaks.
        logger.setLevel(logging.ERROR if launch_rank() else logging.INFO)
        return _run([*([command] if command else []), *(sys.argv[1:] if argv is None else argv)])
    except (TexnetsError, Interrupted) as error:
        print(f"texnets: {error}", file=sys.stderr)
        return error.exit_code
    except KeyboardInterrupt:
        print("texnets: interrupted.", file=sys.stderr)
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except OSError as error:
        print(f"texnets: {error}", file=sys.stderr)
        return 2
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
