"""Train a generator on a photograph, a folder, or example:gravel, example:grass or example:brick."""

import signal
import subprocess
import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

from texnets.cli.arguments import Parser
from texnets.errors import Interrupted, TexnetsError, WeightsError


def configure(parser: Parser) -> None:
    parser.usage = "texnets train EXEMPLAR... [options]"
    parser.epilog = "Any config key is a flag too, such as --lr 0.01 or --loss.spectrum 0.1; see --print-config."
    parser.add_argument("exemplars", nargs="*", metavar="EXEMPLAR", help="several give one generator each")
    parser.setting("--model", "NAME", "endless (default), ulyanov, johnson, sgan, psgan, multiclass, draw")
    parser.setting("--minutes", "M", "training time (default 2)")
    parser.setting("--steps", "N", "train for a number of updates instead; 0 only sets up")
    parser.setting("--features", "NAME", "loss network: auto (default), vgg19, vgg16, resnet18, random, ...")
    parser.setting("--seed", "S", "seed of the training run (default 0)")
    parser.setting("--exemplar-size", "PX", "scale the photograph's longer side down to this")
    parser.setting("--flatten", None, "remove uneven lighting first")
    parser.setting("--lattice", "KIND", "auto (default), none, 1d, 2d, or vectors in px: X,Y or X,Y,X,Y")
    parser.setting("--material", None, "EXEMPLAR is a folder or zip of maps (recognised by itself)")
    parser.setting("--corners", "X,Y,...", "use this quadrilateral, seen square-on")
    parser.setting("--ignore", "MASK", "leave out what is white in MASK")
    parser.setting("--content", "FOLDER", "pictures on which johnson learns to restyle")
    parser.setting("--devices", "N", "GPUs or CPU processes to train on, with DDP")
    parser.add_argument("--config", metavar="FILE", help="YAML settings; flags override them")
    parser.add_argument("--out", metavar="DIR", help="run folder (default checkpoints/<exemplar>-<model>)")
    parser.add_argument("--resume", action="store_true", help="continue the run in that folder")
    parser.add_argument("--overwrite", action="store_true", help="replace the run in that folder")
    parser.add_argument("--print-config", action="store_true", help="show every setting and stop")


def run(arguments: Namespace) -> int:
    from texnets.settings.config_files import config_text, layer, read_config
    from texnets.settings.schema import TrainConfig, validate

    given = layer(read_config(arguments.config), arguments.settings)
    named = arguments.exemplars or validate(TrainConfig, given).exemplars
    validate(TrainConfig, given)  # A typo is named before Lightning's slow import.

    from texnets.training.planning import module_class, resolve, sources_of
    from texnets.training.train import default_folder

    config = resolve(given)
    if arguments.print_config:
        print(config_text(config), end="")
        return 0
    if len(named) > 1 and not module_class(config).many_textures:
        return _train_each(named, given, arguments, config.model, config.devices * config.num_nodes > 1)
    folder = (
        Path(arguments.out).expanduser() if arguments.out else default_folder(sources_of(named, given), config.model)
    )
    _train(named, given, folder, arguments.resume, arguments.overwrite)
    return 0


def _train(exemplars: list[str], given: dict[str, Any], folder: Path, resume: bool, overwrite: bool) -> None:
    from texnets.hardware.launcher import launch_rank
    from texnets.training.run_folder import RunFolder
    from texnets.training.train import train

    train(exemplars, config=given, out=folder, resume=resume, overwrite=overwrite)
    if launch_rank() == 0:
        print(RunFolder(folder).sample, RunFolder(folder).generator, sep="\n", flush=True)


def _train_each(exemplars: list[str], given: dict[str, Any], arguments: Namespace, model: str, ddp: bool) -> int:
    """One run for each exemplar, under --out. A bad one is named at the start and skipped."""
    from texnets.data.dataset import read_dataset
    from texnets.training.planning import resolve
    from texnets.training.run_folder import RunFolder
    from texnets.training.train import default_folder

    folders: dict[str, Path] = {}
    failed = []
    for exemplar in dict.fromkeys(exemplars):
        try:
            read_dataset([exemplar], 64, material=resolve(given).material)
            folder = default_folder([exemplar], model, Path(arguments.out or "checkpoints").expanduser())
            twins = sum(other.name.startswith(folder.name) for other in folders.values())
            folders[exemplar] = folder.with_name(f"{folder.name}-{twins + 1}") if twins else folder
        except TexnetsError as error:
            print(f"texnets: skipping {exemplar}: {error}", file=sys.stderr)
            failed.append(exemplar)
    for exemplar, folder in folders.items():
        resume = arguments.resume and RunFolder(folder).config.exists()
        try:
            if ddp:
                _train_in_process(exemplar, arguments, folder, resume)
            else:
                _train([exemplar], given, folder, resume, arguments.overwrite)
        except WeightsError:
            raise
        except TexnetsError as error:
            print(f"texnets: skipping {exemplar}: {error}", file=sys.stderr)
            failed.append(exemplar)
    if failed:
        print(
            f"texnets: {len(failed)} of {len(exemplars)} exemplars failed: {', '.join(failed)}",
            file=sys.stderr,
        )
    return 2 if failed else 0


def _train_in_process(exemplar: str, arguments: Namespace, folder: Path, resume: bool) -> None:
    """Lightning starts the other ranks by repeating the command line, so each run needs its own."""
    flags = [f"--{key}={'null' if value is None else value}" for key, value in arguments.settings.items()]
    flags += [f"--config={arguments.config}"] if arguments.config else []
    flags += ["--resume"] * resume + ["--overwrite"] * arguments.overwrite
    command = [sys.executable, "-m", "texnets", "train", *flags, f"--out={folder}", exemplar]
    with subprocess.Popen(command) as child:
        previous = signal.signal(signal.SIGTERM, lambda number, frame: child.terminate())
        try:
            code = child.wait()
        except KeyboardInterrupt:  # The terminal sent it to the child too, which is now saving.
            child.wait()
            raise
        finally:
            signal.signal(signal.SIGTERM, previous)
    if code > 128:
        raise Interrupted("stopped; continue with --resume.", code - 128)
    if code:
        raise TexnetsError(f"its run ended with exit code {code}.")
